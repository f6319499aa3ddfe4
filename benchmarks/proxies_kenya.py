"""Kenya's example with proxies: its cost beside the plain run's, and the coverage of first doses that each run gives.

Needs the network, or POPSTORE_MIRROR. Usage: python benchmarks/proxies_kenya.py [FOLDER to keep the stores in]
"""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb

ROOT = Path(__file__).parents[1]
COVERAGE = """
SELECT area_name, doses / median AS coverage, doses / upper_90 AS lower_90
FROM {store}.denominators
JOIN (SELECT area_id, sum(value) AS doses FROM health.proxy_counts
      WHERE source = 'doses' AND year(period_start) = 2023 GROUP BY ALL) USING (area_id)
WHERE run = ? AND year = 2023 AND population_group = 'surviving_infants'
ORDER BY lower_90 DESC
"""


def build(catalog: str, run: str, store: Path) -> float:
    """The CPU seconds of the whole command: starting, reading the files, fitting and writing."""
    command = [sys.executable, "-m", "popstore", "--catalog", ROOT / catalog, "--store", store, "build", run]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main(folder: Path) -> None:
    plain = build("catalog.yaml", "kenya", folder / "plain.duckdb")
    example = build("examples/kenya_health.yaml", "kenya_health", folder / "health.duckdb")
    print(f"CPU seconds from nothing: {plain:.1f} plain, {example:.1f} for the example, {example / plain:.2f} times")
    build("examples/kenya_health.yaml", "kenya_for_doses", folder / "health.duckdb")
    with duckdb.connect() as connection:
        for store in ("plain", "health"):
            path = str(folder / f"{store}.duckdb").replace("'", "''")
            connection.execute(f"ATTACH '{path}' AS {store} (READ_ONLY)")
        for store, run in (("plain", "kenya"), ("health", "kenya_for_doses"), ("health", "kenya_health")):
            rows = connection.execute(COVERAGE.format(store=store), [run]).fetchall()
            over = [f"{name} {coverage:.0%}" for name, coverage, lower in rows if lower > 1]
            medians = [coverage for _, coverage, _ in rows]
            print(f"{run}: coverage in 2023 is {min(medians):.0%} to {max(medians):.0%}, over 100% in", end=" ")
            print(f"{sum(one > 1 for one in medians)} counties, and wholly over in {len(over)}: {', '.join(over)}")
            highest = sorted(rows, key=lambda row: -row[1])[:6]
            print("  highest:", ", ".join(f"{name} {middle:.0%} (from {lower:.0%})" for name, middle, lower in highest))
        agreement = "SELECT name, message FROM health.checks WHERE check_name = 'survey_agreement'"
        for run, message in connection.execute(agreement).fetchall():
            print(f"{run}: {message}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if sys.argv[1:] else temporary))
