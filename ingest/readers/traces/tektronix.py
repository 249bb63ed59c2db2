"""Reads Tektronix RSA trace CSV, from Spectrum exports and EMC-EMI scans."""

import re

from ingest.errors import quoted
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

_SECTION = r"\[Trace\],*$"


def read(file: File) -> Export:
    title = split(file.text.lstrip().partition("\n")[0])[0]
    if not re.match(r"Spectrum|EMC", title, re.IGNORECASE):
        raise file.error(f"holds {quoted(title)}, not a power spectrum. Export a Spectrum trace.")
    traces = need_line(file, r"\[Traces\]", "the [Traces] section")
    settings = [re.sub(",+", ",", line) for line in file.lines[:traces]]
    keys = HeaderKeys(file, settings)
    columns = []
    start: int | None = need_line(file, _SECTION, "the [Trace] section", traces)
    while start is not None:
        columns.append(_column(file, start, settings))
        start = find_line(file, _SECTION, start + 1)
    export = Export("Tektronix RSA CSV", columns)
    export.rbw_hz = keys.hz("Resolution Bandwidth") or keys.hz("Actual RBW") or keys.hz("RBW")
    if title.upper().startswith("EMC") or re.match("CISPR|MIL", keys.text("RBW Window Type"), re.I):
        export.caveats.append("its RBW is the 6 dB width of an EMI filter")
    return export


def _column(file: File, start: int, settings: list[str]) -> TraceColumn:
    """Return the trace whose [Trace] section begins at line index `start`.

    The level comes first in a section with XStart, and the frequency first in one with XUnits.
    """
    first_row = need_line(file, r"[-+\d]", "the trace's data", start + 2)
    name, _, unit, *_ = [*split(file.lines[start + 1]), "", ""]
    keys = HeaderKeys(file, file.lines[start + 2 : first_row])
    left, right, *_ = number_rows(file, first_row, find_line(file, r"\[", first_row))
    if keys.text("XStart"):
        frequency_hz, levels = right * unit_of_frequency(file, keys.text("XStart", 1)), left
    elif keys.text("XUnits"):
        frequency_hz, levels = left * unit_of_frequency(file, keys.text("XUnits")), right
    else:
        raise file.error(f"the trace's x axis is not described. {DAMAGED}", start + 1)
    settings_start = next(
        (i for i, line in enumerate(settings) if line.strip(", ") == name), len(settings)
    )
    trace_settings = HeaderKeys(file, settings[settings_start : settings_start + 30])
    detector = trace_settings.text("Detection") or trace_settings.text("Detector Type")
    points = keys.number("NumberPoints") or 0
    return TraceColumn(
        name, frequency_hz, levels, unit, points, detector, trace_settings.text("Function")
    )
