"""Reads Rigol DSA800 trace CSV, which holds no analyzer settings."""

import re

from ingest.readers.text import File
from ingest.readers.traces.export import (
    Export,
    TraceColumn,
    find_line,
    need_line,
    number_rows,
    split,
    unit_of_frequency,
)


def read(file: File) -> Export:
    columns = []
    start: int | None = need_line(file, r"Trace\d", "the trace's name")
    while start is not None:
        first_row = need_line(file, r"(Freq|Time),", "the row of column titles", start) + 1
        end = find_line(file, r"Trace\d", first_row)
        cells = split("".join(file.lines[first_row : first_row + 1]))
        # Traces that are saved together stand side by side, or one below the other.
        unit_pairs = re.findall(r"[^,]+,([a-z]+),[^,]+,([^,]*)", ",".join(cells), re.I) or [
            ("Hz", "")
        ]
        row = r",[,\s]*".join(
            rf"([^,]+),\s*{x},([^,]+)" + (rf",\s*{re.escape(y)}" if y else "")
            for x, y in unit_pairs
        )
        scale = unit_of_frequency(file, unit_pairs[0][0])
        numbers = number_rows(file, first_row, end, row=row)
        names = [name for name in split(file.lines[start]) if name]
        for index, (_, unit) in enumerate(unit_pairs):
            name = names[index] if index < len(names) else f"Trace{index + 1}"
            columns.append(
                TraceColumn(name, numbers[2 * index] * scale, numbers[2 * index + 1], unit)
            )
        start = end
    return Export("Rigol DSA800 CSV", columns)
