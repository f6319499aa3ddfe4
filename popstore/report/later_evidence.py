"""What became of a run's proxies and surveys: their coverage, their weight, the areas that they moved, their scores."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from popstore import sql
from popstore.report.subject import Subject
from popstore.report.wording import THIS_MODEL
from popstore.store.reader import Row

_AREAS_NAMED = 8


@dataclass(frozen=True)
class Effect:
    """Of one source, in the last year for which it has figures."""

    source: str
    is_proxy: bool
    year: int
    weight: float  # in the median area
    notes: list[str]
    moved: list[Row]  # The rows of `evidence_effects` with the largest shifts.
    scores: list[Row]  # Of each held-out census and method, on the group that it follows.


def effects(subject: Subject) -> list[Effect]:
    if not any("_weight:" in block["measure"] for block in subject.blocks):
        return []
    rows = subject.reader.frame("FROM all_evidence_effects WHERE run_id = ?", [subject.id])
    scores = subject.reader.frame(sql.query("pooled_scores"), [subject.id])
    notes = [one for one in subject.reader.findings(subject.id) if one.check in ("proxy_coverage", "survey_agreement")]
    found = []
    for (source, kind), own in (
        rows.drop_nulls("weight").sort("kind", "source").group_by("source", "kind", maintain_order=True)
    ):
        most = own.sort(-pl.col("shift").abs(), "area_id").head(_AREAS_NAMED)
        found.append(
            Effect(
                source,
                kind == "proxy",
                own["year"][0],
                own.select(pl.median("weight")).item(),
                [note.message for note in notes if f'"{source}"' in note.message],
                most.to_dicts(),
                _scores(scores, source, subject.run["model"]),
            )
        )
    return found


def _scores(scores: pl.DataFrame, source: str, model: str) -> list[Row]:
    labels = {
        model: THIS_MODEL,
        f"without:{source}": f"{THIS_MODEL}, without it",
        f"level:{source}": "Its own shares",
        f"change:{source}": "The last census, times its change since",
    }
    own = scores.filter(pl.col("sex").is_null(), pl.col("age_start").is_null(), target=f"group:{source}")
    if own.is_empty():
        return []
    wide = own.pivot("metric", index=["census_year", "method"], values="value")
    order = pl.col("method").replace_strict(list(labels), list(range(len(labels))))
    return wide.sort("census_year", order).with_columns(pl.col("method").replace(labels)).to_dicts()
