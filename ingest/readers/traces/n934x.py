"""Reads Agilent N9340B and N934xC handheld trace CSV."""

import re
from itertools import pairwise

from ingest.errors import quoted
from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    need_line,
    number_rows,
    split,
    unit_of_frequency,
)


def read_n9340b(file: File) -> Export:
    data_line = need_line(file, "Trace Data", "the Trace Data line")
    # Several keys share a line, each followed by its value.
    cells = split(",".join(file.lines[:data_line]))
    keys = HeaderKeys(file, [f"{key},{value}" for key, value in pairwise(cells)])
    if keys.is_on("PSD Mode"):
        raise file.error("holds a power density, not a power spectrum. Switch PSD mode off.")
    unit = re.search(r"Unit:\s*([^)]*)", file.lines[data_line])
    x_title, *names = split("".join(file.lines[data_line + 1 : data_line + 2]))
    scale = unit_of_frequency(file, x_title.partition("(")[2].rstrip(")") or x_title)
    frequency, *levels = number_rows(file, data_line + 2)
    if len(names) < len(levels) or keys.hz("Span Freq") is None:
        raise file.error(f"the titles {quoted(names)} or the span are incomplete. {DAMAGED}")
    columns = [
        TraceColumn(name, frequency * scale, column, unit[1] if unit else "")
        for name, column in zip(names, levels, strict=False)
        if "blank" not in name.lower()
    ]
    return Export(
        "Agilent N9340B CSV",
        columns,
        "N9340B",
        keys.hz("RBW"),
        keys.number("Ref Offset"),
        declared_span_hz=keys.hz("Span Freq"),
    )


def read_n934xc(file: File) -> Export:
    data_line = need_line(file, r"Trace Data,*$", "the Trace Data line")
    keys = HeaderKeys(file, file.lines[:data_line])
    if keys.number("Number of Points") is None:
        raise file.error(f"Number of Points is missing. {DAMAGED}")
    frequency, *levels = number_rows(file, data_line + 1)
    scale = unit_of_frequency(file, keys.text("X Axis Units") or "Hz")
    columns = [
        TraceColumn(
            keys.text("Trace Name", index) or f"Trace{index + 1}",
            frequency * scale,
            column,
            keys.text("Y Axis Unit"),
            keys.number("Number of Points"),
            keys.text("Trace Detector", index),
            "math" if keys.is_on("Trace Math") else keys.text("Trace Type", index),
        )
        for index, column in enumerate(levels)
    ]
    return Export(
        "Agilent N934xC CSV",
        columns,
        "".join(split(file.lines[0])[1:2]),
        keys.hz("RBW"),
        keys.number("Ref Level Offset"),
        corrected=keys.is_on("Apply Corrections"),
        impedance_ohm=keys.number("Impedance") or 50.0,
    )
