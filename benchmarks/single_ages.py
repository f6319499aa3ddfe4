"""Do the intervals of single ages hold? Brazil's municipalities in 2010, whose census gives each age under 20.

    python benchmarks/single_ages.py

Each municipality's five-year groups are taken as known, and split by the nation's single ages. The sizes of the
split's error were chosen on these same data, so the figures are not blind.
"""

import numpy as np
import polars as pl
import rdata
from national_history import mirror

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.measures import Measure
from popstore.demography.single_ages import PROFILE, split
from popstore.models.denominator.census_ages import split_error

DRAWS = 200
SIZES = {"under 10,000": (0, 1e4), "10,000 to 100,000": (1e4, 1e5), "over 100,000": (1e5, np.inf)}
AGES = {"0-4": slice(0, 5), "5-14": slice(5, 15), "15-19": slice(15, 20)}


def main() -> None:
    (saved,) = rdata.read_rda(mirror() / "offices/bra_POPBR10.rda", default_encoding="utf-8").values()
    frame = pl.DataFrame({str(name): saved[name].astype(str).tolist() for name in saved.columns})
    rows = frame.select(
        area=pl.col("MUNIC_RES"),
        is_male=pl.col("SEXO") == "1",
        age=pl.col("FXETARIA").str.head(2).cast(pl.Int32),
        people=pl.col("POPULACAO").cast(pl.Float64),
    )
    table = rows.sort("age").pivot("age", index=["area", "is_male"], aggregate_function="sum").sort("area", "is_male")
    people = table.drop("area", "is_male").fill_null(0).to_numpy().reshape(table.height // 2, len(SEXES), -1)
    areas, sizes = tuple(table["area"][::2]), people.sum(axis=(1, 2))
    # The counts for 20-24 give the curve its slope at the upper end.
    groups = np.add.reduceat(people[..., :21], range(0, 21, 5), axis=-1)
    nation = np.concatenate([people[..., :20], np.repeat(people[..., 20:21] / 5, 5, axis=-1)], axis=-1).sum(axis=0)
    known = np.broadcast_to(groups[None, :, None], (DRAWS, len(areas), 1, *groups.shape[1:]))
    measures = [
        Measure("population", "", known, areas, (2010,), SEXES, age_groups(0, 25)),
        Measure(PROFILE, "", nation[None, None, None], ("BRA",), (2010,), SEXES, age_groups(0, 25, 1)),
        split_error("BRA"),
    ]
    draws = split({measure.name: measure for measure in measures}, 2010)[0].sum(axis=2)[..., :20]
    (lower, upper), counted = np.quantile(draws, [0.05, 0.95], axis=0), people.sum(axis=1)[:, :20]
    held = (lower <= counted) & (counted <= upper)
    print(f"| Held by 90% intervals, % | {' | '.join(AGES)} |\n|---|---|---|---|")
    for name, (least, most) in SIZES.items():
        chosen = held[(least <= sizes) & (sizes < most)]
        print(f"| {name} | {' | '.join(f'{100 * chosen[:, ages].mean():.0f}' for ages in AGES.values())} |")


if __name__ == "__main__":
    main()
