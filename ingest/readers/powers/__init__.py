"""Tables of known powers, as labs type, save and file them.

`finding` finds the tables in a file, and `guess` proposes what their titles mean. `table` then
reads them strictly, and `ingest.results.accounting` refuses a column that would be left out.
"""

import contextlib
import math
from dataclasses import dataclass

from ingest.errors import quoted
from ingest.readers.cells import parse_cell
from ingest.readers.documents import Line
from ingest.readers.grid import Sheet
from ingest.readers.numbers import POINT
from ingest.readers.powers import ambiguities
from ingest.readers.powers.finding import Contents, FoundTable, find_tables
from ingest.readers.powers.guess import is_number, key_of, told_of
from ingest.readers.powers.header import POWER_COLUMNS
from ingest.readers.powers.kinds import POWER
from ingest.readers.powers.layout import settle_roles
from ingest.readers.powers.options import ReadOptions
from ingest.readers.powers.table import PowerTable, read_table
from ingest.readers.text import File

__all__ = ["LIMIT_MB", "PowerFile", "PowerTable", "ReadOptions", "highest_power_dbm", "read_powers"]


LIMIT_MB = 500
_GIVES_EIRP = {"gain", "net_gain", "eirp", "erp", "field"}


@dataclass(frozen=True)
class PowerFile:
    tables: list[PowerTable]
    # Tables with powers in them that give too little for this job; and all the rest.
    passed_over: list[FoundTable]
    other_tables: list[Sheet]
    prose: list[Line]
    is_document: bool


def read_powers(file: File, options: ReadOptions, auditing: bool = False) -> PowerFile:
    """Return each table of transmitters in a file."""
    told = told_of(options.columns, options.ignore_columns)
    contents = find_tables(file, options.sheet, told)
    _check_told(file, contents, options)
    useful = [table for table in contents.tables if _is_useful(table, auditing)]
    # Only a document has tables that just repeat a part of another. If none is whole, say why.
    chosen = useful if useful and contents.is_document else contents.tables
    tables = [read_table(table, options, auditing, contents) for table in chosen]
    for table in tables:
        ambiguities.check_stated_elsewhere(
            table.body, _places(contents, table), table.stated, contents.is_plain
        )
    for sheet in () if contents.is_document else contents.other_tables:
        _report_passed_over(sheet)
    passed_over = [table for table in contents.tables if all(table is not c for c in chosen)]
    return PowerFile(
        tables, passed_over, contents.other_tables, contents.prose, contents.is_document
    )


def _is_useful(table: FoundTable, auditing: bool) -> bool:
    headers = settle_roles(table.headers)
    quantities = {header.quantity for header in headers if not header.printed}
    if not auditing:
        return bool(quantities & _GIVES_EIRP)
    units = {header.unit[:2] == "db" for header in headers if header.quantity == "output"}
    return bool(quantities & POWER_COLUMNS) and (len(units) > 1 or any(h.printed for h in headers))


def _places(contents: Contents, table: PowerTable) -> list[tuple[int, str]]:
    """Return the words around a table, each with its row, in which an input may be stated."""
    places = [(line.row, line.text) for line in contents.prose]
    for sheet in contents.other_tables:
        short = (
            row for row in enumerate(sheet.head, sheet.offset + 1) if sum(map(bool, row[1])) < 4
        )
        places += [(number * (not contents.is_document), " ".join(row)) for number, row in short]
    return places + table.body.remarks


def _report_passed_over(sheet: Sheet) -> None:
    """No row of numbers is left out in silence, and none that may be a row of the table."""
    for number, row in enumerate(sheet.head, sheet.offset + 1):
        if sum(map(is_number, row)) < 2:
            continue
        if number == sheet.offset + 1 and sum(map(is_number, row)) > 2:
            raise sheet.error(
                "is a row of numbers with no header above it. Move or delete it.", number
            )
        sheet.warn(f"row {number} begins a table with no power column, which was passed over.")
        return


def _check_told(file: File, contents: Contents, options: ReadOptions) -> None:
    headers = [header for table in contents.tables for header in table.headers]
    known = {key_of(text) for h in headers for text in (h.title, f"column {h.index + 1}")}
    for title in (*options.columns, *options.ignore_columns):
        if key_of(title) not in known:
            titles = ", ".join(dict.fromkeys(quoted(header.label) for header in headers[:20]))
            raise file.error(f"has no column {quoted(title)}. Its columns are {titles}.")


def highest_power_dbm(table: FoundTable) -> float:
    """Return the highest conducted power that can be read in a table, with its tolerance."""
    highest_dbm = -math.inf
    for header in (h for h in table.headers if h.quantity in POWER_COLUMNS - _GIVES_EIRP):
        for row in table.sheet.rows(table.start):
            with contextlib.suppress(ValueError, IndexError):
                cell = parse_cell(row[header.index], POWER, header.unit, POINT)
                highest_dbm = max(highest_dbm, cell.value + max(0.0, cell.tolerance_db))
    return highest_dbm
