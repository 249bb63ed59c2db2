"""Reads Rohde & Schwarz ASCII trace exports (.DAT, .CSV)."""

import re

from ingest.errors import quoted
from ingest.readers.text import File
from ingest.readers.traces.export import (
    Export,
    HeaderKeys,
    TraceColumn,
    find_line,
    need_line,
    number_rows,
    unit_of_frequency,
)

_TEXT_LINE = r'"?[a-z]'


def read(file: File) -> Export:
    """Return a trace for each `Values` block. Raises InputError if the mode is not a spectrum."""
    separator = file.lines[need_line(file, r"Type[;,\t]", "the Type line")].strip()[4]
    values_line: int | None = need_line(file, f"Values{separator}", "the Values line")
    common = HeaderKeys(file, file.lines[:values_line], separator)
    mode = common.text("Mode")
    if mode.lower() not in ("analyzer", "spectrum", "sanalyzer", "receiver", ""):
        what = "phase noise" if "noise" in mode.lower() else f"a {quoted(mode)} measurement"
        raise file.error(f"holds {what}, not a power spectrum. Save a trace in spectrum mode.")

    start = 0
    columns: list[TraceColumn] = []
    setting_lines: list[str] = []
    while values_line is not None:
        header = file.lines[start : values_line + 1]
        # Nearest lines first: a trace inherits the settings that it omits from earlier ones.
        setting_lines = header[::-1] + setting_lines
        keys = HeaderKeys(file, setting_lines, separator)
        end = find_line(file, _TEXT_LINE, values_line + 1)
        # An auto peak trace has a maximum and a minimum column. Only the first is read.
        frequency, levels, *_ = number_rows(file, values_line + 1, end, separator)
        number = re.findall(rf"^Trace[ {separator}](\d+)", "\n".join(header), re.I | re.M)
        columns.append(
            TraceColumn(
                f"Trace {number[-1] if number else len(columns) + 1}",
                frequency * unit_of_frequency(file, keys.text("x-Unit")),
                levels,
                keys.text("y-Unit"),
                keys.number("Values") or 0,
                keys.text("Detector"),
                keys.text("Trace Mode"),
            )
        )
        start = end or len(file.lines)
        values_line = find_line(file, f"Values{separator}", start)
    return Export(
        "R&S ASCII",
        columns,
        common.text("Type"),
        common.hz("RBW"),
        common.number("Level Offset"),
        corrected=common.is_on("Transducer"),
    )
