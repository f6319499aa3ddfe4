"""Small extracts whose tables can be worked out by hand."""

import datetime

import polars as pl
import pytest
from ipums_files import finding, read_extract, totals, write_extract
from pydantic import ValidationError

from popstore.errors import InputError
from popstore.ingest import ipums
from popstore.ingest.quality import check_source


def ages_of(read):
    return read.counts.select("age_start", "age_end").unique(maintain_order=True).rows()


def test_every_cell_is_there_and_passes_the_quality_checks(tmp_path):
    persons = [{"AGE": 0}, {"AGE": 100, "SEX": 1, "PERWT": 12.34}, {"AGE": 999, "GEO1_XS": 899002}]
    read = read_extract(write_extract(tmp_path, persons), date="2009-08-24")
    assert len(read.counts) == 2 * 2 * 102
    assert totals(read.counts, "area_id", "sex", "age_start", "age_end") == {
        ("North", "female", 0, 1): 10,
        ("North", "male", 100, None): 12.34,
        ("South", "female", None, None): 10,
    }
    assert set(read.counts["date"]) == {datetime.date(2009, 8, 24)}
    assert not [finding for finding in check_source(read) if finding.blocks]


def test_variance_is_the_textbook_one_for_a_sample_of_clusters(tmp_path):
    # Four households of forty, with 3, 1, 0 and 0 women of 30: N^2 (1 - f) s^2 / n, where s^2 = 2.
    persons = [{"SERIAL": 1}] * 3 + [{"SERIAL": 2}, {"SERIAL": 3, "AGE": 31}, {"SERIAL": 4, "AGE": 60}]
    cell = read_extract(write_extract(tmp_path, persons)).counts.filter(sex="female", age_start=30)
    assert cell["variance"].item() == pytest.approx(40**2 * 0.9 * 2 / 4)
    # In five-year groups the households have 3, 1, 1 and 0, and s^2 = 19 / 12.
    cell = read_extract(write_extract(tmp_path, persons), age_width=5).counts.filter(sex="female", age_start=30)
    assert cell["variance"].item() == pytest.approx(40**2 * 0.9 * 19 / 12 / 4)


def test_a_full_count_has_no_variance_and_a_sample_without_households_says_so(tmp_path):
    assert read_extract(write_extract(tmp_path, [{"PERWT": 1}] * 3)).counts["variance"].is_null().all()
    read = read_extract(write_extract(tmp_path, [{}], without=["SERIAL"]))
    assert finding(read, "clustering").severity == "warning"


def test_unknown_sex_and_area_are_shared_out_or_dropped_and_always_reported(tmp_path):
    persons = [{}, {}, {"SEX": 1}, {"SEX": 9, "PERWT": 6}, {"GEO1_XS": 899002, "PERWT": 48}]
    codebook = write_extract(tmp_path, [*persons, {"GEO1_XS": 899099, "PERWT": 9}])
    shared = read_extract(codebook)
    expected = {("North", "female"): 20 + 4 + 3, ("North", "male"): 10 + 2, ("South", "female"): 48 + 6}
    assert totals(shared.counts, "area_id", "sex") == pytest.approx(expected)
    dropped = read_extract(codebook, unknown="drop")
    assert dropped.counts["population"].sum() == 78
    for read in (shared, dropped):
        assert (finding(read, "unknown_sex").value, finding(read, "unknown_area").value) == (6, 9)


@pytest.mark.parametrize(
    ("ages", "keys", "expected"),
    [
        (range(86), {}, [(age, age + 1) for age in range(85)] + [(85, None)]),
        ([*range(90), 94], {}, [(age, age + 1) for age in range(90)] + [(90, None)]),
        (range(0, 81, 5), {}, [(age, age + 5) for age in range(0, 80, 5)] + [(80, None)]),
        (range(2, 83, 5), {}, [(age, age + 5) for age in range(0, 80, 5)] + [(80, None)]),
        (range(99), {"age_width": 10, "open_age": 80}, [(age, age + 10) for age in range(0, 80, 10)] + [(80, None)]),
    ],
    ids=["top code", "mean above the top code", "groups by their start", "groups by their middle", "catalog's groups"],
)
def test_age_groups_follow_the_censuss_own_coding(tmp_path, ages, keys, expected):
    read = read_extract(write_extract(tmp_path, [{"AGE": age} for age in ages for _ in range(25)]), **keys)
    assert ages_of(read) == expected
    assert read.counts["population"].sum() == 250 * len(ages)


def test_ten_year_groups_read_as_narrower_ones_are_pointed_out(tmp_path):
    read = read_extract(write_extract(tmp_path, [{"AGE": age} for age in range(0, 81, 10) for _ in range(100)]))
    assert finding(read, "empty_ages").severity == "warning"


def test_people_who_were_not_selected_are_not_counted_as_zero(tmp_path):
    selections = {"SEX": "2 Female", "AGE": "15-49"}
    read = read_extract(write_extract(tmp_path, [{"AGE": 15}, {"AGE": 49}], selections=selections), partial=True)
    assert set(read.counts["sex"]) == {"female"}
    assert ages_of(read) == [(age, age + 1) for age in range(15, 50)]


def test_only_the_countrys_chosen_censuses_are_read(tmp_path):
    persons = [{"COUNTRY": 404}, {"COUNTRY": 899, "YEAR": 1999, "PERWT": 20}, {"COUNTRY": 899, "PERWT": 30}]
    codebook = write_extract(tmp_path, persons, {"COUNTRY": {404: "Kenya", 899: "Simulated"}})
    assert totals(read_extract(codebook).counts, "year") == {1999: 20, 2009: 30}
    assert totals(read_extract(codebook, years=1999).counts, "year") == {1999: 20}
    assert totals(read_extract(codebook, by_year={2009: {"counts": False}}).counts, "year") == {1999: 20}
    with pytest.raises(InputError, match="no records of Mexico, only of Kenya, Simulated"):
        read_extract(codebook, "MEX")
    with pytest.raises(InputError, match=r"`date` names 2008, but extract\.dat has only 1999, 2009"):
        read_extract(codebook, date={2008: "2008-08-24"})


def test_two_samples_of_one_year_are_never_added(tmp_path):
    codebook = write_extract(tmp_path, [{"SAMPLE": 899200901}, {"SAMPLE": 899200902, "PERWT": 7}], without=["YEAR"])
    with pytest.raises(InputError, match=r"two samples of 2009 \(SAMPLE 899200901 and 899200902\)"):
        read_extract(codebook)
    assert totals(read_extract(codebook, by_year={2009: {"sample": 899200902}}).counts, "year") == {2009: 7}


def test_a_file_joined_to_itself_is_pointed_out(tmp_path):
    persons = [{"SERIAL": serial, "PERNUM": number} for serial in (1, 2) for number in (1, 2)]
    assert finding(read_extract(write_extract(tmp_path, persons * 2)), "repeated_persons").value == 4


def test_variables_that_are_missing_or_blank(tmp_path):
    codebook = write_extract(tmp_path, [{"YEAR": 1999, "GEO2_XS": None}, {"GEO2_XS": 899001001}])
    with pytest.raises(InputError, match=r'no variable PERWGT\.\s+Set `weight`.*Did you mean "PERWT"'):
        read_extract(codebook, weight="perwgt")
    with pytest.raises(InputError, match="GEO2_XS is blank in the census of 1999"):
        read_extract(codebook, area="GEO2_XS")
    with pytest.raises(InputError, match=r"GEO1_XS and GEO2_XS.*\n.*geography file"):
        read_extract(codebook)
    national = read_extract(write_extract(tmp_path, [{}, {}], without=["AGE", "SEX", "GEO1_XS"]))
    assert national.counts.select(pl.exclude("date", "variance")).rows() == [("XSM", 2009, "both", 0, None, 20)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "either `path`"),
        ({"path": "a.xml", "samples": "ke2009a"}, "either `path`"),
        ({"samples": ["Kenya 2009"]}, "not an IPUMS International sample id"),
        ({"samples": ["ke2009a", "ug2002a"]}, "several countries"),
        ({"samples": ["us1990a", "us1990b"]}, "two of one year"),
        ({"path": "a.xml", "date": {2009: "1999-08-24"}}, "2009 cannot be on 1999-08-24"),
        ({"path": "a.xml", "age_width": 10, "open_age": 85}, "multiple"),
    ],
)
def test_settings_that_cannot_work(keys, message):
    with pytest.raises(ValidationError, match=message):
        ipums.Settings(kind="ipums", **keys)
