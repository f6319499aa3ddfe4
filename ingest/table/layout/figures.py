"""Leaving a block's columns of figures with the same kinds of label, so that no figure is ambiguous.

Under "Male" and "Female", a column "Total" is of both sexes. Beside ages it is of all ages. A column that lacks a
label which the others have, and does not say that it is a total, is refused.
"""

from __future__ import annotations

from collections.abc import Callable

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.header_rows import NAME_THEM
from popstore.ingest.table.layout.headers import CATEGORY, NUMBER, PEOPLE, TOTAL

_Figures = list[tuple[Column, dict[str, str]]]


def settle_figures(place: str, panel: list[Column]) -> None:
    """`place` names the header's last line."""
    figures = [(column, column.labels) for column in panel if column.labels is not None]
    roles = {column.role for column in panel}
    _settle_sexes([labels for _, labels in figures], roles)
    figures = _without_other_figures(figures)
    kinds = _kinds(figures)
    if not figures:
        found = ", ".join(column.name for column in panel if column.own)
        raise InputError(
            f"{place}: none of the columns ({found[:300]}) is known to hold the figures.",
            f"{NAME_THEM}. If the columns are areas, say so with `across: area`.",
        )
    _mark_categories(figures)
    if not (kinds := _kinds(figures)) and len(figures) > 1:
        names = [column.name for column, _ in figures]
        raise InputError(
            f"{place}: the figures could be in any of the columns {', '.join(names)}.",
            f"Choose one, as in `columns: {{population: {names[0]}}}`, or leave the others out with `ignore:`.",
        )
    # Some tables give the sexes, and then the ages of both together.
    are_margins = not any({"sex", "age"} <= set(labels) for _, labels in figures)
    by_sex = {labels["age"] for _, labels in figures if {"sex", "age"} <= set(labels)}
    sexed = [labels for _, labels in figures if "sex" in labels]
    if are_margins and len(sexed) == 1 and all("age" in labels for _, labels in figures if labels is not sexed[0]):
        for _, labels in figures:  # ages beside "Total males", and no other total, are of males
            labels.setdefault("sex", sexed[0]["sex"])
    for column, labels in figures:
        is_total = TOTAL in labels or (PEOPLE in labels and not kinds & set(labels) - {"year", CATEGORY})
        is_total = is_total or (PEOPLE in labels and labels.get("age") in by_sex)
        for kind in sorted(kinds - set(labels) - {CATEGORY}):
            is_implied = (kind == "age" and "sex" in labels) or (kind == "sex" and "age" in labels and are_margins)
            if not is_implied and not (kind in ("sex", "age") and is_total):
                raise InputError(
                    f"{place}, column {column.name}: the header gives no {kind}, though others do.",
                    "Put a label that spans columns over the first of them, or leave this one out with `ignore:`.",
                )
        column.labels = {kind: labels.get(kind, "Total") for kind in sorted(kinds)}
    if twice := sorted(kinds & roles):
        raise InputError(
            f"{place}: both a column and the headers of the figures give the {twice[0]}.",
            "Leave one or the other out with `ignore:`.",
        )


def _kinds(figures: _Figures) -> set[str]:
    return {kind for _, labels in figures for kind in labels} - {TOTAL, PEOPLE, NUMBER}


def _settle_sexes(figures: list[dict[str, str]], roles: set[str | None]) -> None:
    """Beside a column of sexes "Persons" is not one of them, and beside "Male" and "Female" "Not stated" is."""
    sexes = {fold(labels["sex"]) for labels in figures if "sex" in labels}
    ages = {fold(labels["age"]) for labels in figures if "age" in labels}
    for labels in figures:
        if sexes <= words.BOTH and "sex" in labels and ("sex" in roles or sexes <= words.PERSONS):
            del labels["sex"]
            labels[PEOPLE] = ""
        elif sexes and ages <= words.UNKNOWN and "age" in labels and "sex" not in labels:
            labels["sex"] = labels.pop("age")


def _without_other_figures(figures: _Figures) -> _Figures:
    """Leave out births or deaths that stand beside people, and a "Number" beside columns that say more."""
    if any("measure" not in labels and NUMBER not in labels for _, labels in figures):
        figures = _without(figures, lambda labels: "measure" in labels)
    if _kinds(figures) or any(NUMBER not in labels for _, labels in figures):
        figures = _without(figures, lambda labels: set(labels) == {NUMBER})
    return figures


def _without(figures: _Figures, is_unwanted: Callable[[dict[str, str]], bool]) -> _Figures:
    for column, labels in figures:
        if is_unwanted(labels):
            column.labels = None
    return [(column, labels) for column, labels in figures if column.labels is not None]


def _mark_categories(figures: _Figures) -> None:
    """Words that tell apart columns with the same labels, as "Present" and "Absent" over the sexes, are categories."""
    for i, (_, labels) in enumerate(figures[:-1]):  # a total may stand just outside the span of its category
        if CATEGORY in figures[i + 1][1] and TOTAL in labels and any(labels == other for _, other in figures[:i]):
            labels.setdefault(CATEGORY, figures[i + 1][1][CATEGORY])
    shared = set.intersection(*(set(column.unplaced) for column, _ in figures))
    distinct = {tuple(sorted((k, v) for k, v in labels.items() if k not in (TOTAL, PEOPLE))) for _, labels in figures}
    if len(distinct) < len(figures):
        for column, labels in figures:
            if own := [text for text in column.unplaced if text not in shared]:
                labels[CATEGORY] = " ".join([*own, *filter(None, [labels.get(CATEGORY)])])
                column.unplaced = [text for text in column.unplaced if text in shared]
