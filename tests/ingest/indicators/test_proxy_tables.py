"""Plain tables of a proxy. Every figure here is made up."""

import datetime

import pytest
from indicator_files import KILIFI, KWALE, counts, proxy
from table_files import KENYA, read, said, workbook

from popstore.errors import InputError

JANUARY, FEBRUARY = "2023-01-01 2023-01-31", "2023-02-01 2023-02-28"
Y2022, Y2023 = "2022-01-01 2022-12-31", "2023-01-01 2023-12-31"
BY_YEAR = {(KILIFI, Y2022): 4100, (KILIFI, Y2023): 4300, (KWALE, Y2022): 2700, (KWALE, Y2023): 2900}
BY_MONTH = {(KILIFI, JANUARY): 410, (KILIFI, FEBRUARY): 430, (KWALE, JANUARY): 270, (KWALE, FEBRUARY): 290}


def long_table(header, first, second, scale=10):
    rows = [("Kilifi", first, 41), ("Kilifi", second, 43), ("Kwale", first, 27), ("Kwale", second, 29)]
    return "\n".join([header, *(f"{area},{period},{value * scale}" for area, period, value in rows)]) + "\n"


@pytest.mark.parametrize(
    "content",
    [
        long_table("area,year,value", 2022, 2023, 100),
        long_table("County,Year,Penta 1 doses", 2022, 2023, 100),
        long_table("Région,Année,Naissances", "2022.0", "2023.0", 100),
        long_table("area,year,population", 2022, 2023, 100),
        long_table("area,year,births", 2022, 2023, 100) + "Total,,14000\n",
        "area_id,year,value\nKE003,2022,4100\nKE003,2023,4300\nKE002,2022,2700\nKE002,2023,2900\n",
        'Registered births\n\nCounty,2022,2023\nKilifi,"4,100","4,300"\nKwale,"2,700","2,900"\nSource: made up\n',
        "No,County,births_2022,births_2023\n1,KILIFI,4100,4300\n2,Kwale County,2700,2900\n",
        "County;2022;2023;Total\nKilifi;4100;4300;8400\nKwale;2700;2900;5600\nTotal;6800;7200;14000\n",
        "Province,County,2022,2023\nCoast,Kilifi,4100,4300\n,Kwale,2700,2900\n",
        "year,Kilifi,Kwale\n2022,4100,2700\n2023,4300,2900\n",
        workbook(Notes=[["Made up"]], Doses=[["County", 2022, 2023], ["Kilifi", 4100, 4300], ["Kwale", 2700, 2900]]),
    ],
    ids=range(12),
)
def test_years_need_no_key_but_holds(content):
    assert counts(proxy(content)) == BY_YEAR


@pytest.mark.parametrize(
    "content",
    [
        long_table("area,month,value", "2023-01", "2023-02"),
        long_table("area,period,doses", "202301", "202302"),
        long_table("area,period,value", "Jan-23", "Feb-23"),
        long_table("area,date,value", "2023-01-01", "2023-02-01"),
        long_table("area,date,value", 44927, 44958),
        long_table("area,start,end,value", "01/01/2023,31/01/2023", "01/02/2023,28/02/2023"),
        long_table("area,date,value", "31/01/2023", "28/02/2023"),
        long_table("area,year,month,value", "2023,1", "2023,2"),
        long_table("district,année,mois,valeur", "2023,janvier", "2023,février"),
        long_table("area,year,month,value", "2022/23,January", "2022/23,February"),
        long_table("area,start,end,value", "2023-01-01,2023-01-31", "2023-02-01,2023-02-28"),
        long_table("area,period_start,period_end,value", "2023-01-01,2023-02-01", "2023-02-01,2023-03-01"),
        "county,year,Jan,Feb,Total\nKilifi,2023,410,430,840\nKwale,2023,270,290,560\n",
        "county,January 2023,February 2023\nKilifi,410,430\nKwale,270,290\n",
        ",2023,\ncounty,Jan,Feb\nKilifi,410,430\nKwale,270,290\n",
        workbook(
            Doses=[
                ["County", datetime.date(2023, 1, 1), datetime.date(2023, 2, 1)],
                ["Kilifi", 410, 430],
                ["Kwale", 270, 290],
            ]
        ),
    ],
    ids=range(16),
)
def test_months_need_no_key_but_holds(content):
    assert counts(proxy(content)) == BY_MONTH


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("period\n2023Q2", "2023-04-01 2023-06-30"),
        ("year,quarter\n2023,2", "2023-04-01 2023-06-30"),
        ("period,quarter\n2023,Q2", "2023-04-01 2023-06-30"),
        ("period\n2022July", "2022-07-01 2023-06-30"),
        ("year,week\n2020,1", "2019-12-30 2020-01-05"),
        ("month\n2022-08-01", "2022-08-01 2022-08-31"),
        ("date\n2022-08-09", "2022-08-09 2022-08-09"),
    ],
)
def test_other_periods(labels, expected):
    header, row = labels.split("\n")
    assert counts(proxy(f"area,{header},value\nKwale,{row},7\n")) == {(KWALE, expected): 7}


@pytest.mark.parametrize("written", ["01/{:02}/2023", "{}/1/2023"])
def test_the_first_days_of_three_months_are_those_months(written):
    data = proxy("area,date,value\n" + "".join(f"Kwale,{written.format(month)},{month}\n" for month in (1, 2, 3)))
    assert counts(data) == {(KWALE, JANUARY): 1, (KWALE, FEBRUARY): 2, (KWALE, "2023-03-01 2023-03-31"): 3}


def test_a_register_is_dated_by_the_catalog():
    table = "county,voters\nKwale,281041\n"
    assert counts(proxy(table, date="2017-08-08")) == {(KWALE, "2017-08-08 2017-08-08"): 281041}
    assert counts(proxy(table, year=2023)) == {(KWALE, Y2023): 281041}


def test_a_blank_or_a_dash_is_a_gap_unless_the_catalog_says_none():
    table = "area,2022,2023\nKilifi,,4300\nKwale,-,0\n"
    assert counts(proxy(table)) == {(KILIFI, Y2023): 4300, (KWALE, Y2023): 0}
    assert "2 blank cells" in said(proxy(table))
    assert counts(proxy(table, empty_cells="zero"))[KILIFI, Y2022] == 0


def test_totals_in_space_and_time_are_checked_and_not_counted_twice():
    data = proxy(long_table("area,period,value", 202301, 202302) + "Kwale,2023Q1,560\nCoast,202301,999\n")
    assert counts(data) == BY_MONTH
    assert "gives 999 for Coast, but its parts add up to 680" in said(data, "stated_totals")


def test_levels_may_be_mixed_and_areas_joined():
    data = proxy("area,year,value\nNyanza,2023,900\nKilifi + Kwale,2023,70\nNot stated,2023,3\n")
    assert counts(data) == {("KEP6", Y2023): 900, ("KE002+KE003", Y2023): 70}
    assert "Not stated" in said(data, "unplaced_figures", "warning")


def test_without_a_geography_areas_get_the_ids_that_a_census_would():
    table = "region,district,year,{}\nEast,Alpha,2023,5\nEast,Beta,2023,6\nWest,Alpha,2023,7\n"
    census = read(table.format("population"))
    assert proxy(table.format("value"), geography=None).geography == census.geography


def test_a_total_among_the_areas_is_noticed():
    table = "area,year,value\nAlpha,2023,41873\nBeta,2023,27119\nGamma,2023,13337\nHighlands,2023,82329\n"
    assert "Highlands" in said(proxy(table, geography=None), "hidden_subtotal")


def test_years_are_chosen_from_months():
    assert list(counts(proxy(long_table("area,period,value", 202212, "January 2023"), where={"year": 2023}))) == [
        (KWALE, JANUARY),
        (KILIFI, JANUARY),
    ]


def test_categories_are_chosen_or_added():
    table = "area,year,sex,value\nKwale,2023,female,10\nKwale,2023,male,12\n"
    with pytest.raises(InputError, match=r"line 3.*same area and period(.|\n)*`sum_over: \[sex\]`"):
        proxy(table)
    assert counts(proxy(table, sum_over="sex")) == {(KWALE, Y2023): 22}
    assert counts(proxy(table + "Kwale,2023,total,22\n", sum_over="sex")) == {(KWALE, Y2023): 22}
    assert counts(proxy(table, where={"sex": "male"})) == {(KWALE, Y2023): 12}


def test_corrections_labels_and_units():
    data = proxy(
        "place of service,when,doses (thousands)\nMalindi,2022,41\nMalindi,2023,4.3\nKwale,2022,2.7\n",
        columns={"area": "place of service", "period": "when"},
        unit=1000,
        labels={"area": {"Malindi": "Kilifi"}},
        corrections=[
            {"where": {"line": 2}, "set": {"value": 4.1}, "reason": "a slip"},
            {"add": {"area": "Kwale", "period": 2023, "value": 2.9}, "reason": "came late"},
        ],
    )
    assert counts(data) == pytest.approx(BY_YEAR)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("completeness", ("0.8", "1")),
        ("Reporting rate (%)", ("80", "104")),
        ("reporting_rate", ("80%", "100%")),
        ("expected reports,actual reports", ("10,8", "20,20")),
    ],
)
def test_completeness_is_a_fraction_however_it_is_written(columns, cells):
    data = proxy(f"area,year,doses,{columns}\nKilifi,2023,5,{cells[0]}\nKwale,2023,6,{cells[1]}\n")
    assert counts(data) == {(KILIFI, Y2023): 5, (KWALE, Y2023): 6}
    assert counts(data, "completeness") == {(KILIFI, Y2023): 0.8, (KWALE, Y2023): 1}


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("area,year,value\nKwalee,2023,5\n", {}, r"line 2.*Kwalee(.|\n)*Kwale"),
        ("area,year,value\nKwale,2023,-5\n", {}, "line 2.*negative"),
        ("area,year,value\nKwale,2023,5\nKwale,2023,5\n", {}, "line 3.*same area and period"),
        ("area,year,value\nKwale,2023,15-Aug\n", {}, "line 2.*not a count"),
        ("area,year,value\nKwale,2023,\n", {}, "no figures"),
        ("area,period,value\nKwale,202313,5\n", {}, "line 2.*not a period"),
        ("area,date,value\nKwale,01/02/2023,5\nKwale,01/03/2023,5\n", {}, "either of two"),
        ("area,period,value\nKwale,2022July,5\nKwale,2023,6\n", {}, "overlap"),
        ("area,year,quarter,value\nKwale,2022/23,1,5\n", {}, "counted from January"),
        ("area,year,year_end,value\nKwale,2020,2024,5\n", {}, '"year_end" leaves the periods in doubt'),
        ("area,end,value\nKwale,2023-01-31,5\n", {"year": 2023}, '"end" leaves the periods in doubt'),
        ("area,value\nKwale,5\n", {}, "which period"),
        ("year,value\n2023,5\n", {}, "which area"),
        ("area,year,bcg,penta1\nKwale,2023,5,6\n", {}, r'2 indicators(.|\n)*"bcg".*"penta1"'),
        ("area,year,bcg\nKwale,2023,5\n", {"indicator": "polio"}, 'no indicator "polio"'),
        ("Voters in thousands\narea,year,value\nKwale,2023,5\n", {}, "`unit:`"),
        ("area,area code,year,value\nKwale,KE003,2023,5\n", {}, "that of Kilifi"),
        ("country,area,year,value\nUGA,Busia,2023,5\n", {}, "rows for UGA"),
        ("area,year,value\nKwale,2023,5\n", {"open_age": 80}, "take no `open_age`"),
        ("area,year,value\nKwale,2023,5\n", {"year": 2022}, "so does `year:`"),
    ],
)
def test_faults_are_named(content, keys, message):
    with pytest.raises(InputError, match=message):
        proxy(content, **keys)


def test_the_keys_of_a_proxy_are_refused_for_a_census():
    with pytest.raises(InputError, match="`indicator` is only for proxies"):
        read("area,year,population\nKwale,2019,5\n", geography=KENYA, holds="counts", indicator="Penta1")
