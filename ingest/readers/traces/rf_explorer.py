"""Reads RF Explorer cumulative CSV: a column per frequency in MHz, and a row per sweep."""

import numpy as np

from ingest.readers.numbers import machine_number
from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    need_line,
    number_rows,
    split,
)

SIGNATURE = r"RF Explorer CSV data file:"
_STAMP_CELLS = 4  # the sweep's number, date, time and milliseconds


def read(file: File) -> Export:
    """Return the maximum of all the sweeps, which is their max hold."""
    title_line = need_line(file, "Sweep[,;\t]Date", "the line of titles")
    separator = file.lines[title_line].strip()[len("Sweep")]
    keys = HeaderKeys(file, file.lines[:title_line], ":")
    try:
        cells = split(file.lines[title_line].strip().rstrip(separator), separator)[_STAMP_CELLS:]
        frequency_mhz = np.array([machine_number(cell) for cell in cells])
    except ValueError:
        raise file.error(f"its titles are not frequencies. {DAMAGED}", title_line + 1) from None
    sweeps = number_rows(file, title_line + 1, separator=separator, skip=_STAMP_CELLS)
    if len(sweeps) != len(frequency_mhz):
        raise file.error(f"its rows and its titles differ in length. {DAMAGED}", title_line + 1)
    if (declared := keys.number("Total data entries")) not in (None, sweeps.shape[1]):
        raise file.error(f"has {sweeps.shape[1]} sweeps, but declares {declared:g}. {DAMAGED}")
    points = keys.number("Steps per entry")
    max_hold = TraceColumn(
        "Max hold", frequency_mhz * 1e6, sweeps.max(axis=1), "dBm", points, "", "max hold"
    )
    return Export("RF Explorer cumulative CSV", [max_hold], "RF Explorer")
