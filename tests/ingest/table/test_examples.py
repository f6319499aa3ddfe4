"""The example catalogs' real files, against the totals that their offices published."""

import hashlib
from pathlib import Path

import pytest
import yaml
from table_files import local

from popstore.demography.countries import find_country
from popstore.ingest import table
from popstore.ingest.geography import read_geography
from popstore.ingest.quality import check_source

EXAMPLES = Path(__file__).parents[3] / "examples"


def read_source(mirror, example, name):
    catalog = yaml.safe_load((EXAMPLES / f"{example}.yaml").read_text(encoding="utf-8"))
    settings, country = table.Settings(**catalog["sources"][name]), find_country(catalog["country"])
    copies = (path for path in (mirror / country.code.lower()).iterdir() if path.is_file())
    path = next(path for path in copies if hashlib.sha256(path.read_bytes()).hexdigest() == settings.sha256)
    geography = read_geography(local(EXAMPLES / catalog["geography"]), country) if "geography" in catalog else None
    return table.read(settings, country, {"table": local(path)}, geography)


def test_inegis_workbook_loads_as_it_is(mirror):
    data = read_source(mirror, "mexico", "censuses")
    assert data.counts.filter(year=2010)["population"].sum() == 112_336_538
    assert data.counts.filter(year=2020)["population"].sum() == 126_014_024
    assert data.counts.filter(year=2020, area_id="México")["population"].sum() == 16_992_418
    assert len(data.geography.at("state")) == 32


def test_mexicos_matrix_agrees_with_the_indicators_published_beside_it(mirror):
    migrants = read_source(mirror, "mexico", "migration_2020").migrants
    assert migrants.filter(area_id="Baja California")["direction", "migrants"].rows() == [
        ("in", 249_358),
        ("out", 91_483),
    ]


def test_indonesias_own_provinces_add_up_to_the_harmonised_ones(mirror):
    own, harmonised = (read_source(mirror, "indonesia", name) for name in ("provinces", "harmonised_provinces"))
    assert [own.counts.filter(year=year)["area_id"].n_unique() for year in (1990, 2000, 2010, 2020)] == [26, 30, 33, 34]
    assert own.counts.filter(year=2020)["population"].sum() == 270_203_917
    parents = {area: own.geography[own.geography.leaves_of(area)[0]].parent for area in own.counts["area_id"]}
    keys = ["year", "area_id", "sex", "age_start"]
    summed = (
        own.counts.with_columns(own.counts["area_id"].replace(parents))[*keys, "population"]
        .group_by(keys)
        .sum()
        .sort(keys)
    )
    assert summed["population"].to_list() == pytest.approx(
        harmonised.counts.sort(keys)["population"].to_list(), abs=0.5
    )


@pytest.mark.parametrize(
    ("example", "name"),
    [
        ("mexico", "censuses"),
        ("mexico", "migration_2010"),
        ("indonesia", "provinces"),
        ("indonesia", "harmonised_provinces"),
    ],
)
def test_the_examples_pass_the_quality_checks(mirror, example, name):
    findings = check_source(read_source(mirror, example, name))
    assert [finding.message for finding in findings if finding.severity == "error" and not finding.passed] == []
