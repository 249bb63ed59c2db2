"""The unchecked contents of a trace file, and the parsing helpers that its readers share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ingest.errors import quoted
from ingest.readers.curves import MAX_POINTS
from ingest.readers.numbers import HZ_PER_UNIT, machine_number
from ingest.readers.text import File
from mpecore.units import Floats

DAMAGED = "The file is damaged: save the trace again."


@dataclass
class TraceColumn:
    """One trace of a file, in the file's own unit."""

    name: str
    frequency_hz: Floats
    levels: Floats
    unit: str  # "" where the file gives none, or only a code
    declared_points: float | None = None
    detector: str = ""
    mode: str = ""


@dataclass
class Export:
    """A file's traces and analyzer settings, before units and completeness are checked."""

    format: str
    columns: list[TraceColumn]
    instrument: str = ""
    rbw_hz: float | None = None
    offset_db: float | None = None  # already added to the levels; None where the file is silent
    corrected: bool = False  # a correction table or transducer was on
    impedance_ohm: float = 50.0
    declared_span_hz: float | None = None  # for layouts that give no point count
    caveats: list[str] = field(default_factory=list)  # why its powers cannot be trusted


class HeaderKeys:
    """A header of `key,value,...` lines. Keys ignore case; the first of a repeated key counts."""

    def __init__(self, file: File, lines: Sequence[str], separator: str = ",") -> None:
        self._file = file
        self._cells: dict[str, list[str]] = {}
        for line in lines:
            key, *cells = split(line, separator)
            self._cells.setdefault(key.rstrip(": ").lower(), cells)

    def text(self, key: str, index: int = 0) -> str:
        """Return a key's value at `index`, or "" if there is none."""
        cells = self._cells.get(key.lower(), [])
        return cells[index] if index < len(cells) else ""

    def number(self, key: str) -> float | None:
        """Return a key's value as a number, or None if it is absent, empty or only dashes."""
        text = self.text(key)
        try:
            return machine_number(text) if text.strip("- ") else None
        except ValueError:
            raise self._file.error(f"{key} is {quoted(text)}, not a number. {DAMAGED}") from None

    def hz(self, key: str) -> float | None:
        """Return a key's frequency in Hz, scaled by the unit in the next cell if there is one."""
        value = self.number(key)
        scale = HZ_PER_UNIT.get(self.text(key, 1).lower(), 1.0)
        return None if value is None else value * scale

    def is_on(self, key: str, index: int = 0) -> bool:
        """Return whether a setting is present and is not off, 0 or none."""
        return self.text(key, index).strip("- ").lower() not in ("", "off", "0", "none")


def split(line: str, separator: str = ",") -> list[str]:
    return [cell.strip().strip('"') for cell in line.split(separator)]


def find_line(file: File, pattern: str, start: int = 0) -> int | None:
    """Return the index of the first line from `start` that begins with `pattern`, or None."""
    marker = re.compile(pattern, re.IGNORECASE)
    lines = file.lines
    return next((i for i in range(start, len(lines)) if marker.match(lines[i].strip())), None)


def need_line(file: File, pattern: str, what: str, start: int = 0) -> int:
    """Return the index that `find_line` gives, or raise InputError that `what` is missing."""
    index = find_line(file, pattern, start)
    if index is None:
        raise file.error(f"{what} is missing. {DAMAGED}")
    return index


def number_rows(
    file: File,
    start: int,
    end: int | None = None,
    separator: str = ",",
    row: str | None = None,
    skip: int = 0,
) -> Floats:
    """Return the numbers of lines `start` to `end`, by column, without the first `skip` columns.

    With `row`, the groups of that pattern are the cells.
    """
    lines = file.lines[start:end]
    if len(lines) > MAX_POINTS + 10:
        raise file.error(f"is over the limit of {MAX_POINTS:,} points. Save fewer.")
    pattern = re.compile(row, re.IGNORECASE) if row else None
    rows: list[list[float]] = []
    for number, line in enumerate(lines, start + 1):
        if not (line := line.strip().rstrip(f"{separator} \t")):
            continue
        try:
            match = pattern.fullmatch(line) if pattern else None
            if pattern and not match:
                raise ValueError(line)
            cells = match.groups() if match else split(line, separator)[skip:]
            rows.append([machine_number(cell) for cell in cells])
            if len(rows[-1]) != len(rows[0]) or len(cells) < 2:
                raise ValueError(line)
        except ValueError:
            raise file.error(f"{quoted(line)} is not a row of data. {DAMAGED}", number) from None
    if not rows:
        raise file.error(f"holds no points. {DAMAGED}", start)
    return np.array(rows).T


def unit_of_frequency(file: File, unit: str) -> float:
    """Return Hz per unit of the x axis. Raises InputError if it is not a frequency unit."""
    scale = HZ_PER_UNIT.get(unit.strip().lower())
    if scale is None:
        raise file.error(
            f"its x axis is in {quoted(unit)}, so it is no power spectrum. Save a trace over a "
            "frequency span, not zero span."
        )
    return scale
