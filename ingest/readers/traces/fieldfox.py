"""Reads Keysight FieldFox CSV, which holds spectrum traces or, in network mode, S-parameters."""

import re

from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    TraceColumn,
    find_line,
    need_line,
    number_rows,
    split,
    unit_of_frequency,
)

SIGNATURE = r"!\s*FILETYPE CSV"
# A blank trace is written as zeros, which would read as 0 dBm. This lowers it to a blank's level.
_BLANK_SHIFT_DB = 1000


def is_network_mode(file: File) -> bool:
    """Return whether the file holds S-parameters rather than a spectrum."""
    return bool(re.search(r"^!\s*DATA .*,\s*S\d\d", file.text[:5000], re.MULTILINE))


def read_columns(file: File) -> list[TraceColumn]:
    """Return the traces of every BEGIN to END block."""
    columns, start = [], 0
    begin: int | None = need_line(file, r"BEGIN,*$", "the BEGIN line")
    while begin is not None:
        end = need_line(file, r"END,*$", "the END line", begin)
        header = "\n".join(file.lines[start:begin])
        scale = unit_of_frequency(file, _field(header, "FREQ UNIT"))
        names = split(_field(header, "DATA(?! UNIT)"))[1:]
        frequency, *levels = number_rows(file, begin + 1, end)
        if len(names) != len(levels):
            raise file.error(f"its DATA line does not name every column. {DAMAGED}", begin)
        unit = _field(header, "DATA UNIT")
        columns += [
            TraceColumn(name, frequency * scale, column, unit, mode=name)
            for name, column in zip(names, levels, strict=True)
        ]
        start, begin = end, find_line(file, r"BEGIN,*$", end)
    return columns


def read(file: File) -> Export:
    if is_network_mode(file):
        raise file.error("holds S-parameters, not a power spectrum. Use it as a loss file.")
    columns = read_columns(file)
    for column in columns:
        if "blank" in column.name.lower():
            column.levels = column.levels - _BLANK_SHIFT_DB
    return Export("Keysight FieldFox CSV", columns, _field(file.text[:5000], "MODEL"))


def _field(header: str, key: str) -> str:
    """Return the value of the header line `! KEY value`, or "". `key` is a pattern."""
    match = re.search(rf"^!\s*{key} (.*)", header, re.MULTILINE)
    return match[1].strip(", \t") if match else ""
