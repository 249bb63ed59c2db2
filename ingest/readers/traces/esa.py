"""Reads Agilent ESA and N9320B trace CSV, which have the same header."""

import re

from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    find_line,
    need_line,
    number_rows,
    split,
    unit_of_frequency,
)


def read(file: File) -> Export:
    n9320b_title_line = find_line(file, r"No\.,\s*Frequency")
    title_line = (
        need_line(file, r",\s*Trace", "the row of trace names")
        if n9320b_title_line is None
        else n9320b_title_line
    )
    keys = HeaderKeys(file, file.lines[:title_line])
    points = keys.number("Num Points")
    if n9320b_title_line is None:
        layout, columns = "Agilent ESA CSV", _esa_columns(file, title_line, points)
    else:
        layout, columns = "Agilent N9320B CSV", [_n9320b_column(file, title_line, points)]
    return Export(layout, columns, keys.text("Model"), keys.hz("Resolution Bandwidth"))


def _esa_columns(file: File, title_line: int, points: float | None) -> list[TraceColumn]:
    """Return the ESA's traces: a row of names, a row of units, and then the points."""
    names = split(file.lines[title_line])[1:]
    x_unit, *units = split("".join(file.lines[title_line + 1 : title_line + 2]))
    scale = unit_of_frequency(file, x_unit)
    frequency, *levels = number_rows(file, title_line + 2)
    if min(len(names), len(units)) < len(levels):
        raise file.error(f"has more columns than names and units. {DAMAGED}", title_line + 1)
    return [
        TraceColumn(name, frequency * scale, column, unit, points)
        for name, unit, column in zip(names, units, levels, strict=False)
    ]


def _n9320b_column(file: File, title_line: int, points: float | None) -> TraceColumn:
    """Return the N9320B's single trace, whose rows are numbered and carry their own units."""
    match = re.search(r"\d\s*([a-z][a-z/]*),*\s*$", "".join(file.lines[title_line + 1 :][:1]), re.I)
    unit = match[1] if match else ""
    row = rf"\d+,\s*([^,]+?)\s*Hz,\s*([^,]+?)\s*{re.escape(unit)}"
    frequency_hz, levels = number_rows(file, title_line + 1, row=row)
    return TraceColumn("Trace 1", frequency_hz, levels, unit, points)
