"""The database queries behind the service's API and web pages."""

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
_EXPORT_BLOCK_ROWS = 2000  # fetched at a time, which bounds the memory of a CSV export
_MAX_DEVICES = 1000  # listed on the trends page
_RESULT_COLUMNS = [results.c[name] for name in COLUMNS]
_ORIGIN = [results.c.record_id.label("capture"), results.c.station]


@dataclass(frozen=True)
class Filter:
    """Selects result rows by column values, and by time from `since` up to but not at `until`."""

    equal: dict[str, str | None]  # by column; empty text matches an empty cell
    since: datetime.datetime | None = None
    until: datetime.datetime | None = None

    def select(self, *columns: Any) -> Select[Any]:
        """Return a query for these columns of the matching rows, in the order of storage."""
        query = select(*columns).order_by(results.c.id)
        query = query.where(
            *(
                _equals_text(results.c[name], text)
                for name, text in self.equal.items()
                if text is not None
            )
        )
        if self.since:
            query = query.where(results.c.time >= _stored_time(self.since))
        return query.where(results.c.time < _stored_time(self.until)) if self.until else query


def _equals_text(column: Any, text: str) -> Any:
    """Return the SQL condition that a column equals the text, in any Unicode composition.

    Empty text matches NULL.
    """
    spellings = {text, *(unicodedata.normalize(form, text) for form in ("NFC", "NFD"))}
    return column == (text or None) if len(spellings) == 1 else column.in_(sorted(spellings))


def _stored_time(time: datetime.datetime) -> str:
    """Format a time as the database stores it: ISO 8601 in UTC. A naive time is taken as UTC."""
    convertible = 1000 < time.year < 9999  # converting an extreme year can overflow
    utc = time.astimezone(datetime.UTC) if time.tzinfo and convertible else time
    return utc.replace(tzinfo=None).isoformat(timespec="milliseconds") + "Z"


def stored_rows(connection: Connection, record_id: str) -> list[Row]:
    """Return the result rows that are stored for a record."""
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
    """Return up to `limit` rows with ids above `after`, and the next page's `after` or None."""
    query = wanted.select(results.c.id, *_RESULT_COLUMNS, *_ORIGIN).where(results.c.id > after)
    with engine.connect() as connection:
        rows = [dict(row) for row in connection.execute(query.limit(limit + 1)).mappings()]
    return rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None


def results_as_csv(engine: Engine, wanted: Filter, with_origin: bool) -> Iterator[bytes]:
    """Yield the matching rows as CSV, in blocks.

    They come from a single query, so that the export is consistent.
    """
    columns = [*_RESULT_COLUMNS, *(_ORIGIN if with_origin else ())]
    with engine.connect() as connection:
        cursor = connection.execution_options(yield_per=_EXPORT_BLOCK_ROWS).execute(
            wanted.select(*columns)
        )
        yield csv_header(column.name for column in columns)
        for block in cursor.partitions():
            yield from csv_rows(Table.of_rows((column.name for column in columns), block))


def find_record(engine: Engine, record_id: str) -> Any:
    """Return the row of the `records` table with this id, or None."""
    with engine.connect() as connection:
        return connection.execute(select(records).where(records.c.id == record_id)).first()


def recent_units(engine: Engine, search: str, verdict: str, before: int | None) -> list[Any]:
    """Return a page of units, newest first, and one more if there is another page.

    A search for a whole serial number uses the index, and returns only its units. Any other search
    matches part of the serial number, device or station.
    """
    query = select(units).order_by(units.c.id.desc()).limit(PAGE_UNITS + 1)
    query = query.where(units.c.verdict == verdict) if verdict else query
    query = query.where(units.c.id < before) if before else query
    with engine.connect() as connection:
        if (
            search
            and connection.execute(
                select(units.c.id).where(_equals_text(units.c.serial, search)).limit(1)
            ).first()
        ):
            query = query.where(_equals_text(units.c.serial, search))
        elif search:
            searched_columns = (units.c.serial, units.c.device, units.c.station)
            query = query.where(
                or_(
                    *(
                        column.icontains(unicodedata.normalize("NFC", search), autoescape=True)
                        for column in searched_columns
                    )
                )
            )
        return list(connection.execute(query))


def devices(engine: Engine) -> list[Any]:
    """Return the device names in order, each with its count of units."""
    query = select(units.c.device, func.count().label("units")).group_by(units.c.device)
    with engine.connect() as connection:
        return list(connection.execute(query.order_by(units.c.device).limit(_MAX_DEVICES)))


def recent_powers(engine: Engine, device: str) -> list[Any]:
    """Return a device's latest output powers, in the order of storage.

    A reading appears once, however many standards it was evaluated under.
    """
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
    query = query.where(_equals_text(results.c.device, device), results.c.output_dbm.is_not(None))
    with engine.connect() as connection:
        return list(dict.fromkeys(connection.execute(query.limit(TREND_ROWS))))[::-1]
