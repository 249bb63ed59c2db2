"""Reads cable and attenuator loss files, recognising each format by its content."""

import re
from collections.abc import Callable

from ingest.readers.curves import CurveTable, Units
from ingest.readers.losses import instruments, lab_table, touchstone
from ingest.readers.losses.table import LossOptions, LossTable, Ports
from ingest.readers.text import File
from ingest.readers.traces import fieldfox, vendor_layout

LIMIT_MB = 100


def instrument_layout(file: File) -> Callable[[File, LossOptions], LossTable] | None:
    """Return the reader for an instrument's loss file, or None for any other file."""
    start = "" if file.is_workbook else file.text[:50_000].lstrip()
    if re.match(fieldfox.SIGNATURE, start):
        return instruments.read_fieldfox if fieldfox.is_network_mode(file) else None
    if re.match(r"\[(Header|Tx)\]", start, re.IGNORECASE):
        return instruments.read_anritsu
    if re.match(r'"?# Channel \d+"?,*\n"?# Trace \d+"?,*\nFrequency, *Formatted Data', start):
        return instruments.read_ena
    if re.match(r"Amplitude Correction,* *\n", start, re.IGNORECASE):
        return instruments.read_correction
    if touchstone.SIGNATURE.match(start) or re.search(r"\.s\d+p$", file.name, re.IGNORECASE):
        return touchstone.read
    return None


def read_loss(file: File, unit: str | None = None, ports: Ports | None = None) -> LossTable:
    """Return a file's loss against frequency.

    `unit` gives units that the file omits, and `ports` chooses the path in a Touchstone file.
    """
    read, options = instrument_layout(file), LossOptions(Units.parse(unit), ports)
    if ports and read not in (touchstone.read, instruments.read_ena):
        raise file.error("is no Touchstone file, so it has no ports to choose. Leave them out.")
    if read:
        return read(file, options)
    if vendor_layout(file):
        raise file.error("is a spectrum trace, not a loss. Give an S21 file or a loss table.")
    return lab_table.read(CurveTable(file), options.units)
