"""A small simulated project on disk, and a model that fits it at once."""

import csv
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import yaml
from click.testing import CliRunner

import popstore
from popstore.cli import main
from popstore.demography.ages import SEXES
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.interface import ModelTraits
from popstore.settings import RunSettings

VERSION = 1
TRAITS = ModelTraits()
CITATION = "A stand-in model for tests."
YEARS = (2019, 2020, 2021)
fitted = []


class Settings(RunSettings):
    scale: float = 1.0
    trouble: str | None = None


def fit(inputs, settings):
    """The last census, growing 2% a year. Its errors are shared within an area, so that bounds do not add up."""
    fitted.append(settings)
    if settings.trouble == "refuses":
        raise ModelError("There is too little to work with.")
    if settings.trouble == "crashes":
        raise ZeroDivisionError("division by zero")
    census = inputs.censuses[-1]
    noise = np.random.default_rng(settings.seed).lognormal(0, 0.05, (200, len(census.areas), 1, 1, 1))
    growth = 1.02 ** np.arange(len(YEARS))[:, None, None]
    draws = settings.scale * noise * growth * census.population[:, None] * (-1 if settings.trouble == "negative" else 1)
    return Fit(
        (
            Measure("population", "persons", draws, census.areas, YEARS, SEXES, census.ages),
            Measure("growth", "a year", noise[:, :1] - 1, (inputs.geography.country,), YEARS[:1], period=5),
        ),
        "stand-in",
        chains=2,
        diagnostics={"max_rhat": 1.0},
        sample_stats={"diverging": np.zeros(200)},
        findings=(Finding("convergence", "error", "It did not converge."),) * (settings.trouble == "diverges"),
    )


@dataclass
class Project:
    folder: Path

    @property
    def catalog(self):
        return self.folder / "catalog.yaml"

    @property
    def path(self):
        return self.folder / "popstore.duckdb"

    @property
    def store(self):
        return popstore.open(self.path)

    def copy(self, folder):
        return Project(Path(shutil.copytree(self.folder, folder)))

    def edit(self, **sections):
        """Merge into the catalog. None removes a key."""

        def merge(old, new):
            if not (isinstance(old, dict) and isinstance(new, dict)):
                return new
            both = old | {key: merge(old.get(key), value) for key, value in new.items()}
            return {key: value for key, value in both.items() if value is not None}

        old = yaml.safe_load(self.catalog.read_text(encoding="utf-8")) if self.catalog.exists() else {}
        self.catalog.write_text(yaml.safe_dump(merge(old, sections), sort_keys=False), encoding="utf-8")
        return self

    def rewrite(self, name, change):
        """Pass a CSV file's rows through `change`."""
        rows = change(list(csv.DictReader((self.folder / name).read_text(encoding="utf-8").splitlines())))
        with (self.folder / name).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0].keys())
            writer.writeheader()
            writer.writerows(rows)

    def build(self, *names, **options):
        return popstore.build(*names, catalog=self.catalog, store=self.path, **options)

    def update(self, *names, **options):
        return popstore.update(*names, catalog=self.catalog, store=self.path, **options)

    def query(self, sql, *parameters):
        """Through plain DuckDB."""
        with duckdb.connect(self.path, read_only=True) as connection:
            return connection.execute(sql, parameters).fetchall()

    def cli(self, *arguments):
        return CliRunner().invoke(
            main, [*map(str, arguments), "--catalog", str(self.catalog), "--store", str(self.path)]
        )

    def start(self, *arguments, **options):
        command = [sys.executable, "-m", "popstore", *map(str, arguments)]
        return subprocess.Popen(
            command, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8", **options
        )


def simulated_project(folder, country):
    folder.mkdir(exist_ok=True)
    country.write_wpp(folder / "wpp")
    country.write_geography(folder / "areas.csv")
    for year in (2009, 2019):
        country.write_census(folder / f"census_{year}.csv", country.census(year))
    return Project(folder).edit(
        country="XSM",
        geography="areas.csv",
        sources={
            "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
            **{f"census_{year}": {"kind": "table", "path": f"census_{year}.csv"} for year in (2009, 2019)},
        },
        runs={
            "early": {"model": "stand_in", "censuses": ["census_2009"]},
            "late": {"model": "stand_in", "national": "wpp", "censuses": ["census_2009", "census_2019"]},
        },
        groups={"school_girls": {"sex": "female", "ages": "9-14"}},
    )
