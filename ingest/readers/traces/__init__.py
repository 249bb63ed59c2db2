"""Reads spectrum traces saved at an analyzer's front panel, recognising each by its content."""

import re
from collections.abc import Callable

from ingest.readers.curves import CurveTable, Units
from ingest.readers.text import File
from ingest.readers.traces import (
    aim_tti,
    anritsu,
    esa,
    fieldfox,
    fph,
    n934x,
    plain,
    rf_explorer,
    rigol_dsa,
    rohde_schwarz,
    siglent,
    tektronix,
    x_series,
)
from ingest.readers.traces.export import Export
from ingest.readers.traces.trace import Trace, finish

LIMIT_MB = 100

# A pattern for how each format's text begins, and its reader. The first match wins.
_LAYOUTS: dict[str, Callable[[File], Export]] = {
    r"(All)?Trace,*\s*\n": x_series.read_keysight,
    r"FileType,": x_series.read_rigol,
    r"(.*\n){0,20}Num Points:": esa.read,
    fieldfox.SIGNATURE: fieldfox.read,
    r"(.*\n){0,3}System Parameter:": n934x.read_n9340b,
    siglent.SIGNATURE: siglent.read,
    aim_tti.SIGNATURE: aim_tti.read,
    rf_explorer.SIGNATURE: rf_explorer.read,
    r"(#\d+)?Machine Module,": n934x.read_n934xc,
    r"(sep=.\s*\n)?Type[;,\t]": rohde_schwarz.read,
    r"Name[;,].*\n(.*\n){0,20}Instrument[;,]": fph.read,
    r"Trace\d.*\n\s*(Freq|Time),": rigol_dsa.read,
    r"<ANRITSU>": anritsu.read,
    r".*\n\s*\[Global Parameters\]": tektronix.read,
}


def vendor_layout(file: File) -> Callable[[File], Export] | None:
    """Return the reader for an analyzer's own trace format, or None for any other file."""
    start = "" if file.is_workbook else file.text[:4000].lstrip()
    return next((read for mark, read in _LAYOUTS.items() if re.match(mark, start, re.I)), None)


def read_trace(file: File, unit: str | None = None, choice: str | None = None) -> Trace:
    """Return one trace of a file, in dBm.

    `unit` gives units that the file omits. `choice` names one of several traces; the default is the
    first that is not blank.
    """
    stated, read = Units.parse(unit), vendor_layout(file)
    return finish(
        file, read(file) if read else plain.read(CurveTable(file), stated), stated.level, choice
    )
