"""Surveys' estimates. The small files are made up."""

import polars as pl
import pytest
from indicator_files import KWALE, span, survey
from table_files import KENYA, said

from popstore.errors import InputError


def estimates(data):
    rows = data.surveys.select("measure", "period_start", "period_end", "value", "standard_error").rows()
    return {measure: (span(start, end), value, error and round(error, 4)) for measure, start, end, value, error in rows}


YEARS = "2020-01-01 2022-12-31"
BOTH = {"tfr": (YEARS, 4.2, 0.25), "under_5_mortality": (YEARS, 0.03, 0.005)}


@pytest.mark.parametrize(
    "content",
    [
        "area,year,year_end,measure,value,standard_error\nKwale,2020,2023,tfr,4.2,0.25\n"
        "Kwale,2020,2023,under_5_mortality,0.03,0.005\n",
        "County,year,period_years,TFR,SE,U5MR,SE\nKwale,2020,3,4.2,0.25,30,5\n",
        "area,start,end,tfr,tfr_se,u5mr,u5mr_se\nKwale,2020-01-01,2022-12-31,4.2,0.25,30,5\n",
        "area,start,end,indicator,estimate,lower,upper\nKwale,2020,2022,Total fertility rate,4.2,3.71,4.69\n"
        'Kwale,2020,2022,"Under-five mortality rate (per 1,000 live births)",(30),20.2,39.8\n',
        "area;start;end;tfr;tfr variance;5q0;5q0 variance\nKwale;2020;2022;4,2;0,0625;0,03;0,000025\n",
    ],
    ids=range(5),
)
@pytest.mark.parametrize("holds", [None, "estimates"])
def test_a_table_of_estimates_needs_no_key(content, holds):
    assert estimates(survey(content, holds=holds)) == BOTH


def test_a_surveys_year_stands_for_the_years_before_it():
    table = "area,survey_year,tfr,imr\nKwale,2022,4.2,24\n"
    assert estimates(survey(table)) == {
        "tfr": ("2019-07-01 2022-06-30", 4.2, None),
        "infant_mortality": ("2012-07-01 2022-06-30", 0.024, None),
    }
    assert estimates(survey(table, date="2022-05-01", period_years=5))["tfr"][0] == "2017-05-01 2022-04-30"


@pytest.mark.parametrize("nation", ["Kenya", "Total"])
def test_a_nations_child_mortality_is_for_five_years(nation):
    data = survey(f"area,survey_year,u5mr\n{nation},2014,52\n")
    assert estimates(data)["under_5_mortality"][0] == "2009-07-01 2014-06-30"


def test_a_census_with_a_column_of_child_mortality_is_still_a_census():
    assert survey("area,year,male,female,u5mr\nKwale,2019,100,110,50\n", partial=True).counts["population"].sum() == 210


def test_fertility_alone_stays_a_series_that_any_model_can_use():
    plain = survey("area,year,measure,value\nKwale,2022,tfr,4.2\n")
    assert plain.surveys.is_empty() and plain.series["value"].to_list() == [4.2]
    with_error = survey("area,year,measure,value,se\nKwale,2022,tfr,4.2,0.3\n")
    assert with_error.surveys["standard_error"].to_list() == [0.3] and with_error.series.equals(plain.series)


def test_withheld_estimates_and_other_measures_are_reported():
    data = survey("area,year,tfr,u5mr,stunting\nKwale,2022,4.2,*,23\n")
    assert list(estimates(data)) == ["tfr"]
    assert "withheld" in said(data) and '"stunting"' in said(data, "unused_measures", "warning")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Kwale,2022,tfr,42,,", "line 2.*not possible for tfr"),
        ("Kwale,2022,u5mr,30,40,50", "line 2.*outside its own bounds"),
        ("Kwale,2022,u5mr,30,,\nLamu,2022,u5mr,40,,\nKilifi,2022,u5mr,0.04,,", "line 4.*not possible for child"),
        ("Kwale,2022,u5mr,30,,\nKwale,2022,u5mr,31,,", "same area and period"),
        ("Kwalee,2022,u5mr,30,,", "Kwalee"),
    ],
)
def test_faults_are_named(rows, message):
    with pytest.raises(InputError, match=message):
        survey(f"area,year,measure,value,lower,upper\n{rows}\n")


HDX = """\
ISO3,Indicator,Value,SurveyYear,SurveyId,IndicatorId,CharacteristicCategory,CharacteristicLabel,ByVariableLabel,IsPreferred,CILow,CIHigh
#country+code,#indicator+name,#indicator+value+num,#date+year,#survey+id,#indicator+code,,,#indicator+label,,,
KEN,Under-five mortality rate,40,2022,KE2022DHS,CM_ECMR_C_U5M,Region,Coast,Ten years preceding the survey,1,30.2,49.8
KEN,Under-five mortality rate,30,2022,KE2022DHS,CM_ECMR_C_U5M,Region,..Kwale,Ten years preceding the survey,1,0,69.2
KEN,Under-five mortality rate,20,2022,KE2022DHS,CM_ECMR_C_U5M,Region,..Kwale,Five years preceding the survey,0,,
KEN,Under-five mortality rate,50,2022,KE2022DHS,CM_ECMR_C_U5M,Residence,Urban,Ten years preceding the survey,1,,
KEN,Households with electricity,60,2022,KE2022DHS,HC_ELEC_H_ELC,Region,Coast,,1,,
"""


def test_the_dhs_programs_layout():
    found = survey(HDX).surveys.select("area_id", "value", pl.col("standard_error").round(4)).rows()
    assert found == [(KWALE, 0.03, 0.02), ("KEP3", 0.04, 0.005)]
    alone = survey(HDX, geography=None).geography
    assert alone["Kwale"].parent == "Coast"


def test_kenyas_file_from_hdx_loads_as_it_is(real_file):
    data = survey(real_file("ken/dhs-quickstats_subnational_ken.csv").read_bytes())
    latest = data.surveys.filter(survey="KE2022DHS")
    fertility = dict(latest.filter(measure="tfr").select("area_id", "value").rows())
    assert set(KENYA.at("county")) <= set(fertility) and data.surveys["survey"].n_unique() == 7
    # Mandera's is the highest in the survey's report, and Nairobi's the lowest.
    assert (fertility["KE009"], fertility["KE047"]) == (7.7, 2.6) == (max(fertility.values()), min(fertility.values()))
    mombasa = survey_row(latest, "KE001", "under_5_mortality")  # 50 per 1,000, with bounds of 30 and 70
    assert mombasa == ("2012-07-01 2022-06-30", 0.05, pytest.approx(0.04 / 3.92, rel=1e-3))
    assert "Lake endemic" in said(data, "unplaced_figures")


def survey_row(frame, area, measure):
    row = frame.filter(area_id=area, measure=measure).row(0, named=True)
    return span(row["period_start"], row["period_end"]), row["value"], row["standard_error"]
