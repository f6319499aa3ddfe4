"""The layouts in which DHIS2 gives out its data, and Countdown to 2030's workbook. The small files are made up."""

import json

import polars as pl
import pytest
from indicator_files import KILIFI, KWALE, counts, proxy
from table_files import KENYA, local, read, said, with_file, workbook

from popstore import simulate_country
from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.evidence.regrouping import merged
from popstore.ingest.geography import read_geography
from popstore.ingest.grids import read_sheets
from popstore.ingest.quality import check_source
from popstore.ingest.table.indicators import is_health_export, read_counts

JANUARY, FEBRUARY = "2023-01-01 2023-01-31", "2023-02-01 2023-02-28"
DOSES = {(KILIFI, JANUARY): 410, (KILIFI, FEBRUARY): 430, (KWALE, JANUARY): 270, (KWALE, FEBRUARY): 290}
NAMES = {
    "Ab1cD2eF3gH": "Kilifi County",
    "Ij4kL5mN6oP": "Kwale County",
    "202301": "January 2023",
    "202302": "February 2023",
    "Xk3fP9aLm2Q": "Penta 1",
}
CELLS = [
    ("202301", "Ab1cD2eF3gH", 410),
    ("202302", "Ab1cD2eF3gH", 430),
    ("202301", "Ij4kL5mN6oP", 270),
    ("202302", "Ij4kL5mN6oP", 290),
]
PERIOD = "periodid,periodname,periodcode,perioddescription"
UNIT = "organisationunitid,organisationunitname,organisationunitcode,organisationunitdescription"


def table(header, row):
    """`row` is a format, of a period's id and name, a unit's id and name, and the value."""
    rows = (row.format(pe=pe, period=NAMES[pe], ou=ou, unit=NAMES[ou], value=value) for pe, ou, value in CELLS)
    return "\n".join([header, *rows]) + "\n"


def analytics(dimensions, rows):
    return json.dumps(
        {
            "headers": [{"name": name, "column": name.title(), "meta": name != "value"} for name in dimensions],
            "metaData": {
                "items": {key: {"name": name} for key, name in NAMES.items()},
                "dimensions": {"dx": ["Xk3fP9aLm2Q"], "pe": ["202301", "202302"], "ou": list(NAMES)[:2], "co": []},
            },
            "rows": rows,
        }
    )


def pivot_as_json():
    header, *rows = (line.split(",") for line in EXPORTS["pivot"].splitlines())
    return json.dumps({"headers": [{"name": f"The {name}", "column": name} for name in header], "rows": rows})


EXPORTS = {
    "plain": table("Data,Period,Organisation unit,Value", "Penta 1,{period},{unit},{value}.0"),
    "plain in French": table("Données,Période,Unité d'organisation,Valeur", "Penta 1,{pe},{unit},{value}"),
    "with numerators": table(
        "Data,Period,Organisation unit,Value,Numerator,Denominator,Factor,Multiplier,Divisor",
        "Penta 1,{pe},{unit},{value},,,,,",
    ),
    "pivot": table(f"{PERIOD},{UNIT},Penta 1", "{pe},{period},{pe},,{ou},{unit},,,{value}"),
    "with codes of its own": table(f"{PERIOD},{UNIT},Penta 1", "{pe},{period},{pe},,{ou},{unit},OU_{ou},,{value}"),
    "hierarchy": table(
        f"orgunitlevel1,orgunitlevel2,{UNIT},{PERIOD},Penta 1",
        "MOH Kenya,{unit},{ou},{unit},,,{pe},{period},{pe},,{value}",
    ),
    "periods across": f"{UNIT},Penta 1 January 2023,Penta 1 February 2023\n"
    "Ab1cD2eF3gH,Kilifi County,,,410,430\nIj4kL5mN6oP,Kwale County,,,270,290\n",
    "units across": f"{PERIOD},Kilifi County,Kwale County\n"
    "202301,January 2023,202301,,410,270\n202302,February 2023,202302,,430,290\n",
    "as shown": workbook(
        Sheet1=[
            ["Penta 1"],
            ["Organisation unit / Period", "January 2023", "February 2023", "Total"],
            ["Kilifi County", 410, 430, 840],
            ["Kwale County", 270, 290, 560],
            ["Total", 680, 720, 1400],
        ]
    ),
    "as shown, with merged rows": workbook(
        Sheet1=[
            ["Organisation unit", "Period / Data", "Penta 1"],
            ["Kilifi County", "January 2023", 410],
            [None, "February 2023", 430],
            ["Kwale County", "January 2023", 270],
            [None, "February 2023", 290],
        ]
    ),
    "json": analytics(("dx", "pe", "ou", "value"), [["Xk3fP9aLm2Q", pe, ou, str(n)] for pe, ou, n in CELLS]),
    "json with a filter": analytics(("ou", "pe", "value"), [[ou, pe, str(n)] for pe, ou, n in CELLS]),
}
EXPORTS["pivot as json"] = pivot_as_json()


@pytest.mark.parametrize("layout", EXPORTS)
def test_an_export_loads_as_it_is(layout):
    assert counts(proxy(EXPORTS[layout])) == DOSES
    sheets = with_file(EXPORTS[layout], read_sheets)
    assert is_health_export(sheets)
    assert counts(read_counts("t.csv", sheets, find_country("KEN"), KENYA)) == DOSES


def test_without_a_geography_units_are_the_areas_of_a_census():
    census = read("area,year,population\nKilifi,2019,50\nKwale,2019,30\n").geography
    for layout in ("plain", "with codes of its own"):
        assert merged(census, proxy(EXPORTS[layout], geography=None).geography)[0].leaves == census.leaves


def test_a_plain_table_is_no_export():
    assert not is_health_export(with_file("area,period,events\nKwale,202301,5\n", read_sheets))


def test_an_export_without_holds_is_read_as_a_proxy():
    assert counts(read(EXPORTS["pivot"], geography=KENYA)) == DOSES


def test_data_values_are_added_over_their_categories():
    header = "dataelement,period,orgunit,categoryoptioncombo,attributeoptioncombo,value,storedby,lastupdated,deleted"
    rows = [("Girls", 120, "false"), ("Boys", 150, "false"), ("Mistake", 999, "true")]
    export = header + "".join(f"\nPenta 1,202301,Kwale,{c},default,{n},admin,2023-02-05,{gone}" for c, n, gone in rows)
    with pytest.raises(InputError, match=r"sum_over: \[categoryoptioncombo\]"):
        proxy(export)
    assert counts(proxy(export, sum_over="categoryoptioncombo")) == {(KWALE, JANUARY): 270}


def test_bare_ids_get_advice_about_names():
    with pytest.raises(InputError, match="outputIdScheme=NAME"):
        proxy(table("Data,Period,Organisation unit,Value", "Xk3fP9aLm2Q,{pe},{ou},{value}"))


def test_an_indicator_is_chosen_by_name_or_id_and_takes_its_reporting_rate():
    columns = "Penta 1,BCG,MOH 710 - Reporting rate,MOH 710 - Reporting rate on time"
    export = table(f"{PERIOD},{UNIT},{columns}", "{pe},{period},,,{ou},{unit},,,{value},7,92.5,40")
    data = proxy(export, indicator="penta1")
    assert counts(data) == DOSES and set(data.proxies["completeness"]) == {0.925}
    assert '"BCG"' in said(data)
    assert set(proxy(export, indicator="Penta 1", completeness="none").proxies["completeness"]) == {None}
    assert counts(proxy(EXPORTS["json"], indicator="Xk3fP9aLm2Q")) == DOSES


def test_of_two_reporting_rates_neither_is_guessed():
    export = table(
        f"{PERIOD},{UNIT},Penta 1,EPI - Reporting rate,ANC - Reporting rate", "{pe},,,,,{unit},,,{value},90,50"
    )
    with pytest.raises(InputError, match="2 reporting rates"):
        proxy(export)
    assert set(proxy(export, completeness="EPI - Reporting rate").proxies["completeness"]) == {0.9}


def test_a_coverage_is_not_taken_for_a_count():
    with pytest.raises(InputError, match="a ratio, not a count"):
        proxy(table("Data,Period,Organisation unit,Value,Numerator,Denominator", "P,{pe},{unit},91,{value},450"))
    assert "named like a rate" in said(proxy(EXPORTS["plain"].replace("Penta 1", "Penta 1 coverage")), "proxy_counts")


def test_units_below_the_geography_hang_under_their_parents():
    export = f"orgunitlevel1,orgunitlevel2,orgunitlevel3,{UNIT},January 2023\n" + "".join(
        f"Kenya,Kwale County,{name},{uid},{name},,,{n}\n" for name, uid, n in (("Kinango", "a", 9), ("Matuga", "b", 8))
    )
    with pytest.raises(InputError, match="set `level:`"):
        proxy(export)
    data = proxy(export, level="subcounty")
    assert {(data.geography[area].parent, n) for (area, _), n in counts(data).items()} == {(KWALE, 9), (KWALE, 8)}


def test_a_servers_error_is_not_taken_for_data():
    with pytest.raises(InputError, match="JSON, but not DHIS2's"):
        proxy('{"httpStatus": "Conflict", "message": "At least one period must be specified"}')


def test_countdowns_workbook_gives_each_indicator_the_rate_of_its_own_form():
    labels, words = (
        ["district", "year", "month"],
        [[None, None, None, "Enter numbers"], ["Name", "Year", "Month", "All"]],
    )
    book = workbook(
        Reporting_completeness=[
            [*labels, "ANC_reporting_rate", "Vacc_reporting_rate"],
            *words,
            ["Kwale", 2023, "January", 70, 90],
        ],
        Service_data_1=[[*labels, "ANC1"], *words, ["Kwale", 2023, "January", 300], ["Kwale", 2023, "February"]],
        Service_data_2=[[*labels, "Penta1", "Penta3"], *words, ["Kwale ", 2023, "January", 270]],
    )
    for indicator, expected in (("anc1", (300, 0.7)), ("Penta1", (270, 0.9))):
        data = read(book, geography=KENYA, indicator=indicator)
        assert data.proxies.select("value", "completeness").rows() == [expected]
    with pytest.raises(InputError, match=r'one of "ANC1", "Penta1"\.'):
        proxy(book)


@pytest.mark.parametrize(("indicator", "sheet", "rate"), [("Penta1", 2, 0.824), ("ANC1", 1, 0.857)])
def test_kenyas_workbook_keeps_every_figure(real_file, indicator, sheet, rate):
    from python_calamine import CalamineWorkbook

    path = real_file("ken/countdown_kenya.xlsx")
    header, _, _, *rows = CalamineWorkbook.from_path(path).get_sheet_by_name(f"Service_data_{sheet}").to_python()
    data = proxy(path.read_bytes(), indicator=indicator)
    assert data.proxies.height == 47 * 60 and set(data.proxies["area_id"]) == set(KENYA.at("county"))
    by_year = dict(data.proxies.group_by(pl.col("period_start").dt.year()).agg(pl.sum("value")).rows())
    column = header.index(indicator)
    assert by_year == {year: sum(row[column] for row in rows if row[1] == year) for year in range(2019, 2024)}
    assert counts(data, "completeness")["KE030", "2019-01-01 2019-01-31"] == rate  # Baringo, the first row
    assert not any(finding.blocks for finding in check_source(data))


def test_the_simulated_countrys_export_gives_back_what_was_reported(tmp_path):
    country = simulate_country(provinces=1, districts=2, counties=3, first_year=2019, population=900_000)
    country.write_dhis2(tmp_path / "dhis2.csv", [2020])
    country.write_geography(tmp_path / "areas.csv")
    geography = read_geography(local(tmp_path / "areas.csv"), find_country("XSM"))
    data = proxy((tmp_path / "dhis2.csv").read_bytes(), geography, country="XSM", indicator="Penta 1")
    truth = country.services([2020]).filter(indicator="Penta 1").sort("area_id", "month")
    assert data.proxies.select("area_id", "value", "completeness").rows() == (
        truth.select("area_id", "reported", "completeness").rows()
    )
    assert truth["due"].sum() == pytest.approx(country.population([2020], ages="0").sum(), rel=0.03)
