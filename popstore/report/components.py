"""Charts of every other measure that a run has: births, deaths, migration, sex ratios and adjustment factors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from popstore.ages import AgeGroup
from popstore.groups import Group
from popstore.report import marks, wording
from popstore.report.chart import Chart
from popstore.report.figures import FIGURES, cells, counts_of_people, thinned, with_ages
from popstore.report.subject import Subject, View
from popstore.store.reader import Row


@dataclass(frozen=True)
class _Style:
    title: str
    section: str = "components"
    form: str = ".3~r"
    adds_up: bool = False
    reference: float | None = None
    scale: float = 1
    unit: str | None = None


# In the order of the page. A measure that is not here is charted under its own name and description.
_STYLES = {
    "tfr": _Style("Total fertility", form=".2f"),
    "e0": _Style("Life expectancy", form=".1f"),
    "u5mr": _Style("Under-five mortality", form=".0f", scale=1000, unit="Per 1,000 births"),
    "births": _Style("Births", form=",.0f", adds_up=True),
    "deaths": _Style("Deaths", form=",.0f", adds_up=True),
    "mortality_probability": _Style("Mortality by age", form=".2~%"),
    "mortality_coefficient_1": _Style("Mortality's first component"),
    "in_migrants": _Style("Arrivals from other areas", form=",.0f", adds_up=True),
    "out_migrants": _Style("Departures to other areas", form=",.0f", adds_up=True),
    "net_internal_migrants": _Style("Net migration within the country", form=",.0f", adds_up=True, reference=0),
    "net_migrants": _Style("Net migration", form=",.0f", adds_up=True, reference=0),
    "migration": _Style("Migration by age", form=".1~%", reference=0),
    "migration_level": _Style("Net migration", form=".2~%", reference=0),
    "migration_effect": _Style("Migration by age", form=".2~%", reference=0),
    "fertility": _Style("Fertility by age"),
    "srb": _Style("Sex ratio at birth", "ratios", ".3f"),
    "sex_ratio": _Style("Sex ratio of the population", "ratios", ".3f"),
    "child_sex_ratio": _Style("Sex ratio under five", "ratios", ".3f"),
    "u5mr_sex_ratio": _Style("Sex ratio of under-five mortality", "ratios", ".2f"),
    "e0_sex_gap": _Style("Sex gap in life expectancy", "ratios", ".1f"),
    "death_factor": _Style("Deaths", "factors", ".3f", reference=1),
    "birth_factor": _Style("Births", "factors", ".3f", reference=1),
    "female_birth_factor": _Style("Births of girls", "factors", ".4f", reference=1),
    "internal_migration_z": _Style("Migration within the country", "factors", ".1~%", reference=0),
    "international_migration_z": _Style("International migration", "factors", ".1~%", reference=0),
}
_SHOWN_ELSEWHERE = ("population", "single_age_profile", "census_coverage_error", "census_gap")
_PRIOR, _BEFORE = "prior_", "Prior"
_OF_WOMEN = ("tfr", "fertility", "female_birth_factor")
_MOST_ROWS, _MOST_OTHER_ROWS = 100_000, 20_000


def component_charts(subject: Subject, view: View) -> Iterator[Chart]:
    held = list(dict.fromkeys(block["measure"] for block in subject.blocks))
    others = [name for name in held if name not in (*_STYLES, *_SHOWN_ELSEWHERE) and not name.startswith(_PRIOR)]
    for name in [*(name for name in _STYLES if name in held), *others]:
        block = subject.blocks_of(name)[0]
        style = _STYLES.get(name) or _Style(wording.sentence(name.replace("_", " ")), "more")
        if name == "net_migrants" and "international" in block["description"]:
            style = replace(style, title="Net international migration")
        prior = next(iter(subject.blocks_of(_PRIOR + name)), None)
        if prior is None:
            yield from _chart(subject, view, name, block, None, style)
        elif len(block["sexes"]) == 1:
            yield from _chart(subject, view, name, block, prior, style)
        else:
            # Two priors and two posteriors would hide one another.
            for sex in block["sexes"]:
                one = replace(style, title=f"{style.title}, {sex}", adds_up=False)
                only = {"sexes": [sex]}
                yield from _chart(subject, view, f"{name}_{sex}", block | only, prior | only, one)


def _chart(subject: Subject, view: View, name: str, block: Row, prior: Row | None, style: _Style) -> Iterator[Chart]:
    by_age, dated = len(block["ages"]) > 1 and not style.adds_up, block["years"] != [None]
    if not by_age and not dated:
        return
    size = len(subject.areas) if style.adds_up else len(block["areas"]) * len(block["sexes"]) * len(block["ages"])
    room = (_MOST_OTHER_ROWS if style.section == "more" else _MOST_ROWS) // size
    if room < (1 if by_age else 2):
        return
    years = block["years"]
    if dated:
        years = thinned(years, room, max((year for year in years if year <= view.year), default=years[0]))

    def rows_of(one: Row) -> pl.DataFrame:
        return counts_of_people(subject, one, years, total=True) if style.adds_up else cells(subject, one, years)

    rows = rows_of(block).with_columns(series=pl.col("sex").replace(wording.SEXES))
    colours = {sex: marks.SEX_COLOURS[sex] for sex in rows["series"].unique().sort()}
    if len(colours) == 1:
        rows, colours = rows.with_columns(series=pl.lit("Estimate")), {"Estimate": marks.BLUE}
    # A prior of one draw is a figure that the run takes as given.
    if prior and (before := rows_of(prior))["lower"].is_not_null().any():
        rows = pl.concat([before.with_columns(series=pl.lit(_BEFORE)), rows])
        colours = {_BEFORE: marks.AMBER, **colours}

    period, year = block["period"] or 0, pl.col("year")
    when = pl.format("{}-{}", year, year + period) if period else year.cast(pl.String)
    figures = pl.col(FIGURES) * style.scale
    rows = subject.numbered(rows).with_columns(
        figures.round() if style.adds_up else figures.round_sig_figs(4), when=when
    )
    if by_age:
        place = {"age": (pl.col("age_start") + pl.col("age_end")) / 2, "ages": pl.col("ages")}
        rows = with_ages(rows, block["ages"]).select("area", "series", *FIGURES, "when", **place, as_of=year)
        rows, x, label = rows if dated else rows.drop("as_of", "when"), marks.number("age", "Age"), ("ages", "Age")
    else:
        rows = rows.select("area", "series", *FIGURES, "when", year=year + (period / 2 if period > 1 else 0))
        x, label = marks.years("Middle of the period" if period > 1 else None), ("when", "Period" if period else "Year")
        if len(years) < 4:
            x = {"field": "when", "type": "ordinal", "title": None, "axis": {"labelAngle": 0}}

    bounded = rows["lower"].is_not_null().any()
    tooltip = marks.tips(label, form=style.form)[: None if bounded else 2]
    y = marks.number("median", style.unit, "~%" if "%" in style.form else None, zero=style.adds_up)
    dots = len(block["ages"] if by_age else years) < 4
    layers = marks.estimate(x, y, marks.colour(colours), tooltip, bounded=bounded, dots=dots)
    if style.reference is not None:
        layers.insert(0, marks.level(style.reference))
    spec = {"layer": layers, "height": 210}
    stand_ins = _adjusters(subject, block) if style.section == "factors" else []
    # A sex ratio without an interval was assumed, and needs no section of its own.
    is_given = style.section == "ratios" and not bounded
    yield Chart(
        name,
        "more" if is_given else style.section,
        style.title,
        _caption(block, style),
        spec,
        {"rows": rows},
        stand_ins=stand_ins,
    )


def _adjusters(subject: Subject, block: Row) -> list[int]:
    """For each area, the nearest that has factors: itself, or the one to which it was made to add up."""
    held = set(block["areas"])
    lines = ((area.id, *subject.geography.ancestors(area.id)) for area in subject.areas)
    return [subject.positions[next((area for area in line if area in held), line[0])] for line in lines]


def _caption(block: Row, style: _Style) -> str:
    sexes, ages, caption = block["sexes"], block["ages"], block["description"].rstrip(".")
    if style.adds_up:
        # The chart sums over what the description says that the measure is divided by.
        caption = caption.partition(", by ")[0]
    if len(sexes) == 1 and sexes != ["both"] and block["measure"] not in _OF_WOMEN:
        caption += f", for {wording.people(Group(sexes[0], AgeGroup(ages[0].start, ages[-1].end)))}"
    return f"{caption}." + f" A period is {block['period']} years." * (
        (block["period"] or 0) > 1 and "period" in caption
    )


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
