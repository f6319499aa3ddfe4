"""How much proxies help to forecast real censuses: python benchmarks/proxies.py [real] [made_up] [--write]

Each country is forecast with a prior that was learned without it. `--write` ships the one learned from them all.
Needs POPSTORE_MIRROR, with the panels.
"""

from __future__ import annotations

import logging
import sys

import numpy as np
import polars as pl
import proxy_priors
from proxy_trials import FOR_MADE_UP, REAL, Forecast

from popstore.evidence.proxies import Proxy

# The standard deviations of each area's lasting and yearly log errors, and the power of its size that is counted.
MADE_UP = {"steady": (0.25, 0.005, 1), "noisy": (0, 0.3, 1), "pure noise": (0, 0.5, 0)}


def scored(forecast: Forecast, proxy: Proxy) -> dict[str, object]:
    draws, weight = forecast.updated(proxy, proxy_priors.learned(without=forecast.country))
    plain, updated = forecast.score(forecast.plain, proxy), forecast.score(draws, proxy)
    return {
        "panel": forecast.panel,
        "areas": plain.areas,
        "plain": plain.error,
        "with": updated.error,
        "ratio": updated.error / plain.error,
        "weight": weight,
        "plain_held": plain.held,
        "held": updated.held,
        "cell_ratio": updated.cell_error / plain.cell_error,
        "plain_cells_held": plain.cells_held,
        "cells_held": updated.cells_held,
    }


def pooled(rows: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """Ratios by their geometric mean. What is held is averaged over trials, so that no one panel's areas decide it."""
    return rows.group_by(by, maintain_order=True).agg(
        pl.col("ratio").log().mean().exp(),
        pl.col("ratio").max().alias("worst"),
        pl.col("held", "cells_held").mean(),
        pl.col("held", "cells_held").min().name.prefix("least_"),
    )


def real() -> list[pl.DataFrame]:
    proxies = [(forecast, forecast.real(source)) for forecast, source in REAL]
    rows = pl.DataFrame([{"proxy": p.source} | scored(forecast, p) | forecast.rules(p) for forecast, p in proxies])
    kinds = rows.with_columns(kenya=pl.col("panel") == "KEN_district", own=pl.col("proxy").is_in(["births", "voters"]))
    return [rows, pooled(kinds, ["kenya"]), pooled(kinds.filter(~pl.col("kenya")), ["own"])]


def made_up() -> list[pl.DataFrame]:
    rows = pl.DataFrame(
        {"proxy": name, "yearly": yearly} | scored(forecast, forecast.made_up(bias, noise, yearly=yearly, size=size))
        for name, (bias, noise, size) in MADE_UP.items()
        for yearly in (False, True)
        for forecast in FOR_MADE_UP
    )
    return [rows, pooled(rows, ["proxy", "yearly"])]


def main(arguments: list[str]) -> None:
    logging.getLogger("popstore").setLevel(logging.ERROR)
    studies = [study for study in (real, made_up) if study.__name__ in arguments] or [real, made_up]
    with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=2, tbl_hide_dataframe_shape=True):
        for study in studies:
            print(*study(), sep="\n", flush=True)
    print("Learned from all, by regressor and part:", np.round(proxy_priors.learned().coefficients, 2), sep="\n")
    if "--write" in arguments:
        proxy_priors.write()


if __name__ == "__main__":
    main(sys.argv[1:])
