"""Seventeen offices' files, as published. The totals are those that the files, or their offices, state."""

import polars as pl
import pytest
from table_files import local, said

from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.ingest import table
from popstore.ingest.quality.completeness import check_ages, check_areas
from popstore.ingest.quality.totals import check_totals

# The file's name, its keys, and the people and the number of areas in one year.
FILES = {
    "bra_atlas_states.csv": ({}, 2010, 190_755_799, 27),
    "bra_POPBR10.rda": ({"labels": {"sex": {1: "male", 2: "female"}}, "sum_over": "SITUACAO"}, 2010, 190_755_799, 5565),
    "bra_projections.xls": ({}, 2010, 194_890_682, 27),
    "bra_tabela200.csv": ({}, 2010, 190_755_831, 5565),
    "caf_admpop_adm3_2015.csv": ({}, 2015, pytest.approx(4_953_014, abs=1), 177),  # its ages are rounded
    "can_1710000501.csv": ({}, 2021, 38_239_864, 1),
    "chl_D1.xlsx": ({}, 2024, 18_480_432, 346),
    "cod_admpop_adm2_2020.csv": ({}, 2020, 103_199_358, 189),
    "gbr_mid_2019.xls": ({}, 2019, 66_796_807, 379),
    "ind_C-13_west_bengal.xls": ({"year": 2011}, 2011, 91_276_115, 19),
    "jpn_c03.csv": (
        {
            "encoding": "cp932",
            "remainder": "unknown_age",
            "corrections": [
                {"where": {"line": 12445, "column": "人口(総数)"}, "drop": True, "reason": "It exceeds its sexes."},
                {"where": {"year": 1945}, "drop": True, "reason": "Its ages count from 1 at birth."},
            ],
        },
        1920,
        55_963_053,
        47,
    ),
    "ken_projections.xlsx": ({"remainder": "ignore"}, 2020, 48_817_520, 47),
    "lka_2024.pdf": ({}, 2024, 21_781_800, 340),
    "mwi_series_A.xlsx": ({}, 2018, 17_563_749, 3),
    "nga_admpop_adm2_2020.csv": ({}, 2020, 204_909_220, 773),
    "nga_admpop_sendist_2020.csv": ({}, 2020, 204_909_220, 109),
    "zaf_districts.csv": ({}, 2020, pytest.approx(59_124_275, abs=10), 52),  # single ages, each rounded
}
SLOW = {"bra_POPBR10.rda", "bra_projections.xls", "bra_tabela200.csv", "gbr_mid_2019.xls", "ken_projections.xlsx"}
POINTED_OUT = {
    "ken_projections.xlsx": '"40table 4", row 21, column 2030 Female has 3,120',
    "bra_atlas_states.csv": "Column POP is always less",
    "cod_admpop_adm2_2020.csv": "F_adulte",
    "nga_admpop_sendist_2020.csv": "in column SenDist_en or in column ADM2_NAME",
}


@pytest.fixture
def read(real_file):
    def read(name, **keys):
        files = {"table": local(real_file(f"offices/{name}"))}
        return table.read(table.Settings(kind="table", path=name, **keys), find_country(name[:3]), files, None)

    return read


def errors(data):
    checks = [*check_ages(data.counts, data.geography, False), *check_areas(data.counts, data.geography, False)]
    checks += check_totals(data.counts, data.totals, data.geography)
    return "\n".join(finding.message for finding in (*data.findings, *checks) if finding.blocks)


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in FILES])
def test_an_offices_file_gives_its_total_and_areas(name, read):
    keys, year, people, areas = FILES[name]
    data = read(name, **keys)
    counts = data.counts.filter(year=year)
    assert (round(counts["population"].sum()), counts["area_id"].n_unique(), errors(data)) == (people, areas, "")
    assert POINTED_OUT.get(name, "") in said(data, severity="warning")


def test_hiroshimas_misprint_is_named(read):
    data = read("jpn_c03.csv", encoding="cp932", remainder="unknown_age", where={"year": 1925})
    assert "line 12445" in errors(data) and "stated as 7,648, but its parts add to 7,598" in errors(data)


@pytest.mark.slow
def test_kenyas_projections_by_sex_do_not_add_up_after_their_first_years(read):
    assert "differ from the sum of its areas in 2023, 2024" in errors(read("ken_projections.xlsx"))


def test_congos_ages_are_read_once_their_words_are_explained_and_exceed_its_totals(read):
    labels = {"age": {"adulte": "20-59", "agee": "60+"}}
    data = read("cod_admpop_adm2_2020.csv", labels=labels, remainder="ignore")
    assert (data.counts["population"].sum(), data.counts["age_start"].n_unique()) == (103_273_769, 4)


def test_malawis_other_sheets(read):
    districts = read("mwi_series_A.xlsx", sheet="A6").counts
    assert districts.select(pl.sum("population"), pl.n_unique("area_id")).row(0) == (17_563_749, 32)
    with pytest.raises(InputError, match='row 15, column 10-14: "ch" is not a count'):
        read("mwi_series_A.xlsx", sheet="A7")
