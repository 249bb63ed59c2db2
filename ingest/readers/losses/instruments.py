"""Loss files of instruments other than Touchstone: FieldFox S21 CSV and Anritsu .cbl."""

import re

from ingest.readers.losses.table import LossTable, loss_table
from ingest.readers.text import File
from ingest.readers.traces import fieldfox
from ingest.readers.traces.export import find_line, need_line, number_rows, unit_of_frequency


def read_fieldfox(file: File) -> LossTable:
    columns = [c for c in fieldfox.read_columns(file) if c.name.upper().startswith("S21")]
    in_db = [column for column in columns if column.unit.lower() == "db"]
    if len(in_db) != 1:
        raise file.error("does not hold one S21 trace in dB. Save S21 alone, as log magnitude.")
    s21 = in_db[0]
    return loss_table(file.name, "FieldFox S21 CSV", s21.frequency_hz / 1e6, -s21.levels)


def read_anritsu(file: File) -> LossTable:
    """The [Tx] table, which is for what the device transmits."""
    titles = need_line(file, r"\[Tx\]", "the [Tx] table") + 1
    units = re.findall(r"\[(.*?)\]", "".join(file.lines[titles : titles + 1]))
    if len(units) != 2 or units[1].lower() != "db":
        raise file.error("the titles are not Frequency[MHz],Level[dB]. Correct them.", titles + 1)
    scale = unit_of_frequency(file, units[0]) / 1e6
    end = find_line(file, r"\[", titles)
    frequency, loss_db = number_rows(file, titles + 1, end, row="([^,]+),([^,]+)")
    return loss_table(file.name, "Anritsu CBL", frequency * scale, loss_db)
