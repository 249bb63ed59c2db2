"""One account of a stored capture, for its page and its exhibit.

The stored rows are what the service reports everywhere. Where a later release would conclude
otherwise from the same record, that is said beside them.
"""

from typing import Any

from sqlalchemy import Engine

from ingest.columns import COLUMNS, Row
from ingest.exhibit.subject import Measured, Subject
from ingest.record.reader import parse_record
from ingest.results import filed
from ingest.results.replay import replay
from ingest.results.table import Table
from ingest.service import queries


def subject_of(engine: Engine, stored: Any) -> Subject:
    with engine.connect() as connection:
        rows = queries.stored_rows(connection, stored.id)
    table = Table.of_rows(COLUMNS, [list(row.values()) for row in rows])
    if stored.kind != "capture":
        return Subject(table, f"readings sent by {stored.station}")
    record = parse_record(stored.data, "the capture")
    then = {filed.key_of(row): row for row in rows}
    changes = (_change(then.get(filed.key_of(now)), now) for now in replay([record]).results())
    return Subject(table, record.name, Measured(record), list(filter(None, changes)))


def _change(then: Row | None, now: Row) -> str:
    """Return what today's row says that the stored one does not, if anything."""
    if then is None:
        return ""
    if note := filed.difference(then, now):
        return f"{filed.label_of(now)}: {note.text}."
    if then["reasons"] is None and now["reasons"] and then["notes"] != now["notes"]:
        return f"{filed.label_of(now)}: today's notes are: {now['notes']}."
    return ""
