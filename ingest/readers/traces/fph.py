"""Reads Rohde & Schwarz FPH handheld trace CSV, separated by commas or semicolons."""

import re

from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    need_line,
    number_rows,
    unit_of_frequency,
)


def read(file: File) -> Export:
    separator = file.text.lstrip()[4]  # the character after "Name"
    title_line = need_line(file, r"(Frequency|Time) \[", "the row of column titles")
    keys = HeaderKeys(file, file.lines[:title_line], separator)
    names_and_units = re.findall(r"(\w+) \[([^\]]*)\]", file.lines[title_line])
    frequency, *levels = number_rows(file, title_line + 1, separator=separator)
    if len(names_and_units) != 1 + len(levels) or keys.hz("Span") is None:
        raise file.error(f"the column titles or the span are incomplete. {DAMAGED}", title_line + 1)
    frequency_hz = frequency * unit_of_frequency(file, names_and_units[0][1])
    detector, mode = keys.text("Trace Detector"), keys.text("Trace Mode")
    columns = [
        TraceColumn(name, frequency_hz, column, unit, None, detector, mode)
        for (name, unit), column in zip(names_and_units[1:], levels, strict=True)
        if name.lower() != "minimum"  # the lower edge of an auto peak trace
    ]
    return Export(
        "R&S FPH CSV",
        columns,
        keys.text("Instrument"),
        keys.hz("RBW"),
        keys.number("Ref Offset"),
        corrected=keys.is_on("Primary Transducer") or keys.is_on("Secondary Transducer"),
        impedance_ohm=75.0 if keys.text("RF Input").startswith("75") else 50.0,
        declared_span_hz=keys.hz("Span"),
        caveats=["trace math is on"] if keys.is_on("Trace Math") else [],
    )
