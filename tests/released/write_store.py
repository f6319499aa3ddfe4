"""Keep a small store of the present format, of a SIMULATED country, for later releases to be tested on.

Run this once for each format, as the last step before its release.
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
  boundaries: {{kind: boundaries, path: boundaries.geojson}}
runs:
  counties: {{model: denominator, national: wpp, censuses: [censuses, flows], until: 2020, draws: 20, seed: {seed}}}
  projected: {{model: projection, national: wpp, censuses: [censuses], until: 2024}}
"""


def write_project(folder, seed):
    country = popstore.simulate_country(provinces=1, districts=2, counties=3, first_year=2014, population=300_000)
    country.write_wpp(folder / "wpp")
    country.write_geography(folder / "areas.csv")
    country.write_census(folder / "censuses.csv", [country.census(2014), country.census(2019)])
    country.write_migrants(folder / "flows.csv", country.flows(2019, period_years=5))
    country.write_boundaries(folder / "boundaries.geojson")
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
    if kept.exists():
        sys.exit(f"{kept} exists, and a released store is never written again.")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        kept.write_bytes(lzma.compress(build_with_a_history().read_bytes()))
