"""What each column of a table of events says of the denominator. It is used or refused, and never ignored."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from popstore.demography.areas import Geography
from popstore.demography.labels import words
from popstore.demography.labels.period_columns import ENDS
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError, format_list
from popstore.ingest.side_tables import GivenTable
from popstore.queries.area_columns import AreaColumns, header_words
from popstore.store.summaries import QUANTILES

GROUP = "population_group"
AGES = ("age", "age_months", "age_start", "age_end")

_ADDED = {"run", "run_id", "population", "mean", "sd", *QUANTILES}
# Headers, without their spaces and without the words of _FILLERS.
_FILLERS = {"name", "number", "num", "no", "id", "code", "label", "of", "in", "reporting", "calendar", "epi", "iso"}
_TIME = {
    "year": ("year", "yr", "annee", "ano", "anio", "yearstart", "epiyear", "isoyear"),
    "fiscal_year": ("fiscalyear", "financialyear", "fy"),
    "half": ("half", "halfyear", "semester", "semestre"),
    "quarter": ("quarter", "qtr", "trimestre", "yearquarter"),
    "month": ("month", "mois", "mes", "yearmonth", "monthyear", "monthstart", "monthname"),
    "week": ("week", "wk", "semaine", "semana", "epiweek", "isoweek", "yearweek", "weekstart"),
    "day": ("day", "jour", "dia"),
    "period": ("period", "periode", "periodo", "pe", "periodid", "periodname", "time", "timeperiod"),
    "date": ("date", "fecha"),
    "period_start": ("periodstart", "start", "startdate", "datestart", "from", "fromdate", "datefrom", "debut"),
    "period_end": ("periodend", "end", "enddate", "dateend", "to", "todate", "dateto", "fin"),
    "period_years": ("periodyears",),
    "year_end": ("yearend", "endyear"),
}
_OWN = {
    "age_start": ("agestart",),
    "age_end": ("ageend",),
    "sex": tuple(map(name_key, words.ROLES["sex"])),
    GROUP: ("populationgroup",),
    "country": ("country",),
    "standard": ("standardpopulation", "standardpop", "stdpop", "standardweight", "stdpopulation"),
    "completeness": ("completeness", "rate", "reportingcompleteness"),
}
_MONTHS = {"months", "month", "mois", "meses", "mo", "m"}
# The words of a header that suggest a narrower time, or narrower people, than the other columns give.
_OF_TIME = {"month", "months", "week", "weeks", "quarter", "quarters", "days", "years", "fiscal", "duration", "period"}
_UNITS_OF_AGE = {"months", "weeks", "days"}
_OF_AGE_OR_SEX = words.AGE | words.ROLES["sex"] | {"aged", "agecat", "cohort", "dob"}
_OF_PEOPLE = words.RESIDENCE | {
    *("residence", "urbanicity", "ethnicity", "ethnic", "race", "religion", "caste", "nationality", "citizenship"),
    *("wealth", "quintile", "education", "marital", "occupation"),
}
# The place of a delivery, or a hospital's department, divides the events and not the people.
_OF_AREAS = words.AREA - {"place", "location", "department", "state"}
_OF_SIZE = {"exposure", "personyears", "persontime", "populationshare", "catchmentshare", "share", "fraction"}


@dataclass(frozen=True)
class Columns:
    counts: str
    area: AreaColumns
    time: Mapping[str, str]  # roles of `labels.period_columns`, by column
    own: Mapping[str, str]  # columns, by the roles of _OWN and AGES
    others: list[str]  # kept, and without effect

    @classmethod
    def of(cls, table: GivenTable, counts: str, geography: Geography, summed: Collection[str]) -> Columns:
        """`summed` are columns that will be added up over, and so cannot mislead."""
        headers = [column for column in table.frame.columns if column != counts]
        for column in _ADDED.intersection(headers):
            raise InputError(f'The events have a column "{column}", which the rates would replace.', "Rename it.")
        if (area := AreaColumns.among(headers, geography)) is None:
            raise InputError('The events have no column "area".', f"Rename one of {format_list(headers, 10)}.")
        time, own, others = {}, dict[str, str](), []
        for column in (column for column in headers if column not in area.columns):
            role = _role(column)
            if role in own:
                raise InputError(f'The events give the {role} twice, in "{own[role]}" and "{column}".', "Remove one.")
            if role in _TIME:
                time[column] = role
            elif role:
                own[role] = column
            else:
                if name_key(column) not in map(name_key, summed):
                    _refuse_if_telling(table, column, area.name)
                others.append(column)
        _require_whole(time, own, headers)
        return cls(counts, area, time, own, others)

    @property
    def of_people(self) -> list[str]:
        return [self.own[role] for role in (GROUP, "sex", *AGES) if role in self.own]

    @property
    def of_age(self) -> list[str]:
        return [self.own[role] for role in AGES if role in self.own]


def _role(header: str) -> str | None:
    tokens = header_words(header)
    key = "".join(token for token in tokens if token not in _FILLERS)
    if key == "rate" and "reporting" not in tokens:
        return None
    if role := next((role for role, keys in (_TIME | _OWN).items() if key in keys), None):
        return role
    if words.AGE.intersection(tokens) or key in ("ageband", "agerange"):
        rest = set(tokens) - words.AGE - words.WITH_AGE - {"ageband", "agerange"}
        return "age" if not rest else "age_months" if rest <= _MONTHS else None
    return None


def _refuse_if_telling(table: GivenTable, column: str, area: str) -> None:
    tokens, labels = set(header_words(column)), set(map(fold, set(table.text(column))))
    harmless = "If not, give it a name without such a word."
    if tokens & _OF_AGE_OR_SEX or {"birth", "year"} <= tokens:
        raise InputError(
            f'The events have a column "{column}", which may say who is at risk.',
            f"If it does, call it `sex`, `age` for years of age or `age_months` for months. {harmless}",
        )
    if labels & _UNITS_OF_AGE and labels <= _UNITS_OF_AGE | {"years", ""}:
        raise InputError(
            f'The events have a column "{column}", which may give the unit of their ages or periods.',
            'Write the unit in each label, as in "9-11 months", and remove the column.',
        )
    if tokens & _OF_TIME:
        raise InputError(
            f'The events have a column "{column}", which may say when, or for how long, they were counted.',
            f"If it does, call it `period`, `quarter`, `month`, `week` or `period_years`. {harmless}",
        )
    is_of_areas = "".join(word for word in header_words(column) if word not in _FILLERS) in _OF_AREAS
    # Urban and rural, or the name of another place, may class whole areas, or divide each.
    divides_areas = (labels & words.RESIDENCE or is_of_areas) and (
        table.frame.select(area, column).n_unique() > table.frame[area].n_unique()
    )
    is_total = labels <= words.TOTAL | {""}
    if (tokens & _OF_PEOPLE or divides_areas or name_key(column) in _OF_SIZE) and not is_total:
        raise InputError(
            f'The events have a column "{column}", but a run cannot tell its people apart by that.',
            f"If each area has all its parts, add up over it (--sum-over {column}). Or give those parts as zones. "
            "If it only describes each row, rename it.",
        )


def _require_whole(time: Mapping[str, str], own: Mapping[str, str], headers: list[str]) -> None:
    roles = set(time.values())
    if not roles - {*ENDS}:
        raise InputError(
            'The events have no column "year" or "period".', f"Add one, or rename one of {format_list(headers, 10)}."
        )
    if len(ends := roles & {"period_start", "period_end"}) == 1:
        (column,) = (column for column, role in time.items() if role in ends)
        raise InputError(
            f'The column "{column}" of the events gives only one end of their periods.',
            "Give both `period_start` and `period_end`. If it is not about time, rename it.",
        )
    if own.keys() & {*AGES} not in (set(), {"age"}, {"age_months"}, {"age_start", "age_end"}):
        raise InputError("The events need either `age` or `age_months`, or both `age_start` and `age_end`.")
