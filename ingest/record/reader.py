"""Reads and verifies a record. A record is data: nothing that it names is opened or run."""

import datetime
import logging
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from drivers.channel import Channel
from ingest.errors import Faults, InputError
from ingest.plan.bench import Bench, parse_bench
from ingest.plan.document import MAX_TEXT
from ingest.plan.loss import no_files
from ingest.plan.mode import METHODS
from ingest.plan.plan import Plan, parse_plan
from ingest.readers.text import read_file
from ingest.record.chain import damaged, unseal
from ingest.record.model import (
    FILE_NAME,
    FORMAT,
    ROLES,
    SOURCES,
    VERSION,
    Reading,
    Record,
    Run,
    StoredSweep,
)
from mpecore.units import Floats

log = logging.getLogger("ingest")

LIMIT_MB = 1000
_TIME = re.compile(r"[12]\d{3}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
_OPTIONAL_SETTINGS = ("vbw_hz", "sweep_time_s", "reference_dbm", "attenuation_db")


class NotStarted(InputError):
    """The file ends within its first line."""


def record_path(source: Path) -> Path:
    """A capture is named by its folder, or by the record in it."""
    return source if source.suffix == ".jsonl" and not source.is_dir() else source / FILE_NAME


def load_record(source: Path) -> Record:
    path = record_path(source)
    if not path.exists() and next(source.glob(f"*/{FILE_NAME}"), None):
        raise InputError(f"{source}: holds capture folders. Name those, like {source / '*'}.")
    file = read_file(path, LIMIT_MB)
    record = parse_record(file.data, file.name)
    if file.data[record.size :].strip():
        log.warning(f"{file.name}: its last line was cut off while being written, and is left out.")
    return record


def parse_record(data: bytes, name: str) -> Record:
    record = None
    for number, (entry, end) in enumerate(unseal(data, name), 1):
        try:
            if record is None:
                record = _header(entry, name)
            elif entry["type"] == "run":
                record.runs.append(_run(entry))
            elif entry["type"] == "reading":
                record.readings.append(_reading(entry, record.runs[-1]))
            else:
                raise ValueError("unknown type")
        except (KeyError, IndexError, TypeError, ValueError, OverflowError) as error:
            raise damaged(name, number, f"is no valid entry ({str(error)[:60]})") from None
        record.hashes.append(entry["hash"])
        record.size = end
    if record is None:
        started = b'{"type":"header"'
        kind = NotStarted if started.startswith(data.rstrip(b"\0")[: len(started)]) else InputError
        raise kind(f"{name}: line 1: holds no capture. Capture again, or name another folder.")
    return record


def _header(entry: dict[str, Any], name: str) -> Record:
    if entry["format"] != FORMAT or not re.fullmatch("[0-9a-f]{32}", entry["id"]):
        raise ValueError("not a capture")
    if entry["version"] != VERSION:
        raise InputError(
            f"{name}: line 1: has format version {str(entry['version'])[:10]}, and this release "
            f"reads version {VERSION}. Upgrade mpe-ingest."
        )
    try:
        plan, bench = _plan(orjson.dumps(entry["plan"])), _bench(orjson.dumps(entry["bench"]))
    except InputError as error:
        raise InputError(f"{name}: line 1: {error}") from None
    return Record(name, entry["id"], _time(entry["time"]), _text(entry["serial"]), plan, bench)


# A station's captures all hold the same plan and bench.
@lru_cache(maxsize=8)
def _plan(stored: bytes) -> Plan:
    faults = Faults()
    plan = parse_plan(orjson.loads(stored), "the recorded plan", no_files, faults)
    faults.check()
    return plan


@lru_cache(maxsize=32)
def _bench(stored: bytes) -> Bench:
    faults = Faults()
    bench = parse_bench(orjson.loads(stored), "the recorded bench", no_files, faults)
    faults.check()
    return bench


def _text(value: object, allowed: tuple[str, ...] = (), limit: int = MAX_TEXT) -> str:
    if not isinstance(value, str) or "\0" in value or len(value) > limit:
        raise ValueError("text expected")
    if allowed and value not in allowed:
        raise ValueError(f"unknown value {value}")
    return value


def _time(value: str) -> str:
    if not _TIME.fullmatch(value):
        raise ValueError("a UTC time expected")
    datetime.datetime.fromisoformat(value)
    return value


def _number(value: Any, low: float = -1e13, high: float = 1e13) -> float:
    if not low <= value <= high:
        raise ValueError("number out of range")
    return float(value)


def _optional(value: Any, low: float = -1e13, high: float = 1e13) -> float | None:
    return None if value is None else _number(value, low, high)


def _run(entry: dict[str, Any]) -> Run:
    return Run(
        time=_time(entry["time"]),
        software=_text(entry["software"]),
        operator=_text(entry["operator"]),
        source=_text(entry["source"], SOURCES),
        analyzer=_text(entry["analyzer"]),
        dialect=_text(entry["dialect"]),
        noise_bandwidth_factor=_number(entry["noise_bandwidth_factor"], 0.5, 2),
        noise_bandwidth_confirmed=bool(entry["noise_bandwidth_confirmed"]),
        safe_input_dbm=_optional(entry["safe_input_dbm"]),
    )


def _reading(entry: dict[str, Any], run: Run) -> Reading:
    # Ranging sweeps are evidence only: no result depends on them.
    sweeps = tuple(_sweep(sweep) for sweep in entry["sweeps"] if sweep["role"] != "ranging")
    grids = {
        ("spectrum" if s.role in ("linearity", "closing") else s.role, len(s.levels_dbm))
        for s in sweeps
    }
    if len(grids) != len({role for role, _ in grids}):
        raise ValueError("traces of unlike length")
    return Reading(
        channel=Channel(
            _text(entry["mode"]), _number(entry["frequency_mhz"]), _text(entry["port"])
        ),
        method=_text(entry["method"], METHODS),
        time=_time(entry["time"]),
        run=run,
        sweeps=sweeps,
        problem=_text(entry["problem"], limit=1000),
        notes=tuple(_text(note) for note in entry["notes"]),
        test_duty_cycle_pct=_optional(entry["test_duty_cycle_pct"], 1e-6, 100),
    )


def _array(values: list[float], limit: float) -> Floats:
    array = np.fromiter(values, np.float64, len(values))
    if len(array) < 2 or not np.abs(array).max() < limit:
        raise ValueError("impossible trace")
    return array


def _sweep(entry: dict[str, Any]) -> StoredSweep:
    role, levels_dbm = _text(entry["role"], ROLES), _array(entry["levels_dbm"], 600)
    axis_hz = None if entry["frequency_hz"] is None else _array(entry["frequency_hz"], 1e14)
    if axis_hz is not None and (
        len(axis_hz) != len(levels_dbm) or np.diff(axis_hz).min() < 0 or np.ptp(axis_hz) < 1e-3
    ):
        raise ValueError("impossible frequencies")
    vbw_hz, time_s, reference_dbm, attenuation_db = (
        _optional(entry[k]) for k in _OPTIONAL_SETTINGS
    )
    return StoredSweep(
        role=role,
        center_hz=_number(entry["center_hz"]),
        span_hz=_number(entry["span_hz"], 0 if role == "duty" else 1e-3),
        rbw_hz=_number(entry["rbw_hz"], 1e-3),
        detector=_text(entry["detector"]),
        levels_dbm=levels_dbm,
        vbw_hz=vbw_hz,
        sweep_time_s=time_s,
        reference_dbm=reference_dbm,
        attenuation_db=attenuation_db,
        overloaded=entry["overloaded"] and True,
        frequency_hz=axis_hz,
    )
