from popstore.cli.scorecard import scorecard
from popstore.demography.tables import SCORES, tidy


def test_every_column_headed_per_cent_is_in_per_cent():
    values = {"mean_abs_error_pct": 4.5, "coverage_90": 0.875, "above_90": 0.125, "below_90": 0.0, "pit_mean": 0.6}
    labels = {"census_year": 2019, "method": "denominator", "target": "share"}
    _, header, row = scorecard(
        tidy(SCORES, [labels | {"metric": m, "value": v} for m, v in values.items()])
    ).splitlines()
    assert dict(zip(header.split()[2:], row.split()[2:], strict=True)) == {
        "abs_error_%": "4.5",
        "in_90_%": "87.5",
        "above_%": "12.5",
        "below_%": "0",
        "mean_pit": "0.6",
    }
