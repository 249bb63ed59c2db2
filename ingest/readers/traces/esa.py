"""Agilent ESA CSV, and the N9320B's, which has the same header."""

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
    numbered = find_line(file, r"No\.,\s*Frequency")
    titles = (
        need_line(file, r",\s*Trace", "the row of trace names") if numbered is None else numbered
    )
    keys = HeaderKeys(file, file.lines[:titles])
    points = keys.number("Num Points")
    if numbered is None:
        layout, columns = "Agilent ESA CSV", _esa_columns(file, titles, points)
    else:
        layout, columns = "Agilent N9320B CSV", [_n9320b_column(file, titles, points)]
    return Export(layout, columns, keys.text("Model"), keys.hz("Resolution Bandwidth"))


def _esa_columns(file: File, titles: int, points: float | None) -> list[TraceColumn]:
    names = split(file.lines[titles])[1:]
    x_unit, *units = split("".join(file.lines[titles + 1 : titles + 2]))
    scale = unit_of_frequency(file, x_unit)
    frequency, *levels = number_rows(file, titles + 2)
    if min(len(names), len(units)) < len(levels):
        raise file.error(f"has more columns than names and units. {DAMAGED}", titles + 1)
    return [
        TraceColumn(name, frequency * scale, column, unit, points)
        for name, unit, column in zip(names, units, levels, strict=False)
    ]


def _n9320b_column(file: File, titles: int, points: float | None) -> TraceColumn:
    found = re.search(r"\d\s*([a-z][a-z/]*),*\s*$", "".join(file.lines[titles + 1 :][:1]), re.I)
    unit = found[1] if found else ""
    row = rf"\d+,\s*([^,]+?)\s*Hz,\s*([^,]+?)\s*{re.escape(unit)}"
    frequency_hz, levels = number_rows(file, titles + 1, row=row)
    return TraceColumn("Trace 1", frequency_hz, levels, unit, points)
