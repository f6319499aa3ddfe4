"""The measures that a source of estimates may hold, each declared once.

These are the values of `measure` in `tables.SERIES`. Adapters take a measure's unit and possible range from here, the
quality checks its sign, and the report its label. What a model returns is described by `measures.Measure`.
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class InputMeasure:
    """`possible` is wide enough for any real population, and narrow enough to catch a rate per thousand."""

    label: str
    unit: str
    possible: tuple[float, float]
    counts_people: bool = False  # It adds up over areas, sexes and ages, and may be published in thousands.
    depends_on_period: bool = False  # Its size depends on the length of the period, unlike a rate per year.
    can_be_zero: bool = False  # So an empty cell may stand for zero.
    only_sex: str | None = None
    also_written: tuple[str, ...] = ()  # In a table's headers and labels.

    @property
    def is_signed(self) -> bool:
        return self.possible[0] < 0


# More than any country has, or is projected to have.
_MOST_PEOPLE = 3e9


def _events(label: str, unit: str, *, net: bool = False) -> InputMeasure:
    possible = (-_MOST_PEOPLE if net else 0, _MOST_PEOPLE)
    return InputMeasure(label, unit, possible, counts_people=True, depends_on_period=True, can_be_zero=True)


def _migration_rate(label: str, unit: str) -> InputMeasure:
    """At most everyone leaves, but a small area can receive several times its population."""
    return InputMeasure(label, unit, (-1, 10), depends_on_period=True, can_be_zero=True)


INPUT_MEASURES = {
    "population": InputMeasure("Population", "persons", (0, _MOST_PEOPLE), counts_people=True, can_be_zero=True),
    "mortality": InputMeasure("Mortality by age", "deaths per person-year (mx)", (0, 10)),
    "person_years": InputMeasure("Person-years", "life-table person-years per birth (Lx over the radix)", (0, 130)),
    "survival": InputMeasure(
        "Survival", "share of a cohort that survives the period into this age group", (0, 1), depends_on_period=True
    ),
    "e0": InputMeasure("Life expectancy", "life expectancy at birth, in years", (5, 120)),
    "under_5_mortality": InputMeasure(
        "Under-five mortality", "the probability of dying before age 5 (5q0)", (0, 0.6), also_written=("u5mr", "5q0")
    ),
    "adult_mortality": InputMeasure(
        "Adult mortality", "the probability of dying between 15 and 60 (45q15)", (0, 0.95), also_written=("45q15",)
    ),
    "fertility": InputMeasure("Fertility by age", "births per woman-year", (0, 1), can_be_zero=True, only_sex="female"),
    "tfr": InputMeasure("Total fertility", "births per woman", (0, 15), only_sex="female"),
    "srb": InputMeasure("Sex ratio at birth", "boys born per girl", (0.8, 1.5), only_sex="both"),
    "births": _events("Births", "births in the period"),
    "deaths": _events("Deaths", "deaths in the period"),
    "migration": _migration_rate(
        "Migration by age", "net migrants in the period, as a proportion of the age group at its start"
    ),
    "net_migrants": _events("Net migration", "arrivals less departures in the period, from home and abroad", net=True),
    "net_international_migrants": _events(
        "Net migration from abroad", "net migrants from abroad in the period", net=True
    ),
    "net_internal_migrants": _events(
        "Net internal migration", "net migrants from the rest of the country in the period", net=True
    ),
    "internal_migration_ratio": _migration_rate(
        "Internal migration ratio", "net internal migrants in the period, per survivor, by age at its end"
    ),
    "international_migration_ratio": _migration_rate(
        "International migration ratio", "net international migrants in the period, per survivor, by age at its end"
    ),
}
# The measure that each spelling means.
MEASURE_NAMES = {written: name for name, measure in INPUT_MEASURES.items() for written in (name, *measure.also_written)}
