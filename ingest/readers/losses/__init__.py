"""Loss files, recognised by their content."""

import re
from collections.abc import Callable

from ingest.readers.curves import CurveTable, Units
from ingest.readers.losses import instruments, lab_table, touchstone
from ingest.readers.losses.table import LossTable
from ingest.readers.text import File
from ingest.readers.traces import fieldfox, vendor_layout

LIMIT_MB = 100


def instrument_layout(file: File) -> Callable[[File], LossTable] | None:
    start = "" if file.is_workbook else file.text[:50_000].lstrip()
    if re.match(fieldfox.SIGNATURE, start):
        return instruments.read_fieldfox if fieldfox.is_network_mode(file) else None
    if re.match(r"\[(Header|Tx)\]", start, re.IGNORECASE):
        return instruments.read_anritsu
    if touchstone.SIGNATURE.match(start) or re.search(r"\.s\d+p$", file.name, re.IGNORECASE):
        return touchstone.read
    return None


def read_loss(file: File, unit: str | None = None) -> LossTable:
    if read := instrument_layout(file):
        return read(file)
    if vendor_layout(file):
        raise file.error("is a spectrum trace, not a loss. Give an S21 file or a loss table.")
    return lab_table.read(CurveTable(file), Units.parse(unit))
