"""A test station: one capture for each serial number, on an analyzer that stays open."""

import re
import time
from collections.abc import Generator, Iterable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from drivers.errors import InstrumentError
from ingest.acquire.rig import open_rig
from ingest.acquire.run import Observer, check_rig
from ingest.acquire.steps import Job
from ingest.errors import InputError
from ingest.files import cannot_write
from ingest.jobs.capture import capture_on
from ingest.plan.document import MAX_TEXT
from ingest.results.replay import replay_folders
from ingest.results.table import Table, significant


@dataclass(frozen=True)
class Unit:
    """One line of the station's output. Programs depend on these names."""

    serial: str
    verdict: str
    capture: str | None  # the folder; None if none could be begun
    device: str
    ratio: float | None = None  # the highest; None if the unit is INVALID
    notes: tuple[str, ...] = ()
    error: str | None = None
    duration_s: float = 0.0


def run_station(
    job: Job, serials: Iterable[str], scpi_log: Path | None
) -> Generator[Unit, None, None]:
    if job.bench.radio.control == "prompt":
        raise InputError(
            f"{job.bench.name}: [dut]: control is prompt, the default, and a station runs "
            'unattended. Set control to "command", "visa" or "none".'
        )
    device = job.plan.device["name"]
    with open_rig(job.bench, scpi_log) as rig:
        check_rig(rig, job.plan, list(job.plan.channels))
        for serial in serials:
            started, error = time.monotonic(), None
            try:
                named = replace(job, serial=serial)
            except InputError as problem:
                yield Unit(serial[:MAX_TEXT], "INVALID", None, device, error=str(problem))
                continue
            folder = None
            try:
                folder = _new_folder(job.out, serial)
                table = capture_on(rig, replace(named, out=folder), Observer())
            except InstrumentError as fault:  # the next unit may find it mended
                assert folder
                table, error = replay_folders([folder]), str(fault)
            except BaseException as stop:  # a full disk, or a signal: the unit still gets its line
                why = str(stop) if isinstance(stop, Exception) else "the station was stopped"
                yield Unit(serial, "INVALID", str(folder) if folder else None, device, error=why)
                raise
            verdict = "INVALID" if error else table.verdict
            ratios = significant(table.number("ratio"))
            known = verdict != "INVALID" and not np.isnan(ratios).any()
            ratio = float(ratios.max()) if known else None
            duration_s = round(time.monotonic() - started, 3)
            yield Unit(
                serial, verdict, str(folder), device, ratio, _notes(table), error, duration_s
            )


def _notes(table: Table) -> tuple[str, ...]:
    rows = (row for row in table.rows() if row["verdict"] != "PASS")
    return tuple(dict.fromkeys(f"{row['mode']}: {row['notes']}" for row in rows))


def _new_folder(out: Path, serial: str) -> Path:
    """The serial number only lends it a few safe characters; the record holds it whole."""
    name = time.strftime("%Y%m%dT%H%M%SZ_", time.gmtime()) + re.sub(
        r"[^A-Za-z0-9-]", "_", serial[:40]
    )
    for attempt in count(1):
        folder = out.absolute() / (name if attempt == 1 else f"{name}.{attempt}")
        try:
            folder.mkdir(parents=True)
            break
        except OSError as error:
            if not (isinstance(error, FileExistsError) and folder.exists()):
                raise cannot_write(folder, error) from error
    return folder
