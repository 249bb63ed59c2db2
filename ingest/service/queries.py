"""Reading from the database."""

import datetime
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

from sqlalchemy import Connection, Engine, Select, func, or_, select

from ingest.columns import COLUMNS, Row
from ingest.results.output import csv_header, csv_rows
from ingest.results.table import Table
from ingest.service.schema import records, results, units

PAGE_UNITS = 50
TREND_ROWS = 20_000
_RESULT_COLUMNS = [results.c[name] for name in COLUMNS]
_ORIGIN = [results.c.record_id.label("capture"), results.c.station]


@dataclass(frozen=True)
class Filter:
    equal: dict[str, str | None]  # by column; empty text matches an empty cell
    since: datetime.datetime | None = None
    until: datetime.datetime | None = None

    def select(self, *columns: Any) -> Select[Any]:
        query = select(*columns).order_by(results.c.id)
        query = query.where(
            *(_is(results.c[name], text) for name, text in self.equal.items() if text is not None)
        )
        if self.since:
            query = query.where(results.c.time >= _as_stored(self.since))
        return query.where(results.c.time < _as_stored(self.until)) if self.until else query


def _is(column: Any, text: str) -> Any:
    """Return the condition that a column holds a name, however its accents are composed."""
    spellings = {text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))}
    return column == (text or None) if len(spellings) == 1 else column.in_(sorted(spellings))


def _as_stored(time: datetime.datetime) -> str:
    inside = 1000 < time.year < 9999  # converting at the ends of the calendar overflows
    utc = time.astimezone(datetime.UTC) if time.tzinfo and inside else time
    return utc.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


def stored_rows(connection: Connection, record_id: str) -> list[Row]:
    query = Filter({"record_id": record_id}).select(*_RESULT_COLUMNS)
    return [cast("Row", dict(row)) for row in connection.execute(query).mappings()]


def stations_of(connection: Connection, record_id: str) -> dict[tuple[Any, ...], str]:
    """Return which station sent each measured row of a capture, by mode, frequency and time."""
    columns = (results.c[name] for name in ("station", "mode", "frequency_mhz", "measured_at"))
    query = (
        Filter({"record_id": record_id}).select(*columns).where(results.c.measured_at.is_not(None))
    )
    return {tuple(row[1:]): row.station for row in connection.execute(query)}


def page_of_results(
    engine: Engine, wanted: Filter, after: int, limit: int
) -> tuple[list[dict[str, Any]], int | None]:
    """The rows, and the `after` of the next page if there is one."""
    query = wanted.select(results.c.id, *_RESULT_COLUMNS, *_ORIGIN).where(results.c.id > after)
    with engine.connect() as connection:
        rows = [dict(row) for row in connection.execute(query.limit(limit + 1)).mappings()]
    return rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None


def results_as_csv(engine: Engine, wanted: Filter, with_origin: bool) -> Iterator[bytes]:
    """One query, read in blocks: a consistent export in flat memory."""
    columns = [*_RESULT_COLUMNS, *(_ORIGIN if with_origin else ())]
    with engine.connect() as connection:
        found = connection.execution_options(yield_per=2000).execute(wanted.select(*columns))
        yield csv_header(column.name for column in columns)
        for block in found.partitions():
            yield from csv_rows(Table.of_rows((column.name for column in columns), block))


def find_record(engine: Engine, record_id: str) -> Any:
    with engine.connect() as connection:
        return connection.execute(select(records).where(records.c.id == record_id)).first()


def recent_units(engine: Engine, search: str, verdict: str, before: int | None) -> list[Any]:
    """One more than a page. A whole serial number is found by its index; a part of one is not."""
    query = select(units).order_by(units.c.id.desc()).limit(PAGE_UNITS + 1)
    query = query.where(units.c.verdict == verdict) if verdict else query
    query = query.where(units.c.id < before) if before else query
    with engine.connect() as connection:
        if (
            search
            and connection.execute(
                select(units.c.id).where(_is(units.c.serial, search)).limit(1)
            ).first()
        ):
            query = query.where(_is(units.c.serial, search))
        elif search:
            named = (units.c.serial, units.c.device, units.c.station)
            query = query.where(
                or_(
                    *(
                        c.icontains(unicodedata.normalize("NFC", search), autoescape=True)
                        for c in named
                    )
                )
            )
        return list(connection.execute(query))


def devices(engine: Engine) -> list[Any]:
    query = select(units.c.device, func.count().label("units")).group_by(units.c.device)
    with engine.connect() as connection:
        return list(connection.execute(query.order_by(units.c.device).limit(1000)))


def recent_powers(engine: Engine, device: str) -> list[Any]:
    """Once for each reading, however many standards it was evaluated under."""
    names = (
        "record_id",
        "serial",
        "mode",
        "frequency_mhz",
        "station",
        "time",
        "source",
        "output_dbm",
    )
    query = select(*(results.c[name] for name in names)).order_by(results.c.id.desc())
    query = query.where(_is(results.c.device, device), results.c.output_dbm.is_not(None))
    with engine.connect() as connection:
        return list(dict.fromkeys(connection.execute(query.limit(TREND_ROWS))))[::-1]
