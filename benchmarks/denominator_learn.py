"""Learn the denominator model's priors, trends and surprises from many countries' censuses.

It writes `models/denominator/learned.json`, which is shipped, and `denominator_left_out.json.gz`, which has the same
for each country without that country. Run it after any change to the model, and then `denominator_panels.py`.

No census of a country that is left out bears on what is learned for it, not even through the forecasts of other
countries. So those are made twice, each time with priors from half of the countries, and the set is used whose priors
did not see it.

Needs POPSTORE_MIRROR with the panels, and about three CPU minutes. Usage: python benchmarks/denominator_learn.py
"""

from __future__ import annotations

import gzip
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import denominator_variances as variances
from denominator_spread import NO_SURPRISES, Spread, learn_spread
from denominator_trends import Forecast, Rows, regression
from panels import EXAMPLES, FURTHER, PANELS
from threadpoolctl import threadpool_limits

from popstore.models.denominator.learned import SHIPPED, Learned

LEFT_OUT = Path(__file__).with_name("denominator_left_out.json.gz")
TRIALS = [*PANELS, *EXAMPLES, *FURTHER]
COUNTRIES = sorted({trial.country for trial in TRIALS})


@dataclass(frozen=True)
class Experience:
    """Every panel and trial, seen through the priors of half of the countries."""

    summaries: list[variances.Summary]
    rows: list[Rows]
    spreads: list[Spread]

    @classmethod
    def through(cls, first_summaries: list[variances.Summary]) -> Experience:
        priors = variances.meta_regression(first_summaries)
        learned = Learned(*priors, trends={}, spread=NO_SURPRISES)
        forecasts = [Forecast.of(trial, learned) for trial in TRIALS]
        summaries = [variances.summarised(panel, *priors) for panel in variances.CENSUSES]
        return cls(summaries, [Rows.of(one) for one in forecasts], [Spread.of(one) for one in forecasts])

    def learned(self, without: str | None) -> dict[str, Any]:
        """The fields of `Learned`."""
        log_variances, between = variances.meta_regression([one for one in self.summaries if one.country != without])
        trends = regression([rows for rows in self.rows if rows.country != without])
        spread = learn_spread([one for one in self.spreads if one.forecast.trial.country != without], trends)
        return {
            "log_variances": _rounded(log_variances),
            "between_countries": _rounded(between),
            "trends": trends,
            "spread": _rounded(spread),
        }


def left_out(country: str) -> Learned:
    """What the other countries teach."""
    return Learned(**json.loads(gzip.decompress(LEFT_OUT.read_bytes()))[country])


def _rounded(values: dict[str, float]) -> dict[str, float]:
    return {name: round(value, 4) for name, value in values.items()}


def _readable(held: Any, depth: int = 0) -> str:
    """JSON with a line for each number or list of numbers."""
    if not isinstance(held, dict):
        return json.dumps(held)
    lines = (f'{"  " * (depth + 1)}"{key}": {_readable(value, depth + 1)}' for key, value in held.items())
    return "{\n" + ",\n".join(lines) + f"\n{'  ' * depth}}}"


def main() -> None:
    guesses = variances.FIRST_COEFFICIENTS, variances.FIRST_VARIANCES
    first = [variances.summarised(panel, *guesses) for panel in variances.CENSUSES]
    by_country = {}
    for half in (COUNTRIES[::2], COUNTRIES[1::2]):
        experience = Experience.through([one for one in first if one.country not in half])
        for country in half:
            by_country[country] = experience.learned(without=country)
            print(f"Without {country}:", by_country[country]["spread"], flush=True)
    LEFT_OUT.write_bytes(gzip.compress(json.dumps(by_country).encode(), mtime=0))
    SHIPPED.write_text(_readable(experience.learned(without=None)) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
