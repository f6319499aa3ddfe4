"""Charts of every other measure that a run has: births, deaths, migration, sex ratios and adjustment factors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from popstore.demography.ages import ALL_AGES, AgeGroup
from popstore.demography.groups import EVENT_MEASURES, Group
from popstore.demography.input_measures import INPUT_MEASURES
from popstore.demography.single_ages import GUIDES, INFANTS
from popstore.report import marks, wording
from popstore.report.chart import Chart
from popstore.report.figures import FIGURES, cells, counts_of_people, with_ages, years_that_fit
from popstore.report.subject import Subject, View
from popstore.store.reader import Row


@dataclass(frozen=True)
class _Style:
    """How a measure is drawn. `form` is a d3 number format, and `reference` a level such as zero that gets a line."""

    title: str
    section: str = "components"
    form: str = ".3~r"
    reference: float | None = None
    scale: float = 1
    unit: str | None = None
    summed: str = ""  # For a flow of people, which is added up over sexes, ages and areas: what the sum is.


def _flow(title: str, summed: str) -> _Style:
    return _Style(title, form=",.0f", reference=0 if title.startswith("Net") else None, summed=summed)


_LABELS = {name: measure.label for name, measure in INPUT_MEASURES.items()}
# In the order of the page. A measure that is not here is charted under its own name and description.
_STYLES = {
    "tfr": _Style(_LABELS["tfr"], form=".2f"),
    "e0": _Style(_LABELS["e0"], form=".1f"),
    "u5mr": _Style("Under-five mortality", form=".0f", scale=1000, unit="Per 1,000 births"),
    "births": _flow(_LABELS["births"], "Babies born in the period."),
    "deaths": _flow(_LABELS["deaths"], "People who die in the period."),
    "net_migrants": _flow(_LABELS["net_migrants"], "Arrivals less departures, from home or abroad."),
    "net_internal_migrants": _flow(
        _LABELS["net_internal_migrants"],
        "Arrivals less departures, within the country. The nation's should be near zero.",
    ),
    "net_international_migrants": _flow(_LABELS["net_international_migrants"], "Immigrants less emigrants."),
    "in_migrants": _flow("Arrivals", "People who come from other areas of the country."),
    "out_migrants": _flow("Departures", "People who leave for other areas of the country."),
    "migration_level": _Style("Net internal migration", form=".2~%", reference=0),
    "migration": _Style(_LABELS["migration"], form=".1~%", reference=0),
    "internal_migration": _Style("Internal migration by age", form=".1~%", reference=0),
    "migration_effect": _Style("Internal migration by age", form=".2~%", reference=0),
    "fertility": _Style(_LABELS["fertility"]),
    "mortality": _Style(_LABELS["mortality"]),
    "mortality_probability": _Style("Mortality by age", form=".2~%"),
    "mortality_coefficient_1": _Style("Mortality's first component"),
    "srb": _Style(_LABELS["srb"], "ratios", ".3f"),
    "sex_ratio": _Style("Sex ratio of the population", "ratios", ".3f"),
    "child_sex_ratio": _Style("Sex ratio under five", "ratios", ".3f"),
    "u5mr_sex_ratio": _Style("Sex ratio of child mortality", "ratios", ".2f"),
    "e0_sex_gap": _Style("Sex gap in life expectancy", "ratios", ".1f"),
    "death_factor": _Style("Deaths", "factors", ".3f", reference=1),
    "birth_factor": _Style("Births", "factors", ".3f", reference=1),
    "female_birth_factor": _Style("Births of girls", "factors", ".4f", reference=1),
    "internal_migration_z": _Style("Internal migration", "factors", ".1~%", reference=0),
    "international_migration_z": _Style("International migration", "factors", ".1~%", reference=0),
}
# The source's name follows a colon in these measures' names.
_OFFICIAL = {
    "official": _Style('The figures of "{}"', "more", ",.0f"),
    "official_gap": _Style('The estimates against "{}"', "more", ".1~%", reference=0),
}
_SHOWN_ELSEWHERE = ("population", *GUIDES, INFANTS, *EVENT_MEASURES.values(), "census_coverage_error", "census_gap")
# Summed over areas, these would count moves within the larger area as arrivals in it.
_GROSS = ("in_migrants", "out_migrants")
_OF_MOTHERS = ("tfr", "fertility")
_PRIOR, _BEFORE = "prior_", "Prior"
_NOT_CHARTED = (
    "mortality_mean",
    "mortality_component_",
    "national_mortality_",
    "migration_pattern",
    "census_weight",
    _PRIOR,
    "initial_",
    "proxy_weight:",
    "proxy_shift:",
    "survey_weight:",
    "survey_shift:",
)
_COVERAGE = "proxy_coverage:"
_MOST_ROWS, _MOST_OTHER_ROWS = 100_000, 20_000


def component_charts(subject: Subject, view: View) -> tuple[list[Chart], list[str]]:
    """The charts, and the measures that are too large for a page."""
    held = list(dict.fromkeys(block["measure"] for block in subject.blocks))
    others = [name for name in held if name not in (*_STYLES, *_SHOWN_ELSEWHERE) and not name.startswith(_NOT_CHARTED)]
    charts: list[Chart] = []
    too_large = []
    for name in [*(name for name in _STYLES if name in held), *others]:
        block = subject.blocks_of(name)[0]
        style = _STYLES.get(name) or _Style(_LABELS.get(name) or wording.sentence(name.replace("_", " ")), "more")
        if name == "mortality_coefficient_1" and "mortality_probability" in held:
            style = replace(style, section="more")
        if name.startswith(_COVERAGE):
            block = max(subject.blocks_of(name), key=lambda one: len(one["years"]))
            style = _Style(f"{name.removeprefix(_COVERAGE)}, per person", "later")
        if (kind := name.partition(":")[0]) in _OFFICIAL:
            style = replace(_OFFICIAL[kind], title=_OFFICIAL[kind].title.format(name.partition(":")[2]))
        if block["years"] == [None] and not _is_by_age(block, style):
            continue
        if years := _years(subject, view, block, style):
            charts += _charts(subject, block, style, years)
        else:
            too_large.append(name)
    return charts, too_large


def _is_by_age(block: Row, style: _Style) -> bool:
    return len(block["ages"]) > 1 and not style.summed


def _years(subject: Subject, view: View, block: Row, style: _Style) -> list[int]:
    """The measure's years that the page has room for. None at all, if too few would fit to make a chart."""
    size = len(subject.areas) if style.summed else len(block["areas"]) * len(block["sexes"]) * len(block["ages"])
    room, years = (_MOST_OTHER_ROWS if style.section in ("more", "later") else _MOST_ROWS) // size, block["years"]
    if room < (1 if _is_by_age(block, style) else 2):
        return []
    if len(years) <= room:
        return list(years)
    return years_that_fit(years, room, max((year for year in years if year <= view.year), default=years[0]))


def _charts(subject: Subject, block: Row, style: _Style, years: list[int]) -> Iterator[Chart]:
    """One chart of a measure or, if it has a prior and two sexes, one for each sex."""
    name = block["measure"]
    prior = next(iter(subject.blocks_of(_PRIOR + name)), None)
    if prior is None or len(block["sexes"]) == 1 or style.summed:
        yield _chart(subject, name, block, prior, style, years)
        return
    # Two priors and two posteriors would hide one another.
    for sex in block["sexes"]:
        only, titled = {"sexes": [sex]}, replace(style, title=f"{style.title}, {sex}")
        yield _chart(subject, f"{name}_{sex}", block | only, prior | only, titled, years)


def _chart(subject: Subject, name: str, block: Row, prior: Row | None, style: _Style, years: list[int]) -> Chart:
    """A measure's median and interval, with those of its prior if that was stored.

    A measure by age is drawn against age, for the chosen year. Any other, and any flow of people, is drawn against
    time.
    """

    def rows_of(one: Row) -> pl.DataFrame:
        if not style.summed:
            return cells(subject, one, years)
        return counts_of_people(subject, one, years, total=True, larger_areas=name not in _GROSS)

    rows = rows_of(block).with_columns(series=pl.col("sex").replace(wording.SEXES))
    colours = {sex: marks.SEX_COLOURS[sex] for sex in rows["series"].unique().sort()}
    if len(colours) == 1:
        rows, colours = rows.with_columns(series=pl.lit("Estimate")), {"Estimate": marks.BLUE}
    # A prior of one draw is a figure that the run takes as given.
    if prior and (before := rows_of(prior))["lower"].is_not_null().any():
        rows = pl.concat([before.with_columns(series=pl.lit(_BEFORE)), rows])
        colours = {_BEFORE: marks.AMBER, **colours}

    period, year, by_age = block["period"] or 0, pl.col("year"), _is_by_age(block, style)
    when = pl.format("{}-{}", year, year + period) if period else year.cast(pl.String)
    figures = pl.col(FIGURES) * style.scale
    rows = subject.numbered(rows).with_columns(
        figures.round(1) if style.summed else figures.round_sig_figs(5).round(7), when=when
    )
    if by_age:
        place = {"age": (pl.col("age_start") + pl.col("age_end")) / 2, "ages": pl.col("ages")}
        rows = with_ages(rows, block["ages"]).select("area", "series", *FIGURES, "when", **place, as_of=year)
        rows = rows.drop("as_of", "when") if block["years"] == [None] else rows
        x, label = marks.number("age", "Age"), ("ages", "Age")
    else:
        rows = rows.select("area", "series", *FIGURES, "when", year=year + (period / 2 if period > 1 else 0))
        x = marks.years(f"Middle of each {period}-year period" if period > 1 else None)
        label = ("when", "Period" if period else "Year")
        if len(years) < 4:
            x = {"field": "when", "type": "ordinal", "title": None, "axis": {"labelAngle": 0}}

    bounded = (rows["upper"] > rows["lower"]).any()
    tooltip = marks.tips(label, form=style.form)[: None if bounded else 2]
    tooltip = [*marks.tips(("series", "Line")), *tooltip] if len(colours) > 1 else tooltip
    unit = (f"In {period} years" if period > 1 else "In a year") if style.summed else style.unit
    # Left to choose its own format, the axis of a constant 1.05 would read 1.
    y = marks.number("median", unit, ".4~%" if "%" in style.form else ",.6~r", zero=bool(style.summed))
    colour, dots = marks.colour(colours), len(block["ages"] if by_age else years) < 4
    layers = marks.estimate(x, y, colour, tooltip, bounded=bounded, dots=dots)
    if _BEFORE in colours:
        layers = marks.with_outlined(_BEFORE, layers, x, y, colour)
    flat = None
    if style.reference is not None:
        layers.insert(0, marks.level(style.reference))
        flat = (style.reference, "no adjustment was needed" if style.section == "factors" else "none")
    return Chart(
        name,
        # A sex ratio without an interval was assumed, and needs no section of its own.
        "more" if style.section == "ratios" and not bounded else style.section,
        style.title,
        _caption(subject, block, style) + wording.only_years(years, block["years"]),
        {"layer": layers, "height": 210},
        {"rows": rows},
        stand_ins=_areas_with_factors(subject, block) if style.section == "factors" else [],
        flat=flat,
    )


def _areas_with_factors(subject: Subject, block: Row) -> list[int]:
    """For each area, the nearest that has factors: itself, or the one to which it was made to add up."""
    held = set(block["areas"])
    lines = ((area.id, *subject.geography.ancestors(area.id)) for area in subject.areas)
    return [subject.positions[next((area for area in line if area in held), line[0])] for line in lines]


def _caption(subject: Subject, block: Row, style: _Style) -> str:
    sexes, ages = block["sexes"], block["ages"]
    is_sum = style.summed and len(sexes) * len(ages) > 1
    caption = style.summed if is_sum else f"{block['description'].rstrip('.')}."
    if sexes != [subject.everyone.sex] or sexes == ["both"] or block["measure"] in _OF_MOTHERS:
        return caption
    span = ALL_AGES if _is_by_age(block, style) else AgeGroup(ages[0].start, ages[-1].end)
    who = f"{sexes[0]}s" if span == ALL_AGES else wording.people(Group(sexes[0], span))
    return f"{caption} {wording.sentence(who)} only."


def parameters(subject: Subject) -> list[Row]:
    """The measures that are one number for the whole run, each with its prior if that was kept."""
    single = {
        block["measure"]: cells(subject, block).row(0, named=True) | {"description": block["description"]}
        for block in subject.blocks
        if block["years"] == [None] and len(block["areas"]) * len(block["sexes"]) * len(block["ages"]) == 1
    }
    return [
        {**row, "name": name, "prior": single.get(_PRIOR + name)}
        for name, row in single.items()
        if not name.startswith(_PRIOR)
    ]
