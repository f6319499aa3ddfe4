"""Each check of a proxy or survey passes on steady made-up figures, and names a fault that is put in them."""

import pytest
from indicator_files import proxy, survey

from popstore.ingest.quality import check_source

MONTHS = [f"{year}{month:02}" for year in (2022, 2023) for month in range(1, 13)]


def steady():
    return {(area, month): (900 + 7 * i % 50, 95) for area in ("East", "West") for i, month in enumerate(MONTHS)}


def warnings(data):
    return {f.check: f.message for f in check_source(data) if not f.passed}


def checked(cells):
    rows = "".join(f"{area},{month},{value},{rate}\n" for (area, month), (value, rate) in cells.items())
    return warnings(proxy(f"area,period,value,completeness\n{rows}", geography=None))


def test_steady_figures_pass():
    assert checked(steady()) == {}


@pytest.mark.parametrize(
    ("change", "check", "message"),
    [
        ({("West", "202305"): (9100, 95)}, "extreme_months", "West from 2023-05-01 (9100 where"),
        ({("West", "202305"): ("", 95)}, "proxy_gaps", "no figure for West"),
        ({("West", "202305"): (900, 40)}, "completeness", "West from 2023-05-01 (40%)"),
        ({("West", month): (1900, 95) for month in MONTHS[12:]}, "proxy_jumps", "West from 2023-01-01"),
        ({(area, "210001"): (900, 95) for area in ("East", "West")}, "proxy_periods", "2 figures"),
        (dict.fromkeys(steady(), (91.5, 95)), "proxy_counts", "decimals"),
    ],
)
def test_a_fault_is_named(change, check, message):
    found = checked(steady() | change)
    assert list(found) == [check] and message in found[check]


def test_chance_in_a_small_area_is_no_jump():
    assert warnings(proxy("area,2022,2023\nEast,20,36\n", geography=None)) == {}


@pytest.mark.parametrize(
    ("cells", "check"), [("24,3,30,4", None), ("30,3,24,4", "survey_values"), ("24,,30,4", "survey_errors")]
)
def test_surveys(cells, check):
    data = survey(f"area,year,imr,se,u5mr,se\nKwale,2022,{cells}\n")
    assert list(warnings(data)) == [check] * bool(check)
