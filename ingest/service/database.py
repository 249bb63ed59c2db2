"""Opens the database, and brings its tables up to date."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from ingest.errors import InputError

_DRIVERS = {
    "sqlite": "sqlite",
    "postgresql": "postgresql+psycopg",
    "postgres": "postgresql+psycopg",
}
_LOCK_NUMBER = 0x6D7065  # the key of the PostgreSQL advisory lock: "mpe" in ASCII
_BUSY_S = 60  # how long SQLite waits for another writer


def open_database(text: str) -> Engine:
    """Open a SQLite or PostgreSQL database, run any pending migrations, and return its engine."""
    url = _parse_url(text)
    if url.drivername == "sqlite":
        engine = create_engine(
            url, connect_args={"timeout": _BUSY_S}, pool_size=10, max_overflow=50
        )
        event.listen(engine, "connect", _set_up_sqlite)
    else:
        arguments = {"connect_timeout": 10, "client_encoding": "utf8"}
        engine = create_engine(url, connect_args=arguments, pool_size=10, pool_pre_ping=True)
    config = Config()
    location = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", location.replace("%", "%%"))
    try:
        with exclusive(engine) as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
    except CommandError:
        raise InputError(f"{url}: was made by a later release. Upgrade mpe-ingest.") from None
    except (DBAPIError, sqlite3.Error) as error:
        reason = " ".join(str(getattr(error, "orig", error)).split())[:200]
        raise InputError(f"{url}: the database cannot be opened: {reason}. Check --db.") from None
    return engine


def _parse_url(text: str) -> URL:
    """Return the database URL, with its driver named. A plain path is taken as a SQLite file."""
    try:
        url = make_url(text) if "://" in text else URL.create("sqlite", database=text)
        driver = _DRIVERS[url.get_backend_name()]
        if driver == "sqlite" and url.database in (None, "", ":memory:"):
            raise ValueError(text)
    except (ArgumentError, KeyError, ValueError):
        raise InputError(
            "--db is no database that can be used. Give sqlite:///FILE or "
            "postgresql://USER:PASSWORD@HOST/NAME."
        ) from None
    return url.set(drivername=driver)


def _set_up_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    """Turn on write-ahead logging, durable commits and foreign keys for a new connection."""
    # Changing to WAL does not wait for a lock, so retry if two servers start at once.
    for _attempt in range(50):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError:
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")  # a commit returns once it is on the disk
    connection.execute("PRAGMA foreign_keys = ON")


@contextlib.contextmanager
def exclusive(engine: Engine) -> Iterator[Connection]:
    """Yield a connection in a transaction that excludes other such transactions, in any process."""
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_LOCK_NUMBER})")
        yield connection
