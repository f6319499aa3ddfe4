"""One census of an extract, tabulated as its records stream past."""

from __future__ import annotations

import datetime
import re

import numpy as np
import polars as pl

from popstore.demography.areas import Area
from popstore.demography.arrays import FloatArray
from popstore.demography.dates import mid_year
from popstore.demography.tables import COUNTS, FLOWS, MIGRANTS, tidy
from popstore.errors import InputError, format_list
from popstore.findings import Finding, Severity
from popstore.ingest.ipums.areas import AreaMatcher, AreaNumbers
from popstore.ingest.ipums.batch import Batch, changes
from popstore.ingest.ipums.cells import (
    UNKNOWN_SEX,
    CellScheme,
    age_coding,
    cell_rows,
    cell_scheme,
    prorated,
    sex_coding,
    without_unknown_sex,
)
from popstore.ingest.ipums.codebook import Codebook, Variable
from popstore.ingest.ipums.conventions import area_candidates, question_candidates, special_answer
from popstore.ingest.ipums.migration import MigrantTabulation
from popstore.ingest.ipums.settings import Settings
from popstore.ingest.ipums.tally import PEOPLE, RECORDS, Strata, Tally
from popstore.ingest.unknowns import unknown_people


class CensusTabulation:
    """The running sums of one census: `add` each batch of its records, then take the `result`.

    IPUMS leaves a variable blank in the samples that lack it, so the `first` records show which variables can be used.
    """

    def __init__(self, year: int, first: Batch, codebook: Codebook, settings: Settings, matcher: AreaMatcher) -> None:
        def if_filled(variable: Variable | None) -> Variable | None:
            return variable if variable and not np.isnan(first[variable.name]).all() else None

        self.year, self._codebook, self._settings, self._file = year, codebook, settings, first.file
        self._nation = matcher.geography[matcher.geography.country]
        self._has_geography = matcher.has_geography
        keys = settings.of_census(year)
        self.area = next(filter(if_filled, area_candidates(codebook, keys)), None)
        if keys.area and not self.area:
            raise InputError(
                f"{first.file}, line {first.lines[0]}: {keys.area} is blank in the census of {year}.",
                f"Name a variable that this census has, as `by_year: {{{year}: {{area: ...}}}}`, or set `years`.",
            )
        self._units = AreaNumbers(codebook, matcher, year, keys.level)
        self._area_of = self._units.lookup(self.area) if self.area else None
        self._sex = sex_coding(if_filled(codebook.first_of("SEX")))
        self._age = age_coding(if_filled(codebook.first_of("AGE")), settings.age_width, settings.open_age)
        self._shape = (UNKNOWN_SEX + 1, settings.open_age // settings.age_width + 2)
        self._people = Tally(*self._shape)  # Its first area is the unknown one.
        whole_areas = not any(v.selection for v in codebook.variables.values() if v is not self.area)
        self._strata = Strata(whole_areas)
        self._repeats = self._negative_weights = 0
        self._sampled = False

        questions = question_candidates(codebook, keys, self.area) if self.area else []
        question = next((q for q in questions if if_filled(q.origin) and if_filled(q.destination)), None)
        self._unasked = keys.origin if keys.migration and not question else None
        self.migration = None
        if question:
            units = AreaNumbers(codebook, matcher, year, keys.level if question.destination is self.area else None)
            self.migration = MigrantTabulation(question, units, Strata(whole_areas), self._shape, settings)

    def add(self, batch: Batch) -> None:
        """Add a batch of whole households to the tallies."""
        weight = batch.filled(self._settings.weight)
        starts = changes(batch["SERIAL"]) if "SERIAL" in batch.columns else np.ones(len(batch), dtype=bool)
        household = np.cumsum(starts, dtype=np.intp)
        sex, age = self._sex(batch), self._age(batch)
        cell = sex * self._shape[1] + age
        area = np.ones(len(batch), dtype=np.intp)
        if self.area and self._area_of:
            area = np.maximum(self._area_of(batch.filled(self.area.name)), -1) + 1
        self._people.add(household, area * (self._shape[0] * self._shape[1]) + cell, weight)
        self._strata.add(household, area - 1)

        self._negative_weights += int(np.count_nonzero(weight < 0))
        self._sampled = self._sampled or bool((weight > 1).any())
        if "PERNUM" in batch.columns:
            self._repeats += int(np.count_nonzero(~(starts | changes(batch["PERNUM"]))))
        if self.migration:
            self.migration.add(batch, household, cell, age, weight)

    @property
    def date(self) -> datetime.date:
        return self._settings.dates.get(self.year, mid_year(self.year))

    def result(self) -> tuple[list[Area], dict[str, pl.DataFrame], list[Finding]]:
        """The areas, the frames `counts`, `migrants` and `flows`, and what the user should know of them."""
        self._units.check("Set `level`, or put the two together under `recode`.")
        areas = self._units.areas if self.area else [self._nation]
        if not areas:
            raise InputError(f"{self._file}, {self.year}: no one's area is known.", "Name another variable as `area`.")
        sums = self._people.sums(len(areas) + 1)
        scheme = cell_scheme(
            sums[RECORDS].sum(axis=0), self._sex.variable, self._age.variable, self._settings.age_width
        )
        findings = self._findings(sums, scheme)
        frames = dict.fromkeys(("counts", "migrants", "flows"), pl.DataFrame())
        if self._settings.of_census(self.year).counts:
            frames["counts"] = self._counts(areas, sums, scheme)
        if self.migration:
            everyone = not any(
                v.selection for name, v in self._codebook.variables.items() if name not in ("SEX", "AGE")
            )
            moves, notes = self.migration.result(self.year, scheme, everyone)
            areas, frames, findings = [*areas, *self.migration.units.areas], frames | moves, findings + notes
        labels = {"year": pl.lit(self.year), "date": pl.lit(self.date)}
        if not self._sampled:
            labels["variance"] = pl.lit(None)
        for name, schema in {"counts": COUNTS, "migrants": MIGRANTS, "flows": FLOWS}.items():
            frames[name] = tidy(schema, frames[name].with_columns(**labels)) if len(frames[name]) else tidy(schema)
        return areas, frames, findings

    def _counts(self, areas: list[Area], sums: FloatArray, scheme: CellScheme) -> pl.DataFrame:
        """Rows of people and variances, with those of unknown sex, and then of unknown area, prorated or dropped."""
        variance = self._strata.variance(sums, np.arange(-1, len(areas)))
        prorate = self._settings.unknown == "prorate"
        people, variance = without_unknown_sex(sums[PEOPLE], variance, scheme, prorate)
        if prorate:
            people, variance = prorated(people[1:], variance[1:], people[:1], variance[:1], axis=0)
        else:
            people, variance = people[1:], variance[1:]
        return cell_rows([area.id for area in areas], scheme, population=people, variance=variance)

    def _absent_areas(self) -> list[str]:
        """The harmonised areas of the codebook in which no record fell, which suggests that the file is cut short.

        Such areas have people in every census. With a geography file, the quality checks find this instead.
        """
        area = self.area
        if not area or not re.fullmatch("GEO[12]_[A-Z]{2}", area.name) or self._settings.partial:
            return []
        if self._has_geography or any(variable.selection for variable in self._codebook.variables.values()):
            return []
        seen = self._area_of.codes if self._area_of else set()
        return [label for code, label in area.labels.items() if code not in seen and special_answer(label) is None]

    def _findings(self, sums: FloatArray, scheme: CellScheme) -> list[Finding]:
        found: list[Finding] = []

        def report(check: str, severity: Severity, message: str, value: float | None = None) -> None:
            found.append(Finding(check, severity, f"{self.year}: {message}", year=self.year, value=value))

        records, people = int(sums[RECORDS].sum()), float(sums[PEOPLE].sum())
        used = [variable.name for variable in (self.area, self._sex.variable, self._age.variable) if variable]
        report(
            "layout",
            "note",
            f"{records:,} records weighted by {self._settings.weight} stand for {people:,.0f} people, counted "
            + (f"by {', '.join(used)}" if used else "as one total")
            + ("." if self.area else ", for the whole country. Set `area` to count them by area."),
            people,
        )
        if self.year not in self._settings.dates:
            report("census_date", "note", "the census is taken to be on 1 July. Give its `date`.")
        unknown = {
            "area": sums[PEOPLE, 0].sum(),
            "sex": sums[PEOPLE, :, UNKNOWN_SEX].sum() * ("both" not in scheme.sexes),
        }
        found += [
            unknown_people(what, float(n), people, self.year, self._settings.unknown)
            for what, n in unknown.items()
            if n
        ]
        if scheme.grouped:
            ages = ", ".join(age.label for age in scheme.grouped)
            report("grouped_ages", "note", f"ages {ages} have one code each, and are kept as groups.")
        if scheme.empty:
            report(
                "empty_ages",
                "warning",
                f"no one is aged {format_list([age.label for age in scheme.empty])}, beside ages that many have. "
                "If the census grouped its ages, raise `age_width` or lower `open_age`.",
            )
        if absent := self._absent_areas():
            message = (
                f"no one lives in {format_list(absent)}, which the codebook lists. Check that the data file is whole."
            )
            report("empty_areas", "warning", message)
        if self._repeats:
            report(
                "repeated_persons",
                "warning",
                f"{self._repeats:,} of {records:,} records repeat the person before them. Every record is counted, so "
                "the counts are too high as numbers of people. Use an extract that has one record a person.",
                self._repeats,
            )
        if self._negative_weights:
            message = f"{self._negative_weights:,} records have a negative weight, which is used as it is."
            report("negative_weights", "warning", message, self._negative_weights)
        if self._sampled and "SERIAL" not in self._codebook.variables:
            report(
                "clustering", "warning", "without SERIAL, variances take no account of households and are too small."
            )
        if self._unasked:
            report("migration", "note", f"{self._unasked} cannot be used in this census, which gives no migrants.")
        return found
