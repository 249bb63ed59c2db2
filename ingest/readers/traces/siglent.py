"""Reads Siglent SSA and SVA trace CSV: a header, then a section for each of traces A to D."""

from itertools import pairwise

from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    number_rows,
    split,
)

# The Agilent N934xC starts with the same key, so the model tells them apart.
SIGNATURE = r"Machine Module,\s*(SSA|SVA|SHA|T3SA|T3VNA)"


def read(file: File) -> Export:
    starts = [n for n, line in enumerate(file.lines) if line.lower().startswith("trace name,")]
    keys = HeaderKeys(file, file.lines[: starts[0]] if starts else [])
    if keys.number("Number of Points") is None:
        raise file.error(f"Number of Points or Trace Name is missing. {DAMAGED}")
    sections = (_section(file, keys, *ends) for ends in pairwise([*starts, len(file.lines)]))
    return Export(
        "Siglent SSA CSV",
        [column for column in sections if column],
        keys.text("Machine Module"),
        keys.hz("RBW"),
        impedance_ohm=keys.number("Impedance") or 50.0,
    )


def _section(file: File, header: HeaderKeys, start: int, end: int) -> TraceColumn | None:
    """Return the trace between two lines of the file, or None if it is blank."""
    lines = file.lines[start:end]
    data_line = next((n for n, line in enumerate(lines) if split(line)[0] == "Trace Data"), None)
    keys = HeaderKeys(file, lines[:data_line])
    name, mode = keys.text("Trace Name"), keys.text("Trace Type")
    if mode.lower() == "blank":
        return None
    if data_line is None:
        raise file.error(f"{name or 'a trace'} has no Trace Data line. {DAMAGED}", start + 1)
    frequency_hz, levels, *_ = number_rows(file, start + data_line + 1, end)
    if header.is_on("Trace Math") and header.text("Trace Variable Z") in ("", name):
        mode = "math"  # Z is the trace that holds the result
    return TraceColumn(
        name,
        frequency_hz,
        levels,
        header.text("Y Axis Unit"),
        header.number("Number of Points"),
        keys.text("Trace Detector"),
        mode,
    )
