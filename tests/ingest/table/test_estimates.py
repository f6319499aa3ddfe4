import pytest
from table_files import read

from popstore.errors import InputError


def test_tidy_estimates_default_to_the_nation_both_sexes_and_all_ages():
    data = read(
        """
        measure,area,year,sex,age,value
        tfr,,2020-2025,,,3.125
        fertility,,2020-2025,female,15-19,0.08
        net_internal_migrants,Lamu,2020,,,-1200
        population,,2020,male,0-4,500
        population,,2020,male,5+,700
        population,,2020,male,Total,1200
        """
    )
    assert data.series.rows() == [
        ("fertility", "KEN", 2020, 2025, "female", 15, 20, 0.08),
        ("net_internal_migrants", "Lamu", 2020, 2021, "both", 0, None, -1200),
        ("population", "KEN", 2020, None, "male", 0, 5, 500),
        ("population", "KEN", 2020, None, "male", 5, None, 700),
        ("tfr", "KEN", 2020, 2025, "female", 0, None, 3.125),
    ]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("measure,year,year_end,value\nsrb,2020,2025,1.055\nsrb,2025,2030,1.05\n", {}),
        ("measure;period;value\nSRB;2020-2024;1,055\nSRB;2025-29;1,050\n", {}),
        ("year,srb\n2020,1.055\n2025,1.050\n", {"period_years": 5}),
        ("measure,2020-2025,2025-2030\nsrb,1.055,1.05\n", {}),
        ("year,value\n2020-2025,1.055\n2025-2030,1.05\n", {"measure": "srb"}),
    ],
)
def test_the_ways_to_write_periods(text, keys):
    assert read(text, **keys).series.select("year", "year_end", "value").rows() == [
        (2020, 2025, 1.055),
        (2025, 2030, 1.05),
    ]


@pytest.mark.parametrize("sex", ["female", "both", ""])
def test_measures_of_births_have_one_sex_whatever_the_table_says(sex):
    series = read(
        f"measure,year,sex,age,value\nfertility,2020,{sex},20-24,0.2\nsrb,2020,{sex},,1.05\ntfr,2020,{sex},,3\n"
    ).series
    assert series.select("measure", "sex").rows() == [("fertility", "female"), ("srb", "both"), ("tfr", "female")]


def test_fertility_of_men_is_refused():
    with pytest.raises(InputError, match="is a tfr of males"):
        read("measure,year,sex,value\ntfr,2020,female,3\ntfr,2020,male,3.4\n")


@pytest.mark.parametrize(("keys", "migrants"), [({}, [-50]), ({"empty_cells": "zero"}, [0, -50])])
def test_a_blank_rate_in_a_wide_table_is_not_given_and_never_zero(keys, migrants):
    series = read("area,year,tfr,net_internal_migrants\nKilifi,2020-2025,4.1,\nLamu,2020-2025,,-50\n", **keys).series
    assert series.filter(measure="tfr").select("area_id", "value").rows() == [("Kilifi", 4.1)]
    assert series.filter(measure="net_internal_migrants")["value"].to_list() == migrants


def test_a_lone_period_is_read_like_the_others_of_its_table():
    series = read("measure,year,year_end,value\ntfr,2021,2025,3\ntfr,2026,2030,2.8\nnet_migrants,2021,2025,50\n").series
    assert series["year_end"].to_list() == [2026, 2026, 2031]


def test_population_can_stand_beside_other_measures():
    data = read("year,population,tfr\n2020,5000,3.1\n", holds="estimates")
    assert data.series.select("measure", "value").rows() == [("population", 5000), ("tfr", 3.1)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("srb,2020,105", '"105" is not possible for srb'),
        ("fertility,2020,80", "births per woman-year"),
        ("internal_migration_ratio,2020,-1.5", "is not possible for internal_migration_ratio"),
        ("ftr,2020,3", '"ftr" is not a measure'),
        ("population,2020-2025,3", "is a period"),
        ("net_migrants,2020,3\nnet_migrants,2025,3", "not how long each period lasts"),
        ("tfr,2020,3\ntfr,2020,4", "is a duplicate"),
        ("tfr,2020,-\ntfr,2021,4", "is not a number"),
    ],
)
def test_faulty_estimates(rows, message):
    with pytest.raises(InputError, match=message):
        read(f"measure,year,value\n{rows}\n")
