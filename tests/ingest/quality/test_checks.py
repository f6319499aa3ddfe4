import datetime

import polars as pl
import pytest

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.census import censuses_from
from popstore.demography.tables import COUNTS, SERIES, TOTALS, tidy
from popstore.ingest.adapter import SourceData
from popstore.ingest.quality import check_source
from popstore.ingest.quality.comparisons import check_against_national, check_change, headcounts
from popstore.ingest.quality.completeness import check_ages, check_areas
from popstore.ingest.quality.plausibility import check_plausibility
from popstore.ingest.quality.totals import check_totals

TREE = Geography.nation("XSM", "Simulated").with_areas(
    [
        Area("N", "North", "region", "XSM"),
        Area("a", "Ash", "area", "N"),
        Area("b", "Beech", "area", "N"),
        Area("c", "Cedar", "area", "XSM"),
    ]
)
GEOGRAPHY = TREE.with_areas([TREE.union(["b", "c"])])
AGES = age_groups(0, 80, open_ended=True)
AREA, AGE, PEOPLE = pl.col("area_id"), pl.col("age_start"), pl.col("population")


def counts(areas="abc", ages=AGES, year=2020, people=1000, sexes=SEXES):
    cells = [
        {"area_id": a, "sex": s, "age_start": g.start, "age_end": g.end} for a in areas for s in sexes for g in ages
    ]
    return tidy(COUNTS, pl.DataFrame(cells).with_columns(year=year, date=datetime.date(year, 7, 1), population=people))


def where(condition, value):
    return pl.when(condition).then(value).otherwise(PEOPLE).alias("population")


def faults(findings):
    return [(finding.severity, finding.message) for finding in findings if not finding.passed]


def test_a_sound_census_passes_and_each_check_is_recorded():
    findings = check_source(SourceData(GEOGRAPHY, counts()))
    assert faults(findings) == []
    assert {finding.check for finding in findings} == {"values", "complete_ages", "complete_areas", "sex_ratio"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (where((AREA == "b") & (AGE == 10), -1), "Beech, 2020, female, age 10-14: population is negative"),
        (where((AREA == "b") & (AGE == 10), float("nan")), "Beech, 2020, female, age 10-14: population is missing"),
        (where(AREA == "b", float("inf")), "impossibly large"),
        (AREA.replace("c", "a"), "given more than once"),
        (pl.col("sex").replace("male", "m"), "sex is not one"),
        (pl.col("date").dt.offset_by("10y"), "the date is not in or beside"),
    ],
)
def test_an_impossible_value_is_an_error_that_names_its_cell(change, message):
    [(severity, said)] = faults(check_source(SourceData(GEOGRAPHY, counts().with_columns(change))))
    assert severity == "error" and message in said


@pytest.mark.parametrize(("measure", "allowed"), [("net_migrants", True), ("fertility", False)])
def test_only_migration_may_be_negative(measure, allowed):
    row = {"measure": measure, "area_id": "XSM", "year": 2020, "sex": "both", "age_start": 0, "value": -1.0}
    assert (faults(check_source(SourceData(GEOGRAPHY, series=tidy(SERIES, [row])))) == []) == allowed


@pytest.mark.parametrize("age", AGES[::8], ids=lambda age: age.label)
@pytest.mark.parametrize("areas", [["b"], ["a", "b", "c"]])
def test_a_missing_age_group_is_an_error_wherever_it_is(age, areas):
    found = faults(check_ages(counts().filter(~(AREA.is_in(areas) & (age.start == AGE))), GEOGRAPHY, False))
    assert found and all(severity == "error" and f"{age.label} is missing" in said for severity, said in found)


def test_adults_alone_and_totals_without_ages_are_allowed():
    assert faults(check_ages(counts(ages=age_groups(15, 50)), GEOGRAPHY, False)) == [
        ("warning", "2020: only ages 15-49 are counted.")
    ]
    assert faults(check_ages(pl.concat([counts("ab"), counts("c", [AgeGroup(0, None)])]), GEOGRAPHY, False)) == []


def test_a_subtotal_among_the_ages_is_an_error():
    assert "overlap" in faults(check_ages(counts(ages=[*AGES, AgeGroup(15, 50)]), GEOGRAPHY, True))[0][1]


@pytest.mark.parametrize(
    ("census", "message"),
    [
        (counts("ab"), "no count for Cedar."),
        (counts().filter((AREA != "a") | (pl.col("sex") == "male")), "no count for Ash (female)"),
        (counts("Nac"), "Ash are counted twice"),
        (counts(["a", "b", "b+c"]), "Beech are counted twice"),
        (counts(sexes=[*SEXES, "both"]), "counted twice"),
    ],
)
def test_each_area_is_counted_once(census, message):
    [(severity, said)] = faults(check_areas(census, GEOGRAPHY, False))
    assert severity == "error" and message in said


@pytest.mark.parametrize(("gap", "expected"), [(0, []), (3, ["warning"]), (1000, ["error"])])
@pytest.mark.parametrize(
    ("area", "sex", "ages", "true"),
    [("XSM", "both", (0, None), 102_007), ("N", "male", (15, 50), 14_000), ("c", "female", (65, None), 4000)],
)
def test_parts_are_checked_against_stated_totals(area, sex, ages, true, gap, expected):
    unknown = counts("c", sexes=["female"], people=7).head(1).with_columns(age_start=None, age_end=None)
    stated = {"area_id": area, "year": 2020, "sex": sex, "age_start": ages[0], "age_end": ages[1], "place": "line 9"}
    findings = check_totals(
        pl.concat([counts(), unknown]), tidy(TOTALS, [stated | {"population": true + gap}]), GEOGRAPHY
    )
    assert findings and [severity for severity, _ in faults(findings)] == expected


def test_a_total_that_is_no_sum_of_whole_counts_is_not_compared():
    stated = {"year": 2020, "sex": "both", "age_start": 0, "population": 1.0, "place": "line 9"}
    totals = tidy(TOTALS, [stated | {"area_id": "N"}, stated | {"area_id": "a", "age_end": 18}])
    assert check_totals(counts(["a", "b+c"]), totals, GEOGRAPHY) == []


def test_odd_sex_ratios_and_heaping_warn():
    odd = counts(ages=age_groups(0, 80, 1, open_ended=True)).with_columns(
        where((AREA == "a") & (pl.col("sex") == "male"), 1500)
    )
    found = check_plausibility(
        censuses_from("", odd.with_columns(where((AREA == "b") & (AGE % 5 == 0), 4000))), GEOGRAPHY
    )
    assert {(f.check, f.area_id, round(f.value)) for f in found if not f.passed} == {
        ("sex_ratio", "a", 150),
        ("age_heaping", "b", 250),
        ("age_heaping", None, round(500 * 12.5 / (12.5 + 4 * 6.5))),
    }


def test_change_is_judged_on_the_areas_that_two_censuses_share():
    earlier = counts(["a", "b+c"], year=2010).with_columns(where(AREA == "b+c", 8000))
    later = counts().with_columns(where(AREA != "a", 5000)).with_columns(where(AREA == "a", 700))
    totals = headcounts(censuses_from("s", pl.concat([earlier, later])), GEOGRAPHY)
    assert [(f.area_id, round(f.value, 2)) for _, f in check_change(totals)] == [("a", -0.3)]
    against = check_against_national(totals, "WPP", lambda *_: 34 * 9000)
    assert [(f.year, f.passed) for _, f in against] == [(2010, True), (2020, False)]
