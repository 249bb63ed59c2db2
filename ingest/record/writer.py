"""Appends to a record. A line is on the disk before the call that adds it returns."""

import contextlib
import os
import uuid
from pathlib import Path
from typing import Any, Self

from drivers.errors import InstrumentError
from drivers.lock import InstrumentLock
from ingest.errors import InputError
from ingest.files import cannot_write
from ingest.plan.bench import Bench
from ingest.plan.plan import Plan
from ingest.record.chain import seal
from ingest.record.model import FILE_NAME, FORMAT, VERSION, Reading, Record, Run, utc_now


def already_there(folder: Path) -> InputError:
    return InputError(
        f"{folder / FILE_NAME}: exists, and a capture is never overwritten. Choose another --out "
        "folder, or continue this one with mpe capture --resume."
    )


class RecordWriter:
    """Holds the folder, so that no other process appends to the same chain."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._descriptor: int | None = None
        self._last_hash, self._size = "", 0
        try:
            self._lock = InstrumentLock(os.path.normcase(self.path.resolve()), str(self.path))
        except InstrumentError:
            raise InputError(
                f"{self.path}: another mpe command is writing it. Wait for that one to end."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
        self._lock.release()

    def begin(self, plan: Plan, bench: Bench, serial: str) -> None:
        self._open(os.O_CREAT | os.O_EXCL)
        header = {"format": FORMAT, "version": VERSION, "id": uuid.uuid4().hex, "time": utc_now()}
        self._append(
            "header", header | {"serial": serial, "plan": plan.stored, "bench": bench.stored}
        )
        with contextlib.suppress(OSError):  # Windows cannot sync a folder, and need not
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def resume(self, record: Record) -> None:
        descriptor = self._open(0)
        self._last_hash, self._size = record.hashes[-1], record.size
        try:
            os.ftruncate(descriptor, record.size)  # drops a torn line, which was never reported
            os.lseek(descriptor, record.size - 1, os.SEEK_SET)
            if os.read(descriptor, 1) != b"\n":
                self._size += os.write(descriptor, b"\n")
        except OSError as error:
            raise cannot_write(self.path, error) from error

    def add_run(self, run: Run) -> None:
        self._append("run", vars(run))

    def add_reading(self, reading: Reading) -> None:
        entry = reading.channel._asdict() | {
            "method": reading.method,
            "time": reading.time,
            "problem": reading.problem[:1000].replace("\0", ""),
            "notes": reading.notes,
            "test_duty_cycle_pct": reading.test_duty_cycle_pct,
            "sweeps": [vars(sweep) for sweep in reading.sweeps],
        }
        self._append("reading", entry)

    def _open(self, flags: int) -> int:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            flags |= os.O_RDWR | os.O_APPEND | getattr(os, "O_BINARY", 0)
            self._descriptor = os.open(self.path, flags, 0o666)
        except OSError as error:
            if isinstance(error, FileExistsError) and self.path.parent.is_dir():
                raise already_there(self.path.parent) from None
            raise cannot_write(self.path, error) from error
        return self._descriptor

    def _append(self, kind: str, entry: dict[str, Any]) -> None:
        assert self._descriptor is not None
        line, digest = seal({"type": kind, **entry}, self._last_hash)
        try:
            written = 0
            while written < len(line):
                written += os.write(self._descriptor, line[written:])
            os.fsync(self._descriptor)
        except OSError as error:
            with contextlib.suppress(OSError):
                os.ftruncate(self._descriptor, self._size)
            kept = "The readings so far are kept: go on with --resume."
            raise InputError(f"{cannot_write(self.path, error)} {kept}") from error
        self._last_hash, self._size = digest, self._size + len(line)
