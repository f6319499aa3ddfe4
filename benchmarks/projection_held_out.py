"""The `projection` model on real censuses that it has not seen, as `popstore validate` scores it.

Migration is from the change between censuses, unless the row says otherwise. Needs POPSTORE_MIRROR, with the panels.
"""

import polars as pl
from panels import EXAMPLES, PANELS, Trial, only, panel_inputs

from popstore.models import projection
from popstore.models.validation import hold_out

# Those with two earlier censuses, and of a whole nation.
TRIALS = [*EXAMPLES, *(trial for trial in PANELS if len(trial.given) > 1 and trial.anchor == "national")]


def row(trial: Trial, migration: str) -> str:
    inputs = only(panel_inputs(trial.panel), (*trial.given, trial.year))
    settings = projection.Settings.model_validate({"model": "projection", "internal_migration": migration})
    scores = hold_out(projection, inputs, settings).scores.filter(
        pl.all_horizontal(pl.col("level", "sex", "age_start").is_null()), target="share", metric="mean_abs_error_pct"
    )
    errors = dict(scores.select("method", "value").iter_rows())
    return f"| {trial} | {migration} | {errors.pop('projection'):.1f} | {min(errors.values()):.1f} |"


def main() -> None:
    print("| Held out | Migration | Error, % | Error of the best simple method, % |")
    for trial in TRIALS:
        print(row(trial, "residual" if len(trial.given) > 1 else "none"))
        if str(trial) == "MEX_state 2020":
            print(row(trial, "counts"))


if __name__ == "__main__":
    main()
