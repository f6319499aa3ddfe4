"""Putting labels in their plain form, and leaving out the rows that count nobody."""

from __future__ import annotations

import re
from bisect import bisect_left

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import fold, in_latin_script, translations
from popstore.ingest.table.labels.figures import read_numbers
from popstore.ingest.table.records import IMPLIED_TOTAL, Records, listing
from popstore.ingest.table.settings import Settings

_CODED = re.compile(r"[\w.-]+:(.*[^\W\d].*)|\w{1,3}_(.*[^\W\d_]{4}.*)")
_INDENT = re.compile(r"^(?:[.\u2026]+ ?|- )(?=\w)")
_ROUNDING = 2


def with_plain_labels(records: Records) -> Records:
    """Without codes before labels ("F:Females"), dots that indent areas, or rows such as the median among the ages."""
    records = _in_one_language(records)
    for role in ("sex", "age"):
        coded = {label: _CODED.fullmatch(label) for label in records.labels(role)} if role in records else {}
        if coded and all(coded.values()) and not all(map(parse_age, coded)):  # 5_9_years has no code
            plain = {label: (match[1] or match[2]).strip() for label, match in coded.items() if match}
            records = records.relabelled(role, plain)
        totals = {label: "Total" for label in coded if _is_total_of_something(label)}
        records = records.relabelled(role, totals)
    if "area" in records:
        records = records.relabelled("area", {label: _INDENT.sub("", label) for label in records.labels("area")})
    if "sex" in records:
        records = records.relabelled("sex", {label: _sex_in_phrase(label) for label in records.labels("sex")})
    for role in ("age", "sex", "area"):
        labels = records.labels(role) if role in records else []
        if summaries := [label for label in labels if _is_a_summary(fold(label), role)]:
            records.note("layout", f"Rows that are not counts were left out: {listing(summaries)}.")
            records = records.with_frame(records.frame.filter(~pl.col(role).is_in(summaries)))
    return records


def _sex_in_phrase(label: str) -> str:
    """Of "Population, female" and "Total males", only the sex."""
    said = [word for word in fold(label).split() if word not in words.VALUE]
    if not said or " " not in fold(label) or fold(label) in words.BOTH:
        return label
    rest = " ".join(word for word in said if word not in words.TOTAL) or "Total"
    return rest if rest in words.MALE | words.FEMALE | {"Total"} else label


def _is_a_summary(folded: str, role: str) -> bool:
    """Any word may be in an area's name, so there every word must be one of a statistic, as in "Sex ratio"."""
    if role != "area":
        return bool(words.SUMMARY.search(folded)) or folded in words.NOT_PEOPLE
    said = set(folded.split()) - words.ROLES["sex"] - words.OF
    return bool(said) and said <= words.NOT_PEOPLE - {"unnamed"} and (len(folded) > 3 or folded == "%")


def _in_one_language(records: Records) -> Records:
    for role in ("area", "parent", "sex", "age"):
        labels = records.labels(role) if role in records else []
        latin = {label: in_latin_script(label) for label in labels}
        if 2 * sum(label != part for label, part in latin.items()) <= len(labels):
            latin = {label: label for label in labels}
        for label, part in latin.items():
            if len(parts := translations(part)) > 1 and not _is_known(role, part) and _is_known(role, parts[-1]):
                latin[label] = parts[-1]
            elif part.count("-") == 1 and role != "age" and all(_is_known(role, half) for half in part.split("-")):
                halves = read_sexes(part.split("-"))  # as in "Erkek-Male", but not "Male-Female"
                latin[label] = part.split("-")[1] if len(set(halves.values())) < 2 else part
        records = records.relabelled(role, latin)
    return records


def _is_known(role: str, label: str) -> bool:
    if role == "age":
        return parse_age(label) is not None
    return fold(label) in (words.MALE | words.FEMALE | words.BOTH | words.TOTAL if role == "sex" else words.NATION)


def _is_total_of_something(label: str) -> bool:
    """True of "Total Comuna" among ages, and of "Total population" among sexes."""
    first, *rest = fold(label).split() or [""]
    says_more = any(word.isdecimal() or word in words.MALE | words.FEMALE | words.UNKNOWN for word in rest)
    return first.startswith("tot") and first in words.TOTAL and bool(rest) and not says_more


def without_check_rows(records: Records, settings: Settings) -> Records:
    """Leave out a spreadsheet's own sums: rows with no sex or age, of no listed area, that add up the rows beside."""
    roles = [role for role in ("sex", "age") if records.headers.get(role)]
    roles += ["sex"] if roles == ["age"] and "sex" in records and "" in records.labels("sex") else []
    if not roles or "area" not in records or "measure" in records:
        return records
    is_bare = pl.all_horizontal(pl.col(role).is_in(["", IMPLIED_TOTAL]) for role in roles)
    if not records.frame.select(is_bare.any()).item():
        return records
    is_unlabelled = pl.all_horizontal(pl.col(role) == "" for role in roles) & (len(roles) > 1)
    areas = [label for label in records.labels("area") if fold(label) not in words.NATION]
    frame = records.frame.with_columns(
        number=read_numbers(records, "value", settings.decimal, of_people=True).fill_null(0),
        is_bare_area=is_bare.all().over("area") & pl.col("area").is_in(areas),
    )
    frame = frame.with_columns(is_suspect=pl.col("is_bare_area") | is_unlabelled).with_row_index()
    verdicts = []
    for column in frame.partition_by("column"):
        running = column.select((pl.col("number") * ~pl.col("is_suspect")).cum_sum()).to_series()
        sums = [0.0, *running]
        for index, number, so_far in (
            column.with_columns(so_far=running).filter("is_suspect")["index", "number", "so_far"].rows()
        ):
            start = bisect_left(sums, so_far - number - _ROUNDING)
            stop = min(bisect_left(sums, so_far + number - _ROUNDING), len(sums) - 1)
            verdicts.append(
                (index, min(abs(so_far - sums[start] - number), abs(sums[stop] - so_far - number)) <= _ROUNDING)
            )
    agrees = pl.col("index").is_in([index for index, is_sum in verdicts if is_sum]).all().over("section", "line")
    checks = frame.select(agrees).to_series()
    if checks.any():
        lines = listing(frame.filter(checks)["line"].unique(maintain_order=True).to_list())
        records.note("layout", f"Rows with no {roles[-1]} that add up their neighbours were left out: lines {lines}.")
    # The others cannot be counts, since every other area has sexes or ages.
    unproven = frame.filter(~checks, "is_bare_area")
    if unproven.height and not frame["is_suspect"].all():
        is_a_sum = pl.col("area").is_in([x for x in areas if words.TOTAL & set(fold(x).split()) - {"t", "all"}])
        if (totals := unproven.filter(is_a_sum)).height:
            lines = listing(totals["line"].unique(maintain_order=True).to_list())
            message = f"Totals with no {roles[-1]} that do not add up the rows above them were left out: lines {lines}."
            records.note("stated_totals", message, "warning")
        if (others := unproven.filter(~is_a_sum)).height:
            fix = f"If it is a whole area, write Total as its {roles[-1]}. If not, drop it under `corrections:`."
            records.refuse(others, "area", f"has no {roles[-1]}, and is not the sum of the rows next to it.", fix)
        checks = checks | frame["index"].is_in(totals["index"].implode())
    return records.with_frame(records.frame.filter(~checks))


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
