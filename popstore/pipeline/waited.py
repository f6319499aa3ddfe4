"""A build's outcomes as the published store sees them, when work has had to wait for another program to close it.

A build reads waiting work as if it were published. So a version that it calls built may not be in the store yet, and
one that it calls unchanged may have only now reached it. A scheduler must be told of both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from popstore import sql
from popstore.pipeline.outcomes import Outcome
from popstore.progress import log
from popstore.store import holders
from popstore.store.beside import waiting_work
from popstore.store.publisher import KEPT, Publisher
from popstore.store.reader import Reader, Row


def as_published(outcomes: Sequence[Outcome], publisher: Publisher, catalog: str) -> tuple[Outcome, ...]:
    """Make a last try to publish, and correct the outcomes. They gain whatever else of this `catalog` has waited."""
    if publisher.waited_after is None:
        return tuple(outcomes)
    cause = publisher.publish(holders.LONG_WAIT)
    kept = waiting_work(publisher.path) if cause else None
    corrected = list(outcomes)
    with publisher.reading() as reader:
        for event in reader.rows(sql.query("changes_since"), {"after": publisher.waited_after}):
            own = next((o for o in outcomes if (o.subject, o.name) == (event["subject"], event["name"])), None)
            if event["action"] == "promoted" or not (_is_of(own, event) if own else event["catalog"] == catalog):
                continue
            outcome = own if own and own.status != "unchanged" else _outcome(event, reader)
            if kept and event["position"] > kept.base.last_event:
                outcome = replace(outcome, status="waiting", reason=f"{cause}\n  {KEPT}")
            if own:
                corrected[outcomes.index(own)] = outcome
            else:
                corrected.append(outcome)
    if kept and all(outcome.status != "waiting" for outcome in corrected):
        log.warning("warning: %s\n  %s", cause, KEPT)
    return tuple(corrected)


def _is_of(outcome: Outcome, event: Row) -> bool:
    if event["action"] == "retired":
        return outcome.status == "retired"
    return outcome.status in ("built", "unchanged") and outcome.version_id == event["version_id"]


def _outcome(event: Row, reader: Reader) -> Outcome:
    """The outcome that the build which did the work would have given."""
    subject, name, version_id, previous_id = (event[key] for key in ("subject", "name", "version_id", "previous_id"))
    if event["action"] == "retired":
        return Outcome(subject, name, "retired", "it has left the catalog", None, version_id)
    change = reader.row(sql.query("largest_change"), [previous_id, version_id]) if previous_id else None
    return Outcome(subject, name, "built", f"{event['reason']} (built earlier)", version_id, previous_id, change)
