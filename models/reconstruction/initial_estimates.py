"""Initial estimates of fertility, survival, migration and the sex ratio at birth, for each step of the grid.

They are the medians of the priors. Each comes from the user's tables if they have it, and else from national figures.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.national import National
from popstore.models.reconstruction.cohorts import Grid, advance

RATES = ("fertility", "survival", "migration", "srb")
_USUAL_SRB = 1.05
_OLD = 50
# How closely a source's populations follow from its own rates where nobody migrates: to within 2% over five years, and
# half of a cohort's deaths. The second is enough that Kenya's old, who outlive WPP 2024's life tables, do not pass for
# immigrants.
_INCONSISTENCY, _ERROR_IN_DEATHS = 0.02, 0.5
# A period is one of crisis if one of its years has this many times the deaths of another.
_CRISIS = 1.5

# The open interval in which each must lie, and what to say if it does not.
_RULES = {
    "population": (0, np.inf, "The model takes its logarithm: give a count above 0."),
    "fertility": (-np.finfo(float).tiny, 1, "Give births per woman-year, from 0 to under 1, and not per 1,000 women."),
    "survival": (0, 1, "The model takes its logit: give a proportion above 0 and under 1, such as 0.9999."),
    "migration": (-1, np.inf, "That empties the cohort. Give net migrants as a proportion of it, above -1."),
    "srb": (0.5, 2, "Give boys born per girl, such as 1.05."),
}
# Measures that say something of a rate, and would be passed over for a default or for `national`.
_TOO_COARSE = {
    "fertility": ("tfr", "births"),
    "survival": ("under_5_mortality", "adult_mortality", "e0", "person_years", "deaths"),
    "migration": ("net_migrants", "net_international_migrants", "international_migration_ratio"),
}
_MISMATCH = (
    "Every measure needs the same periods and age groups. Survival is by age at the end of the period, so it has "
    "one more group."
)


@dataclass(frozen=True)
class EstimateTable:
    """One measure of one source, as rows of `tables.SERIES`."""

    source: str
    measure: str
    rows: pl.DataFrame

    def place(self, year: int, end: int | None, sex: str, age: AgeGroup) -> str:
        labels = [f'Source "{self.source}"', self.measure, f"{year}-{end}" if end else str(year)]
        return ", ".join(labels + [sex] * (sex != "both") + [f"ages {age.label}"] * (age != ALL_AGES))

    def on(self, years: Sequence[int], step: int | None, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> FloatArray:
        """Values [year, sex, age]. Raises unless the rows match these periods and ages one for one, and are in range.

        Rows for other years and sexes are ignored. `step` is None for a population, which has a date and no period.
        """
        values, known_ages = {}, set(ages)
        columns = ("year", "year_end", "sex", "age_start", "age_end", "value")
        for year, end, sex, age_start, age_end, value in self.rows.select(columns).iter_rows():
            age = AgeGroup(age_start, age_end)
            place = self.place(year, end, sex, age)
            if step and (end not in (None, year + step) or (year - years[0]) % step):
                raise ModelError(f"{place}: this is not one of the {step}-year periods from {years[0]}.", _MISMATCH)
            if year not in years:
                continue
            if age not in known_ages:
                if self.measure == "fertility" and value == 0:
                    continue
                groups = f"{ages[0].label} ... {ages[-1].label}" if len(ages) > 1 else "one, for all ages"
                raise ModelError(f"{place}: this is not one of the age groups ({groups}).", _MISMATCH)
            if (year, sex, age) in values:
                raise ModelError(f"{place}: this cell is given twice.", "Keep one of the rows.")
            low, high, fix = _RULES[self.measure]
            if value is None or not low < value < high:
                raise ModelError(f"{place}: the initial estimate is {value}.", fix)
            values[year, sex, age] = value

        def cell(year: int, sex: Sex, age: AgeGroup) -> float:
            # A rate that is given for both sexes holds for each.
            for label in (sex, "both") if step else (sex,):
                if (year, label, age) in values:
                    return float(values[year, label, age])
            place = self.place(year, year + step if step else None, "both" if age == ALL_AGES else sex, age)
            raise ModelError(f"{place}: there is no initial estimate.", _MISMATCH)

        return np.array([[[cell(year, sex, age) for age in ages] for sex in sexes] for year in years])


def tables_from(series: Mapping[str, pl.DataFrame], sources: Sequence[str], country: str) -> dict[str, EstimateTable]:
    """For each rate and for the population, the rows of the first source that has it."""
    tables: dict[str, EstimateTable] = {}
    for source in sources:
        if source not in series:
            raise ModelError(
                f'"{source}" is a run, and `initial_estimates` takes only sources.',
                "To start from the rates of another reconstruction, name it under `national`.",
            )
        rows = series[source].filter(pl.col("area_id") == country)
        held = set(rows["measure"])
        usable = {measure: measure for measure in (*RATES, "population") if measure in held}
        if "mortality" in held:
            usable.setdefault("survival", "mortality")
        if not usable:
            raise ModelError(
                f'Source "{source}" has no initial estimates for the whole of {country}.',
                "It needs the measures fertility, survival (or mortality), migration or srb. Estimates of total "
                "fertility or of child or adult mortality go under `surveys`.",
            )
        for rate, measure in usable.items():
            tables.setdefault(rate, EstimateTable(source, measure, rows.filter(pl.col("measure") == measure)))
    for source in sources:
        held = set(series[source]["measure"])
        for rate, others in _TOO_COARSE.items():
            if rate not in tables and (given := held.intersection(others)):
                raise ModelError(
                    f'Source "{source}" gives {min(given)}, but a reconstruction needs {rate} by age.',
                    f"Give the measure {rate} in its place. A WPP source belongs under `national`, and estimates of "
                    "total fertility or of child or adult mortality under `surveys`.",
                )
    return tables


def initial_rates(
    tables: Mapping[str, EstimateTable],
    national: National | None,
    grid: Grid,
    informed_steps: int,
    replaced: Collection[str],
) -> tuple[dict[str, FloatArray], list[Finding]]:
    """The initial estimate of each of `RATES`, shaped as in `Components`, and notes on where they came from.

    Tables must cover the first `informed_steps`, which censuses inform. If they end later on, their last rates are
    kept. Those that will be `replaced` by the surveys' are left out if nothing gives them.
    """
    findings = []
    given = [tables[rate] for rate in RATES if rate in tables]
    years = grid.years[:-1]
    if given:
        end = max(max(table.rows["year_end"].fill_null(table.rows["year"] + grid.step)) for table in given)
        years = tuple(year for i, year in enumerate(years) if year + grid.step <= end or i < max(informed_steps, 1))
        if len(years) < grid.steps:
            message = (
                f"The initial estimates end in {years[-1] + grid.step}, so their last rates are kept until "
                f"{grid.years[-1]}. The intervals do not allow for any trend in them."
            )
            findings.append(Finding("rates_kept", "warning", message))

    rates = {}
    for rate in RATES:
        if rate in tables:
            values = _from_table(tables[rate], grid, years)
        elif national:
            values = national_rate(national, rate, grid)
        elif rate in replaced:
            continue
        elif rate == "srb":
            values = np.full(grid.steps, _USUAL_SRB)
            message = f"No sex ratio at birth is given, so its initial estimate is {_USUAL_SRB}."
            findings.append(Finding("assumed_srb", "note", message))
        elif rate == "migration":
            values = np.zeros((grid.steps, len(grid.sexes), len(grid.ages)))
            findings.append(
                Finding("assumed_migration", "note", "No migration is given, so its initial estimate is 0.")
            )
        else:
            raise ModelError(
                f"There are no initial estimates of {rate}.",
                "Name a source that has them under `initial_estimates`, or a WPP source under `national`. To make them "
                "from `surveys` alone, give fertility by age, and a `model_life_table` for under_5_mortality.",
            )
        rates[rate] = values[np.minimum(np.arange(grid.steps), len(values) - 1)]

    if (deaths := tables.get("survival")) and len(grid.sexes) == 2 and set(deaths.rows["sex"]) == {"both"}:
        message = (
            f'Source "{deaths.source}" gives {deaths.measure} for both sexes together, so women and men start from '
            "the same. Give it by sex, or the gap in life expectancy will be too small."
        )
        findings.append(Finding("sexes_alike", "warning", message))
    if national and (borrowed := [rate for rate in RATES if rate not in (*tables, *replaced)]):
        message = (
            f'The initial estimates of {", ".join(borrowed)} come from "{national.name}", which was itself fitted to '
            "censuses. Using the same censuses here uses the data twice, and makes the intervals too narrow."
        )
        findings.append(Finding("data_used_twice", "note", message))
    return rates, findings


def _from_table(table: EstimateTable, grid: Grid, years: Sequence[int]) -> FloatArray:
    if table.measure == "mortality":
        together = table.rows.filter(sex="both")
        by_sex = [table.rows.filter(pl.col("sex") != "both"), *(together.with_columns(sex=pl.lit(s)) for s in SEXES)]
        rows = pl.concat(by_sex).unique(["year", "year_end", "sex", "age_start"], keep="first", maintain_order=True)
        deaths = National.from_series(rows, name=table.source)
        return national_rate(deaths, "survival", replace(grid, steps=len(years)))
    if table.measure == "srb":
        # Tables with an age column often put it at age 0.
        at_birth = table.rows.with_columns(age_end=pl.when(pl.col("age_start") > 0).then("age_end"))
        return replace(table, rows=at_birth).on(years, grid.step, ["female"], [ALL_AGES])[:, 0, 0]
    if table.measure != "fertility":
        return table.on(years, grid.step, grid.sexes, grid.survival_ages if table.measure == "survival" else grid.ages)

    births = table.rows.filter(pl.col("value").ne_missing(0), pl.col("year").is_between(years[0], years[-1]))
    starts = births["age_start"].drop_nulls().to_list() or table.rows["age_start"].drop_nulls().to_list() or [0]
    # Mothers are neither in the first age group nor in the open one.
    fertile = [age for age in grid.ages[1:-1] if min(starts) < age.stop and age.start <= max(starts)]
    values = np.zeros((len(years), len(grid.ages)))
    given = table.on(years, grid.step, ["female"], fertile or grid.ages[1:-1])[:, 0]
    if not given.any():
        raise ModelError(f'Source "{table.source}": fertility is 0 in every cell.', _RULES["fertility"][2])
    values[:, [grid.ages.index(age) for age in fertile]] = given
    return values


def national_rate(national: National, rate: str, grid: Grid) -> FloatArray:
    """The initial estimate [step, ...] of one of `RATES`, from national figures such as WPP's."""
    return np.array([_national_rate_in_step(national, rate, year + 0.5, grid) for year in grid.years[:-1]])


def possible_survival(survival: FloatArray) -> FloatArray:
    """Kept just inside 0 and 1, so as to have a logit."""
    return np.clip(survival, 1e-6, 1 - 1e-6)


def national_population(national: National, date: float, grid: Grid) -> FloatArray:
    """Counts [sex, age]. Small countries have empty cells, which get one person so as to have a logarithm."""
    return np.maximum(_median(national.population(date, grid.sexes, grid.ages)), 1)


def _national_rate_in_step(national: National, rate: str, start: float, grid: Grid) -> FloatArray:
    if rate == "srb":
        return _median(national.srb(start, grid.step))
    if rate == "fertility":
        return _median(national.fertility(start, grid.step, grid.ages))
    if rate == "survival":
        return _national_survival(national, start, grid)
    return _national_migration(national, start, grid)


def _national_survival(national: National, start: float, grid: Grid) -> FloatArray:
    """Survival [sex, age]. A step that takes only part of a period of crisis gets the deaths of its own years.

    The source's yearly deaths time its populations between its own dates. Rates that were spread evenly over the period
    would miss those: a step from 1991 would have only four fifths of the deaths in Rwanda's genocide of 1994.
    """

    def survival_from(date: float) -> FloatArray:
        return _median(national.survival(date, grid.step, grid.sexes, grid.survival_ages))

    def crude_rate(start: float, length: float) -> float:
        people = national.population(start + length * np.array([0.1, 0.3, 0.5, 0.7, 0.9]), national.sexes)
        return (national.published_deaths(start, length) or 0) / float(length * people.sum(axis=(2, 3)).mean())

    survival = survival_from(start)
    for period in national.periods if national.published_deaths(start, grid.step) else ():
        first, end = max(start, period.start), min(start + grid.step, period.start + period.length)
        if not 0 < end - first < period.length or grid.step > period.length:
            continue
        deaths = [national.published_deaths(period.start + year, 1) or 0 for year in range(round(period.length))]
        if max(deaths) > _CRISIS * min(deaths) > 0:
            timing = crude_rate(first, end - first) / crude_rate(*period)
            survival = survival * survival_from(period.start) ** ((timing - 1) * (end - first) / grid.step)
    return possible_survival(survival)


def _national_migration(national: National, start: float, grid: Grid) -> FloatArray:
    """Migration proportions [sex, age]: the source's net migrants, spread as its own populations suggest.

    Each cell departs from the overall proportion by a ridge regression on what the source's rates leave unexplained of
    its later population. Much of that residual is not migration but rounding, interpolation and, among the old, errors
    in mortality. So cells depart only as far as the overall proportion, or a residual beyond those errors in the large
    age groups, shows that people move. The second matters where young workers replace older ones, and few are gained in
    all.
    """
    sexes, grid = len(grid.sexes), replace(grid, sexes=max(grid.sexes, national.sexes, key=len))
    before, after = (national_population(national, date, grid) for date in (start, start + grid.step))
    overall = float(_median(national.net_migrants(start, grid.step))) / before.sum()

    fertility, survival, srb = (
        _national_rate_in_step(national, rate, start, grid) for rate in ("fertility", "survival", "srb")
    )
    trials = overall + np.eye(before.size + 1, before.size, -1).reshape(-1, *before.shape)
    reached = advance(before, fertility, survival, trials, srb, grid, np.concatenate)[0] / after
    effects, unexplained = (reached[1:] - reached[0]).reshape(before.size, -1), 1 - reached[0].ravel()
    noise, from_deaths = _INCONSISTENCY**2 * grid.step / 5, (_ERROR_IN_DEATHS * (1 - survival[:, :-1]).ravel()) ** 2
    shown = np.average(unexplained**2 - from_deaths, weights=after.ravel()) - noise
    variance = max(overall**2, shown)
    covariance = variance * effects.T @ effects + noise * np.eye(before.size)
    departures = variance * (effects @ np.linalg.solve(covariance, unexplained)).reshape(before.shape)
    moving = overall + departures - np.average(departures, weights=before)
    if overall < 0 and shown <= 0:
        # Old people who outlive their life table would seem to immigrate, though nothing shows that anyone does.
        moving[:, _OLD // grid.step :] = np.minimum(moving[:, _OLD // grid.step :], 0)
        moving *= overall / np.average(moving, weights=before)
    return np.asarray(moving)[:sexes]


def _median(draws: FloatArray) -> FloatArray:
    return np.asarray(np.median(draws, axis=0))
