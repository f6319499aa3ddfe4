"""Giving each record its sex and figure, and making sure that no two describe the same people."""

from __future__ import annotations

import re
from collections.abc import Sequence

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids.numbers import DASHES, quoted
from popstore.ingest.table.corrections import field_named
from popstore.ingest.table.numbers import read_numbers
from popstore.ingest.table.records import OTHER, Records, listing
from popstore.ingest.table.settings import Settings

CELL = ("sex", "age_start", "age_end")
UNKNOWN_SEX = "unknown"
_CODED = re.compile(r"[\w.-]+:(.*[^\W\d].*)|\w{1,3}_(.*[^\W\d_]{4}.*)")


def with_plain_labels(records: Records) -> Records:
    """Without codes before the labels, as in "F:Females", and without rows such as the median among the ages."""
    for role in ("sex", "age"):
        coded = {label: _CODED.fullmatch(label) for label in records.labels(role)} if role in records else {}
        if coded and all(coded.values()) and not all(map(parse_age, coded)):  # 5_9_years has no code
            plain = {label: (match[1] or match[2]).strip() for label, match in coded.items() if match}
            records = records.with_columns(pl.col(role).replace(plain))
    ages = records.labels("age") if "age" in records else []
    if summaries := [label for label in ages if words.SUMMARY.search(fold(label))]:
        records.note("layout", f"Rows that are not counts were left out: {listing(summaries)}.")
        return records.with_frame(records.frame.filter(~pl.col("age").is_in(summaries)))
    return records


def with_total_rows_labelled(records: Records) -> Records:
    """A row that says Total once and leaves its other labels blank is a total over those too."""
    roles = [role for role in ("parent", "area", "origin", "destination", "year", "sex", "age") if role in records]
    says_total = {role: [x for x in records.labels(role) if fold(x) in words.TOTAL] for role in roles}
    if not any(says_total.values()):
        return records
    is_total = pl.any_horizontal(pl.col(role).is_in(labels) for role, labels in says_total.items())
    records = records.with_columns(
        pl.when(is_total & (pl.col(role) == "")).then(pl.lit("Total")).otherwise(role).alias(role)
        for role in roles
        if role != "parent"
    )
    if "period_years" in records and len(lengths := set(records.labels("period_years")) - {""}) == 1:
        records = records.with_columns(period_years=pl.lit(lengths.pop()))
    years = [label for label in records.labels("year") if fold(label) not in words.TOTAL] if "year" in roles else []
    if len(years) == 1:
        return records.with_columns(year=pl.lit(years[0]))
    if years and len(years) < len(records.labels("year")):
        records.note("layout", "A total over several years was left out.")
        return records.with_frame(records.frame.filter(pl.col("year").is_in(years)))
    return records


def with_sexes(records: Records, *, optional: bool = False, unknown: bool = False) -> Records:
    if "sex" not in records:
        return records.with_columns(sex=pl.lit("both"))
    labels = records.labels("sex")
    meanings: dict[str, str] = {**read_sexes(labels)}
    meanings |= {label: "both" for label in labels if optional and not fold(label)}
    meanings |= {label: UNKNOWN_SEX for label in labels if unknown and fold(label) in words.UNKNOWN}
    sexes = records.parse(
        "sex",
        meanings.get,
        "is not a sex that can be told for certain.",
        "Give its meaning, as in `labels: {sex: {1: male, 2: female}}`, or drop its rows under `corrections:`.",
    )
    return records.with_columns(pl.col("sex").replace_strict(sexes))


def with_people(records: Records, settings: Settings, census: Sequence[str]) -> Records:
    """With `number` and `variance` in persons. `census` names the columns that identify one area's count."""
    numbers = read_numbers(records, "value", settings.decimal, of_people=True)
    frame = records.frame.with_columns(number=numbers * (settings.unit or 1))
    if (negative := frame.filter(pl.col("number") < 0)).height:
        records.refuse(negative, "value", "is negative.", "Correct the cell, or list it under `corrections:`.")

    dash = pl.col("value").is_in(DASHES)
    if census:
        uncounted = (pl.col("number").is_null() | dash).all().over(census)
        absent = frame.filter(uncounted).select(census).unique(maintain_order=True).rows()
        if absent and frame["year"].n_unique() > 1:
            shown = listing([" in ".join(map(str, row)) for row in absent])
            records.note("not_counted", f"There are no figures for {shown}, so none were stored.", "warning")
            frame = frame.filter(~uncounted)
    if settings.empty_cells == "zero":
        frame = frame.with_columns(number=pl.when(pl.col("value") == "").then(0.0).otherwise("number"))
    if (blank := frame.filter(pl.col("number").is_null())).height or frame.is_empty():
        fix = "Fill it in, or list it under `corrections:`. If blank cells mean nobody, set `empty_cells: zero`."
        records.refuse(blank if blank.height else records.frame, "value", "is not a count.", fix)
    if dashes := frame.select(dash.sum()).item():
        records.note("layout", f"{dashes:,} cells with a dash were read as zero.")
    records = _with_variances(records.with_frame(frame), settings)
    fractional = records.frame.filter(
        ((pl.col("number") - pl.col("number").round()).abs() > 1e-6) & pl.col("variance").is_null()
    )
    if fractional.height and settings.unit is None:
        first = fractional.row(0, named=True)
        message = (
            f"Some figures are not whole numbers, such as {quoted(first['value'])} on line {first['line']}. "
            "Set `unit: 1000` for thousands, `sample_fraction:` for a weighted sample, or else `unit: 1`."
        )
        records.note("whole_numbers", message, "warning")
    return records


def _with_variances(records: Records, settings: Settings) -> Records:
    frame, fractions = records.frame, settings.sample_fraction
    if "variance" in records:
        if fractions is not None or frame["column"].n_unique() > 1 + (None in frame["line"]):
            raise InputError(
                f"{records.grid.name}: a variance column needs one figure a row, and no `sample_fraction`.",
                "Leave the column out with `ignore:`, or remove the key.",
            )
        variance = read_numbers(records, "variance", settings.decimal, of_people=False)
        if (negative := frame.filter(variance < 0)).height:
            records.refuse(negative, "variance", "is negative.", "Correct the cell, or list it under `corrections:`.")
        return records.with_frame(frame.with_columns(variance=variance * (settings.unit or 1) ** 2))
    if isinstance(fractions, dict):
        if unused := sorted(set(fractions) - set(frame["year"])):
            message = f"The catalog has a `sample_fraction` for {listing(unused)}, but the table has no such year."
            records.note("layout", message, "note" if settings.where else "warning")
        fraction = pl.col("year").replace_strict(fractions, default=1.0, return_dtype=pl.Float64)
    else:
        fraction = pl.lit(fractions or 1.0)
    # The variance of a Horvitz-Thompson total when each person is sampled with the same probability.
    sampled = settings.design_effect * pl.col("number") * (1 - fraction) / fraction
    return records.with_columns(variance=pl.when(fraction < 1).then(sampled))


def one_record_each(records: Records, keys: Sequence[str], settings: Settings) -> Records:
    """Refuse duplicates, and add up the categories of `sum_over`."""
    parts = [field_named(records, name) for name in settings.sum_over]
    for part in parts:
        totals = [label for label in records.labels(part) if fold(label) in words.TOTAL | words.BOTH]
        if totals := totals or _sums_of_the_others(records.frame, [*keys, *(p for p in parts if p != part)], part):
            kept = f"{part.removeprefix(OTHER)}: {totals[0]!r}"
            fix = f"Keep the totals alone: replace `sum_over` with `where: {{{kept}}}`."
            records.refuse(records.frame.filter(pl.col(part).is_in(totals)), part, "would count people twice.", fix)
    identity = list(dict.fromkeys([*keys, *parts]))
    repeated = records.frame.filter(pl.len().over(identity) > 1)
    if repeated.height:
        first, second = (
            repeated.join(repeated.head(1), on=identity, how="semi", nulls_equal=True, maintain_order="left")
            .head(2)
            .to_dicts()
        )
        differing = [n.removeprefix(OTHER) for n in first if n.startswith(OTHER) and first[n] != second[n]]
        differing = [name for name in differing if not first[OTHER + name].isdecimal()]
        fix = "Remove one, or drop it under `corrections:`. Areas that share a name need a parent column."
        if first["line"] == second["line"]:
            fix = "Leave one of the columns out with `ignore:`, which also takes a header that spans several."
        elif differing:
            name = differing[0]
            fix = (
                f"They differ in column {name}. Keep one kind with `where: {{{name}: {first[OTHER + name]}}}`, "
                f"add them up with `sum_over: {name}`, or name it under `columns:`."
            )
        shown = ("measure", "area", "origin", "destination", "direction", "year", "sex", "age")
        what = ", ".join(str(first[role]) for role in shown if first.get(role))
        earlier = records.place(first).removeprefix(f"{records.grid.name}, ")
        raise InputError(f"{records.place(second)} is a duplicate of {earlier}: both are for {what}.", fix)
    return records.with_frame(summed(records.frame, keys)) if parts else records


def _sums_of_the_others(frame: pl.DataFrame, cell: Sequence[str], part: str) -> list[str]:
    """The categories that equal the others together in every cell, but for rounding."""
    number = pl.col("number")
    others = number.sum().over(cell) - number
    compared = frame.select(
        part,
        agrees=(number - others).abs() <= 0.001 * number,
        telling=(number > 0).sum().over(cell) > 2,
    )
    verdicts = compared.group_by(part, maintain_order=True).agg(is_sum=pl.col("agrees").all() & pl.col("telling").any())
    return verdicts.filter("is_sum")[part].to_list()


def summed(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    variance = pl.when(pl.col("variance").is_not_null().any()).then(pl.col("variance").sum())
    others = [pl.col(name).first() for name in frame.columns if name not in (*keys, "number", "variance")]
    return frame.group_by(keys, maintain_order=True).agg(pl.col("number").sum(), variance, *others)


def is_subtotal(frame: pl.DataFrame, within: Sequence[str]) -> pl.Series:
    """Which records are sums over the sexes or ages of others that have the same values of `within`."""
    keys = [*within, "sex"]
    stop = pl.col("age_end").fill_null(1000)
    frame = frame.select(*within, *CELL).with_row_index().with_columns(_stop=stop)
    # Sorted by start and then widest first, a group holds another exactly if a later one ends no later.
    known = frame.drop_nulls("age_start").sort("age_start", "_stop", descending=[False, True])
    holds_another = pl.col("_stop").shift(-1).cum_min(reverse=True).over(keys) <= pl.col("_stop")
    over_ages = known.filter(holds_another.fill_null(False))["index"]

    has_ages = (pl.col("age_start") != 0) | pl.col("age_end").is_not_null()
    both = pl.col("sex") == "both"
    only_both_has_ages = (has_ages & both).any().over(within) & ~(has_ages & ~both).any().over(within)
    over_sexes = pl.when(only_both_has_ages).then(~both).otherwise(both & (~both).any().over(within))
    return frame.select(pl.col("index").is_in(over_ages.implode()) | over_sexes).to_series()
