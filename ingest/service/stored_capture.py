"""Gathers a stored capture's results and evidence, for its web page and its exhibit.

The service always reports the stored rows. If the running release would conclude otherwise from the
same record, the difference is noted beside them.
"""

from typing import Any

from sqlalchemy import Engine

from ingest.columns import COLUMNS, Row
from ingest.exhibit.subject import Measured, Subject
from ingest.record.reader import parse_record
from ingest.results import saved
from ingest.results.replay import replay
from ingest.results.table import Table
from ingest.service import queries


def subject_of(engine: Engine, stored: Any) -> Subject:
    """Return the exhibit subject for a stored record.

    For a capture, it includes the measurements and any differences that a replay now shows.
    """
    with engine.connect() as connection:
        rows = queries.stored_rows(connection, stored.id)
    table = Table.of_rows(COLUMNS, [list(row.values()) for row in rows])
    if stored.kind != "capture":
        return Subject(table, f"readings sent by {stored.station}")
    record = parse_record(stored.data, "the capture")
    stored_by_key = saved.by_key(rows)
    changes = (
        _change(stored_by_key.get(key), replayed)
        for key, replayed in saved.by_key(replay([record]).results()).items()
    )
    return Subject(table, record.name, Measured(record), list(filter(None, changes)))


def _change(stored: Row | None, replayed: Row) -> str:
    """Describe how a replayed row differs from the stored one, or return empty text."""
    if stored is None:
        return ""
    if note := saved.difference(stored, replayed):
        return f"{saved.label_of(replayed)}: {note.text}."
    if stored["reasons"] is None and replayed["reasons"] and stored["notes"] != replayed["notes"]:
        return f"{saved.label_of(replayed)}: today's notes are: {replayed['notes']}."
    return ""
