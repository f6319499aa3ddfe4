"""Keep a small store of the present format, of a SIMULATED country, for later releases to be tested on.

Run this as the last step before a format's release. Until then, `--again` replaces its store after any change to the
last migration or to the views.
"""

import lzma
import os
import sys
import tempfile
from pathlib import Path

import popstore
from popstore.store.format import migrations

CATALOG = """\
country: XSM
geography: areas.csv
groups:
  school_girls: {{sex: female, ages: 9-14}}
sources:
  wpp: {{kind: wpp, revision: 2019, path: wpp}}
  censuses: {{kind: table, path: censuses.csv}}
  flows: {{kind: table, path: flows.csv}}
  doses: {{kind: table, path: dhis2.csv, indicator: Penta 1}}
  survey: {{kind: table, path: survey.csv}}
  boundaries: {{kind: boundaries, path: boundaries.geojson}}
runs:
  counties:
    model: denominator
    national: wpp
    censuses: [censuses, flows]
    proxies: {{doses: surviving_infants}}
    surveys: [survey]
    until: 2020
    draws: 20
    seed: {seed}
  projected: {{model: projection, national: wpp, censuses: [censuses], until: 2024}}
"""


def write_project(folder, seed):
    country = popstore.simulate_country(provinces=1, districts=2, counties=3, first_year=2014, population=300_000)
    country.write_wpp(folder / "wpp")
    country.write_geography(folder / "areas.csv")
    country.write_census(folder / "censuses.csv", [country.census(2014), country.census(2019)])
    country.write_migrants(folder / "flows.csv", country.flows(2019, period_years=5))
    country.write_boundaries(folder / "boundaries.geojson")
    country.write_dhis2(folder / "dhis2.csv", [2019, 2020])
    estimates = (
        f"{area},2020,{3.5 - rank / 2},0.3,{50 + rank},8\n" for rank, area in enumerate(country.areas()["area_id"])
    )
    (folder / "survey.csv").write_text("area,survey_year,tfr,tfr_se,u5mr,u5mr_se\n" + "".join(estimates))
    (folder / "catalog.yaml").write_text(CATALOG.format(seed=seed))


def build_with_a_history():
    """A pruned version, a released one and a current one, which has been validated."""
    for seed in (1, 2, 3):
        write_project(Path(), seed)
        popstore.build(catalog="catalog.yaml", store="popstore.duckdb")
    store = popstore.open("popstore.duckdb")
    store.release("first", ["counties~1", "projected"], note="SIMULATED")
    store.validate("counties")
    store.prune()
    return store.path


if __name__ == "__main__":
    kept = Path(__file__).resolve().with_name(f"simulated_format_{len(migrations())}.xz")
    if kept.exists() and sys.argv[1:] != ["--again"]:
        sys.exit(f"{kept} exists, and a released store is never written again. If it is not released, add --again.")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        kept.write_bytes(lzma.compress(build_with_a_history().read_bytes()))
