import datetime

import polars as pl
import pytest

from popstore.demography.areas import Area, Geography
from popstore.demography.tables import COUNTS, tidy
from popstore.errors import InputError
from popstore.evidence.regrouping import at_level, connected, destinations, merged, summed


def tree(**parents):
    areas = [
        Area(name, name, "region" if name in parents.values() else "area", parent or "XSM")
        for name, parent in parents.items()
    ]
    return Geography.nation("XSM", "Simulated").with_areas(areas)


FINE = tree(North=None, South=None, East=None, a="North", b="North", c="South", d="South", e="East")
FINE = FINE.with_areas([FINE.union(["b", "c"])])


def test_names_match_despite_case_accents_and_punctuation():
    geography = tree(**{"Murang'a": None, "Nuevo León": None, "Taita/Taveta": None, "मंडी": None, "मंडा": None})
    names = ["MURANG’A", "nuevo  leon", "Taita-Taveta", "मंडा"]
    assert [geography.find(name).id for name in names] == ["Murang'a", "Nuevo León", "Taita/Taveta", "मंडा"]
    with pytest.raises(InputError, match='Did you mean "Murang\'a"'):
        geography.find("Moranga")


def test_two_tables_that_spell_an_area_differently_share_it():
    geography, ids = merged(tree(México=None, Colima=None), tree(Centro=None, MEXICO="Centro", Colima="Centro"))
    assert (geography.leaves_of("Centro"), ids["MEXICO"]) == (("México", "Colima"), "México")


def test_an_area_under_two_parents_is_refused():
    with pytest.raises(InputError, match="one geography file"):
        merged(tree(North=None, a="North"), tree(South=None, a="South"))


def test_areas_are_divided_only_where_a_count_tells_them_apart():
    assert at_level(FINE, None, ["a", "b", "South", "East"]).leaves == ("South", "East", "a", "b")
    assert at_level(FINE, "region", ["a"]).leaves == ("North", "South", "East")


def test_a_count_across_two_regions_joins_them_and_half_a_region_is_dropped():
    regions = at_level(FINE, "region", [])
    assert {area: to.id for area, to in destinations(FINE, regions, ["a", "b+c", "d", "e"]).items()} == {
        **dict.fromkeys(["a", "b+c", "d"], "North+South"),
        "e": "East",
    }
    assert list(destinations(FINE, regions, ["a", "e"])) == ["e"]
    assert connected(["ab", "cd", "e", "bc"]) == [frozenset("abcd"), frozenset("e")]


def test_parts_are_summed_by_the_ages_and_sexes_that_they_share():
    cells = [
        *(("a", sex, *ages) for sex in ("female", "male") for ages in [(0, 5), (5, 10), (10, None), (None, None)]),
        *(("b", "both", *ages) for ages in [(0, 10), (10, 20), (20, None)]),
    ]
    rows = pl.DataFrame(cells, schema=["area_id", "sex", "age_start", "age_end"], orient="row")
    counts = tidy(COUNTS, rows.with_columns(year=2020, date=datetime.date(2020, 1, 1), population=1, variance=2))
    total = summed(counts, dict.fromkeys("ab", FINE["North"]))
    assert set(total.select("area_id", "sex", "age_start", "age_end", "population", "variance").rows()) == {
        ("North", "both", 0, 10, 5, 10),
        ("North", "both", 10, None, 4, 8),
        ("North", "both", None, None, 2, 4),
    }


def test_a_name_is_matched_once():
    geography, ids = merged(tree(KANO=None), tree(Kano=None, kano="Kano", Bichi="Kano"))
    assert ids["Kano"] == "KANO" and geography.leaves_of("KANO") == ("kano", "Bichi")


@pytest.mark.parametrize("lacking", [pl.col("sex") == "male", pl.col("age_start") == 0, pl.col("age_start") == 50])
def test_parts_that_count_different_people_are_not_summed(lacking):
    cells = [(a, s, *ages) for a in "abe" for s in ("female", "male") for ages in [(0, 15), (15, 50), (50, None)]]
    rows = pl.DataFrame(cells, schema=["area_id", "sex", "age_start", "age_end"], orient="row")
    counts = tidy(COUNTS, rows.with_columns(year=2020, date=datetime.date(2020, 1, 1), population=1))
    into = {"a": FINE["North"], "b": FINE["North"], "e": FINE["East"]}
    assert set(summed(counts.filter(~(lacking & (pl.col("area_id") == "b"))), into)["area_id"]) == {"East"}
