"""Recovers the intact first lines of a damaged record, for mpe salvage."""

import hashlib
from pathlib import Path

from ingest.errors import InputError
from ingest.model.record import Record, Salvage
from ingest.model.stored import utc_now
from ingest.readers.text import read_file
from ingest.record.chain import Damaged
from ingest.record.reader import LIMIT_MB, parse_record, record_path
from ingest.version import __version__


def sound_part(source: Path) -> tuple[bytes, Record, Salvage]:
    """Return the lines before the first damaged one, their `Record`, and a salvage entry to add.

    Raise InputError if the record is not damaged, or if its header is.
    """
    file = read_file(record_path(source), LIMIT_MB)
    try:
        parse_record(file.data, file.name)
    except Damaged as damage:
        lines = file.data.split(b"\n")
        kept, lost = lines[: damage.line - 1], lines[damage.line - 1 :]
    else:
        raise InputError(f"{file.name}: is not damaged. Replay it, or go on with --resume.")
    if not b"".join(kept).strip():
        raise InputError(
            f"{file.name}: line 1 is damaged, and it holds the plan, so nothing can be salvaged. "
            "Restore the record from a copy, or capture again."
        )
    data = b"\n".join(kept) + b"\n"
    record = parse_record(data, file.name)
    mark = Salvage(
        time=utc_now(),
        software=__version__,
        damaged_sha256=hashlib.sha256(file.data).hexdigest(),
        lines_kept=len(record.hashes),
        lines_lost=sum(bool(line.strip()) for line in lost),
    )
    return data, record, mark
