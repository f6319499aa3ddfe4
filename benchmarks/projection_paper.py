"""Tables 1 and 2 of Feeney (2017), made again by the `projection` model and printed beside his numbers.

feeney_printed.csv has his numbers, with Table 2's deaths moved up the one row by which they are misprinted.
"""

from __future__ import annotations

from pathlib import Path

import polars as pl

from popstore.demography.ages import ALL_AGES, parse_age_range
from popstore.demography.areas import Area, Geography
from popstore.demography.tables import SERIES, tidy
from popstore.models import projection
from popstore.models.interface import Inputs

ROOT = Path(__file__).parents[1]
NATION = Geography.nation("XXA", "Nation")
COLUMNS = {1: ("Deaths", "Births", "PopOUT"), 2: ("Deaths", "Births", "Survivors", "NIM", "PopOUT")}


def printed(table: int) -> pl.DataFrame:
    return pl.read_csv(Path(__file__).with_name("feeney_printed.csv"), infer_schema_length=None).filter(table=table)


def national_inputs() -> pl.DataFrame:
    """Table 1's population, life table, birth rates and sex ratio at birth, from the example that users can build."""
    rows = pl.read_csv(ROOT / "examples/feeney_table_1.csv").to_dicts()
    for row in rows:
        age = parse_age_range(row["age"]) if row["age"] else ALL_AGES
        row |= {"area_id": NATION.country, "sex": row["sex"] or "both", "age_start": age.start, "age_end": age.end}
    return tidy(SERIES, rows)


def regional_inputs(nation: pl.DataFrame) -> pl.DataFrame:
    """Table 2's region has the nation's rates. The paper's other two are not printed, so the rest is one region."""
    people, own = nation.filter(measure="population"), printed(2).filter(pl.col("SexAge").str.contains("^[fm]"))
    region = people.with_columns(area_id=pl.lit("region"), value=own["PopIN"])
    # The region is printed with more men of 95 and over than the nation has.
    rest = people.with_columns(area_id=pl.lit("rest"), value=(people["value"] - own["PopIN"]).clip(1))
    moving = region.with_columns(measure=pl.lit("internal_migration_ratio"), year_end=2005, value=own["NIMR"])
    parts = nation.filter(pl.col("measure") != "population"), region, rest, moving
    return pl.concat(tidy(SERIES, part) for part in parts)


def made_again(table: int) -> pl.DataFrame:
    """For each of the table's outputs, the paper's column and then popstore's."""
    geography, sheet = NATION, national_inputs()
    if table == 2:
        geography = NATION.with_areas(Area(name, name, "region", NATION.country) for name in ("region", "rest"))
        sheet = regional_inputs(sheet)
    settings = projection.Settings(model="projection", assumptions=("sheet",), until=2005)
    frames = projection.frames(projection.fit(Inputs(geography, series={"sheet": sheet}), settings), geography)
    both = printed(table).join(frames["region" if table == 2 else "Nation"], "SexAge", maintain_order="left")
    return both.select(
        "SexAge",
        *(
            pl.col(name + suffix).round().cast(int).alias(f"{name}, {whose}")
            for name in COLUMNS[table]
            for suffix, whose in (("", "paper"), ("_right", "popstore"))
        ),
    )


def main() -> None:
    for table in COLUMNS:
        frame = made_again(table)
        cells = [["" if cell is None else f"{cell:,}" for cell in row[1:]] for row in frame.iter_rows()]
        lines = [frame.columns, *([label, *row] for label, row in zip(frame["SexAge"], cells, strict=True))]
        first, *rest = (f"| {' | '.join(line)} |" for line in lines)
        print(f"Table {table}", first, "|---" * frame.width + "|", *rest, "", sep="\n")


if __name__ == "__main__":
    main()
