import datetime

import pytest
from table_files import cells, read, said

from popstore.demography.labels.ages import parse_age
from popstore.errors import InputError

AGES = {
    (0, 1): ["0", "0.0", "<1", "Under 1", "under one year", "Moins d'un an", "Menos de 1 año", "Menor de un año",
             "Menos de 1 ano"],
    (0, 5): ["0-4", "00-04", "0 – 4", "0 to 4 years", "0 à 4 ans", "De 0 a 4 años", "Y000_004", "Y_LT5", "[0,5)",
             "Under 5", "0--4"],
    (1, 5): ["1-4", "01-Apr", "4-Jan", "2024-04-01", "1/4/2024", "01-abr", "04-janv."],
    (5, 10): ["5-9", "'5-9", "05-Sep", "9-May", "09-mai", "05-set", "2024-05-09 00:00:00", "9/5/24", "45421",
              "5 to under 10", "Y5T9"],
    (10, 15): ["10 -14", "Oct-14", "14-Oct", "out/14", "2014-10-01", "10/1/2014", "10/14/2024", "10-14*",
               "10 a 14 anos"],
    (80, None): ["80+", "80 +", "+80", "≥80", ">=80", "80 and over", "80 years or older", "80plus",
                 "80 ans ou plus", "80 y más", "80 anos e mais", "Y080_999", "Y_GE80"],
    (0, None): ["Total", "All ages", "Tous âges", "Ensemble", "Todas las edades"],
    (None, None): ["Not Stated", "Age unknown", "N.D.", "Non déclaré", "No especificado", "Idade ignorada"],
}  # fmt: skip


@pytest.mark.parametrize(("label", "bounds"), [(label, bounds) for bounds, labels in AGES.items() for label in labels])
def test_age_labels(label, bounds):
    assert parse_age(label) == bounds


@pytest.mark.parametrize(
    "label", ["", "999", "9-5", "-1", "2.5", "5/9", "6-11 months", "15-Aug", "2019-08-24", "adults", "5-"]
)
def test_what_is_not_an_age(label):
    assert parse_age(label) is None


def ages_of(labels, **keys):
    data = read("age;population\n" + "".join(f"{label};1\n" for label in labels), year=2019, **keys)
    return [age for *_, age in cells(data.counts)]


def test_ages_that_only_their_neighbours_explain():
    assert ages_of([0, 1, *range(5, 65, 5)]) == ["0", "1-4", *(f"{a}-{a + 4}" for a in range(5, 60, 5)), "60+"]
    assert ages_of([15, 20, 25]) == ["15-19", "20-24", "25-29"]
    assert ages_of([0, 1, 2], open_age=2) == ["0", "1", "2+"]
    assert ages_of(["0-5", "5-10", "10-15", "15+"]) == ["0-4", "5-9", "10-14", "15+"]
    assert ages_of(["0-80", "Over 80"]) == ["0-80", "81+"]
    assert ages_of(["0-80", ">80"]) == ["0-80", "81+"]
    assert ages_of(["0-79", ">80"]) == ["0-79", "80+"]


def test_bounds_in_two_columns_are_read_as_the_store_writes_them():
    data = read("age_start,age_end,population\n0,5,1\n5,,2\n,,3\n", year=2019)
    assert [age for *_, age in cells(data.counts)] == ["0-4", "5+", "unknown"]


@pytest.mark.parametrize("labels", [("1", "2"), ("M",), ("male", "intersex"), ("H", "M", "F")])
def test_doubtful_sexes_are_refused(labels):
    with pytest.raises(InputError, match=r"column sex: .* is not a sex"):
        read("area,sex,population\n" + "".join(f"A,{label},5\n" for label in labels), year=2019)


def test_the_catalog_explains_codes():
    data = read("sex,population\n1,5\n2,6\n", year=2019, labels={"sex": {1: "female", 2: "male"}})
    assert cells(data.counts) == {("KEN", 2019, "female", "0+"): 5, ("KEN", 2019, "male", "0+"): 6}


@pytest.mark.parametrize(
    "written",
    ["2019-08-24", "24/08/2019", "8/24/2019", "24.08.19", "24 août 2019", "24 de agosto de 2019",
     "Aug 24 2019", "43701", "20190824"],
)  # fmt: skip
def test_census_dates(written):
    assert read(f"year,date,population\n2019,{written},5\n").counts["date"].item() == datetime.date(2019, 8, 24)


def test_a_date_that_reads_both_ways_needs_the_catalog():
    text = "year,date,population\n2010,12/06/2010,5\n"
    with pytest.raises(InputError, match='line 2, column date: "12/06/2010" could have the day or the month first'):
        read(text)
    assert read(text, date="2010-06-12").counts["date"].item() == datetime.date(2010, 6, 12)


def test_without_a_date_the_census_is_on_1_july_and_says_so():
    data = read("year,population\nCensus 2009,4\n2019.0,5\n", date={2019: "2019-08-24"})
    assert data.counts["date"].to_list() == [datetime.date(2009, 7, 1), datetime.date(2019, 8, 24)]
    assert "2009, so 1 July is assumed" in said(data, "census_date")


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("area,population\nA,5\n", {}, "does not give the year"),
        ("year,population\n19,5\n", {}, '"19" is not a year'),
        ("year,population\n2009,4\n2019,5\n", {"date": "2019-08-24"}, "gives one `date`"),
        ("year,population\n2009,4\n", {"year": 2019}, "and so does `year:`"),
        ("year,date,population\n2009,2019-08-24,4\n", {}, "is not in the year of its row"),
        ("year,date,sex,population\n2019,2019-08-24,male,4\n2019,2019-08-25,female,4\n", {}, "line 3, column date"),
    ],
)
def test_faulty_years_and_dates(text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)
