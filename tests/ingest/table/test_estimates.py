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
        ("tfr", "KEN", 2020, 2025, "both", 0, None, 3.125),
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


def test_population_can_stand_beside_other_measures():
    data = read("year,population,tfr\n2020,5000,3.1\n", holds="estimates")
    assert data.series.select("measure", "value").rows() == [("population", 5000), ("tfr", 3.1)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("srb,2020,105", '"105" is not possible for srb'),
        ("fertility,2020,80", "births per woman-year"),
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
