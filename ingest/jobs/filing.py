"""A sitting's results: sealed in the record, written beside it, and read back as filed."""

import contextlib
import io
import logging
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from ingest.errors import InputError
from ingest.files import cannot_write, write_whole
from ingest.record.model import RESULTS_NAME, Filing, Record
from ingest.record.reader import load_record
from ingest.record.salvage import sound_part
from ingest.record.writer import RecordWriter
from ingest.results.output import read_results, write_csv
from ingest.results.replay import load_corrections, replay, replay_folders
from ingest.results.table import Table

log = logging.getLogger("ingest")


def file_results(writer: RecordWriter) -> Table:
    """Compute the results from the record on the disk, seal them in it, and write results.csv."""
    record = load_record(writer.folder)
    table, stream = replay([record]), io.BytesIO()
    write_csv(table, stream)
    try:
        writer.add_results(stream.getvalue().decode())
    finally:  # on a full disk, the small file may still fit
        _write_results(writer.folder, stream.getvalue(), record)
    return table


def restore_results(record: Record, folder: Path) -> Table:
    """Return today's results of a record that has nothing to add, leaving the filed ones as is."""
    if not (folder / RESULTS_NAME).exists() or _other_results(folder):
        _write_results(folder, record.filings[-1].csv, record)
    return replay([record])


def salvage(source: Path, out: Path) -> Table:
    """Copy the sound lines of a damaged record into a new folder, and return their results."""
    sound = sound_part(source)
    with RecordWriter(out) as writer:
        writer.begin_salvaged(*sound)
        return file_results(writer)


def replay_job(
    folders: Sequence[Path],
    plan: Path | None,
    bench: Path | None,
    sittings: Sequence[int],
    as_filed: bool,
) -> tuple[Table, bytes | None]:
    """Return the results of captures; with `as_filed`, those last filed, and their very bytes."""
    if not as_filed:
        return replay_folders(folders, load_corrections(plan, bench, sittings)), None
    if plan or bench or sittings:
        raise InputError("--as-filed computes nothing, so it takes no correction. Leave one out.")
    if not folders:
        raise InputError("No capture was named. Give at least one capture folder.")
    files = [_last_filing(load_record(folder)).csv for folder in folders]
    header = files[0].partition(b"\n")[0]
    for folder, data in zip(folders, files, strict=True):
        if data.partition(b"\n")[0] != header:
            raise InputError(
                f"{folder}: was filed with other columns than {folders[0]}. Replay it apart."
            )
    data = files[0] + b"".join(data.partition(b"\n")[2] for data in files[1:])
    return read_results(data, str(folders[0])), data


def _last_filing(record: Record) -> Filing:
    if not record.filings:
        raise InputError(
            f"{record.name}: holds no filed results: its capture was cut short, or it is in format "
            f"1 with no {RESULTS_NAME} beside it. Replay it without --as-filed."
        )
    filing = record.filings[-1]
    if not filing.sealed:
        log.warning(
            f"{record.name}: format 1 seals no results, so this is the {RESULTS_NAME} beside it."
        )
    if later := len(record.readings) - filing.readings:
        log.warning(f"{record.name}: {later} later readings were never filed. Go on with --resume.")
    return filing


def _write_results(folder: Path, data: bytes, record: Record) -> None:
    """Write results.csv, first keeping one that the record cannot give back."""
    path = folder / RESULTS_NAME
    try:
        before = path.read_bytes()
    except OSError:
        before = data
    from_format_1 = bool(record.runs) and record.runs[0].format_version == 1
    sealed = [filing.csv for filing in record.filings if filing.sealed][from_format_1:]
    if before != data and before not in sealed:
        names = (folder / f"results.filed-{number}.csv" for number in count(1))
        kept = next(name for name in names if not name.exists())
        write_whole(kept, before)
        log.info(f"The earlier {RESULTS_NAME} is kept as {kept}.")
    try:
        write_whole(path, data)
    except InputError as error:
        if not isinstance(error.__cause__, PermissionError):
            raise
        other = _write_under_another_name(folder, data)
        old = " It still holds the earlier figures." if path.exists() else ""
        log.warning(
            f"{path}: cannot be written, and is probably open in another program.{old} The new "
            f"results are in {other}."
        )
        return
    for other in _other_results(folder):
        with contextlib.suppress(OSError):
            if other.read_bytes() in (data, *sealed):
                other.unlink()


def newest_results(folder: Path) -> Path:
    """Return results.csv, or the file that was written because that one was open."""
    others = [path for path in _other_results(folder) if _is_newer(path, folder / RESULTS_NAME)]
    return max(others, key=lambda path: path.stat().st_mtime_ns, default=folder / RESULTS_NAME)


def _is_newer(path: Path, other: Path) -> bool:
    return not other.exists() or path.stat().st_mtime_ns >= other.stat().st_mtime_ns


def _other_results(folder: Path) -> list[Path]:
    return list(folder.glob("results.new-*.csv"))


def _write_under_another_name(folder: Path, data: bytes) -> Path:
    """Write results.new-N.csv. It takes no rename, since that is what was denied."""
    names = (folder / f"results.new-{number}.csv" for number in count(1))
    path = next(name for name in names if not name.exists())
    try:
        path.write_bytes(data)
    except OSError as error:
        with contextlib.suppress(OSError):
            path.unlink()
        raise cannot_write(path, error) from error
    return path
