"""The extracts that IPUMS publishes, against ipumspy's reader."""

import gzip
import shutil

import pytest
from ipums_files import finding, read_extract, totals

from popstore.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Use of data from IPUMS")


@pytest.mark.parametrize(
    ("data", "weight", "area"),
    [
        ("cps_00006.dat.gz", "WTSUPP", "STATEFIP"),
        ("cps_00006.csv.gz", "WTSUPP", "STATEFIP"),
        ("cps_00159.dat.gz", "ASECWT", "STATEFIP"),
        ("usa_00196.dat.gz", "PERWT", None),
        ("atus_00034.dat.gz", "WT06", "STATEFIP"),
    ],
)
def test_weighted_totals_are_those_of_ipumspy(mirror, data, weight, area):
    from ipumspy import readers

    codebook, data = mirror / "ipums" / f"{data.partition('.')[0]}.xml", mirror / "ipums" / data
    ddi = readers.read_ipums_ddi(codebook)
    if ddi.file_description.structure == "hierarchical":
        records = readers.read_hierarchical_microdata(ddi, data)
        persons = records["P"].merge(records["H"], on=["YEAR", "SERIAL"])
    else:
        persons = readers.read_microdata(ddi, data, subset=["YEAR", "SEX", "STATEFIP", weight])
    by = {"year": persons["YEAR"]}
    for column, variable, spell in (("area_id", area, str), ("sex", "SEX", str.lower)):
        if variable in persons:
            labels = {code: spell(label) for label, code in ddi.get_variable_info(variable).codes.items()}
            by[column] = persons[variable].map(labels)
    expected = persons[weight].groupby(list(by.values())).sum().to_dict()

    read = read_extract(codebook, "USA", data=str(data), weight=weight, area=area)
    assert totals(read.counts, *by) == pytest.approx(expected, rel=1e-12)
    assert "doi.org/10.18128" in read.citation


def test_an_extract_with_a_line_for_each_activity_is_pointed_out(mirror):
    read = read_extract(mirror / "ipums/atus_00034.xml", "USA", weight="WT06")
    assert finding(read, "repeated_persons").value == 207_213 - 10_493  # the 2016 survey had 10,493 respondents
    assert read.counts.select("age_start", "age_end").rows()[-2:] == [(80, 85), (85, None)]


def test_a_selection_of_states_and_negative_weights_are_pointed_out(mirror):
    read = read_extract(mirror / "ipums/cps_00006.xml", "USA", weight="WTSUPP", area="STATEFIP")
    assert read.partial
    assert "Iowa" in finding(read, "case_selection").message
    assert finding(read, "negative_weights").value == 2


@pytest.mark.parametrize("codebook", ["cps_00159", "usa_00196", "ipumsi_00002", "ipumsi_00005", "ipumsi_00987"])
@pytest.mark.parametrize("ending", ["dat.gz", "csv.gz"])
def test_another_extracts_codebook_is_refused_whatever_the_files_are_called(mirror, tmp_path, codebook, ending):
    shutil.copy(mirror / f"ipums/{codebook}.xml", tmp_path / "mine.xml")
    shutil.copy(mirror / f"ipums/cps_00006.{ending}", tmp_path / f"mine.{ending}")
    with pytest.raises(InputError, match="belongs to another extract"):
        read_extract(tmp_path / "mine.xml", "USA", weight="ASECWT" if "cps" in codebook else "PERWT")


def test_a_record_laid_out_by_a_real_international_codebook(mirror, tmp_path):
    record = (
        "840" "1990" "840199001" "000000001000" "00100000" "840001" + "0" * 18 + "1" "100" "2" "0001" "00123450"
        "027" "2" "00" "20" "7" "1"
    )  # fmt: skip
    shutil.copy(mirror / "ipums/ipumsi_00005.xml", tmp_path)
    (tmp_path / "ipumsi_00005.dat.gz").write_bytes(gzip.compress(record.encode()))
    read = read_extract(tmp_path / "ipumsi_00005.xml", "USA", origin="MIGRATE5")
    assert read.counts.select("area_id", "year", "sex", "age_start", "population").rows() == [
        ("840001", 1990, "female", age, 1234.5 * (age == 27)) for age in range(101)
    ]
    assert totals(read.migrants, "direction", "period_years", value="migrants") == {("in", 5): 1234.5}
