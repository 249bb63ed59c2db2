"""Finds the tables of transmitters in a file, among its prose and its tables of limits."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from ingest.errors import quoted
from ingest.readers.cells import normalise
from ingest.readers.documents import Line, Part, read_document
from ingest.readers.grid import HEAD_ROWS, Sheet, read_sheets
from ingest.readers.powers import pasted, shapes
from ingest.readers.powers.guess import MAX_TITLE, Told, find_header, is_number, understand
from ingest.readers.powers.header import POWER_COLUMNS, Header
from ingest.readers.powers.kinds import POWER, RESULTS
from ingest.readers.text import File

log = logging.getLogger("ingest")

_MAX_SPLIT_ROWS = 5000  # a longer file is one table, and is read as a stream
_MAX_TABLES = 1000
_MAX_TITLE_LINES = 9  # above a typed table; with more, it is a pasted document
_MAX_HEADING = 80  # characters; a longer line is prose
_OF_LIMITS = re.compile(r"\blimits\b|threshold|reference levels|exemption (table|level)")
_SECTION_NUMBER = re.compile(r"(?:table )?\d{1,2}(?:\.\d{1,2})*[.:)]? +(?![kmg]?hz)", re.IGNORECASE)
_STANDARDS = {
    "fcc": r"\bfcc\b(?! id)",
    "ised": r"\bised\b|\brss-?102|canada",
    "eu": r"european union|\ben (iec )?62(311|479)|1999/519",
    "icnirp-2020": r"icnirp 2020",
}


@dataclass(frozen=True)
class FoundTable:
    sheet: Sheet
    headers: list[Header]
    first: int  # the index of its header's first row ...
    start: int  # ... and of the row after the header
    heading: str = ""
    standard: str = ""  # that its heading or its document names

    @property
    def quantities(self) -> set[str]:
        return {header.quantity for header in self.headers}

    @property
    def mode_name(self) -> str:
        """Its heading, without the section's number."""
        number = _SECTION_NUMBER.match(self.heading)
        return self.heading[number.end() if number else 0 :].rstrip(": ")

    @property
    def is_numbered(self) -> bool:
        return bool(_SECTION_NUMBER.match(self.heading))


@dataclass
class Contents:
    is_document: bool  # a PDF or Word file, which its reader cannot edit
    tables: list[FoundTable] = field(default_factory=list)
    other_tables: list[Sheet] = field(default_factory=list)
    prose: list[Line] = field(default_factory=list)

    @property
    def is_plain(self) -> bool:
        """Whether it is one table that someone typed, in which every word may matter."""
        return len(self.tables) == 1 and not self.is_document


def find_tables(file: File, sheet_name: str | None, told: Told) -> Contents:
    """Raises InputError if there is no table of transmitters."""
    if file.is_document:
        parts = read_document(file)
        contents = _sort(parts, told, is_document=True)
        if not contents.tables:  # its tables may have no ruled lines
            lines = [part for part in parts if isinstance(part, Line)]
            text = Sheet(file.name, " ", [], iter(()), file_warn=file.warn)
            rows = pasted.rows_of([line.spaced or line.text for line in lines])
            contents = _sort(list(_parts(text, list(rows), told, lines)), told, is_document=True)
        if not contents.tables:
            raise file.error(
                "has no table of transmitters, with a power in dBm or watts in each row. Figures "
                "in prose are never guessed at: type them into a table with the columns mode, "
                "frequency_mhz, output_dbm and gain_dbi."
            )
        return contents
    sheets = read_sheets(file)
    if sheet_name is not None:
        sheets = [s for s in sheets if s.name.lower().endswith(f"[{sheet_name.lower()}]")]
        if not sheets:
            problem = f"has no sheet {quoted(sheet_name)}. Check the name, or leave out --sheet."
            raise file.error(problem)
    each = [_sort(_split(file, sheet, told), told, is_document=False) for sheet in sheets]
    whole = [(s, contents) for s, contents in zip(sheets, each, strict=True) if contents.tables]
    if len(whole) > 1:
        names = ", ".join(sheet.name.removeprefix(file.name).strip() for sheet, _ in whole)
        raise file.error(f"has tables on several sheets: {names}. Choose one with --sheet.")
    if not whole:
        raise _no_table(file, [sheet for contents in each for sheet in contents.other_tables])
    return whole[0][1]


def _no_table(file: File, others: list[Sheet]) -> Exception:
    rows = (row for sheet in others for row in sheet.head[:3])
    titles = [cell for cell in next((r for r in rows if not any(map(is_number, r))), ()) if cell]
    listed = f" Its titles are {', '.join(map(quoted, titles[:12]))}." if titles else ""
    return file.error(
        f"has no header row that names a frequency and a power.{listed} Say which column is which, "
        'like --column "TITLE=output_dbm". The simplest table has the columns mode, frequency_mhz, '
        "output_dbm and gain_dbi, and a row for each mode."
    )


def _split(file: File, sheet: Sheet, told: Told) -> list[Part]:
    rows = [*sheet.head, *islice(sheet.rest, _MAX_SPLIT_ROWS)]
    if (more := next(sheet.rest, None)) is not None:
        return [replace(sheet, rest=chain(rows[HEAD_ROWS:], [more], sheet.rest))]
    if sheet.delimiter and sheet.delimiter != "\t" and "\t" not in file.text:
        spaced: shapes.Rows = list(pasted.rows_of(file.lines))
        if sheet.delimiter == " " or _count_values(spaced) > 2 * _count_values(rows):
            sheet, rows = replace(sheet, delimiter=" "), spaced
    return list(_parts(sheet, rows, told))


def _count_values(rows: shapes.Rows) -> int:
    return sum(is_number(cell) for row in rows[:200] for cell in row[1:100])


def _parts(
    sheet: Sheet, rows: shapes.Rows, told: Told, lines: Sequence[Line] = ()
) -> Iterator[Part]:
    """Yield the lines of prose and the tables. `lines` gives the pages, for a document's text."""

    def table(first: int, end: int) -> Sheet:
        name = f"{sheet.name}: page {lines[first].page}" if lines else sheet.name
        return replace(sheet, name=name, offset=0 if lines else first).holding(rows[first:end])

    def line(index: int) -> Line:
        return lines[index] if lines else Line(" ".join(rows[index]).strip(), row=index + 1)

    begun: int | None = None  # the first row of the table that is being passed through
    has_data, waiting = False, list[int]()
    for index, row in enumerate(rows):
        filled = [cell for cell in row if cell.strip()]
        if len(filled) < 2:
            waiting += [index] * len(filled)
            continue
        is_data = any(map(is_number, filled))
        is_new = has_data and not is_data and _is_header(filled, told)
        if begun is not None and is_new and (waiting or row != rows[begun]):
            yield table(begun, index)
            begun, has_data = None, False
        yield from map(line, waiting if begun is None else ())
        begun = index if begun is None else begun
        has_data, waiting = has_data or is_data, []
    if begun is not None:
        yield table(begun, len(rows))
    yield from map(line, waiting)


def _is_header(cells: Sequence[str], told: Told) -> bool:
    known = (understand(index, cell, told) for index, cell in enumerate(cells[:40]))
    return sum(bool(header.quantity or header.unit) for header in known) > 1


def _sort(parts: list[Part], told: Told, is_document: bool) -> Contents:
    contents, heading, previous = Contents(is_document), "", None
    text = normalise(" ".join(part.text for part in parts if isinstance(part, Line)))
    named = _standards_in(text) if is_document or len(parts) > _MAX_TITLE_LINES else []
    for part in parts:
        if isinstance(part, Line):
            contents.prose.append(part)
            heading, previous = part.text if len(part.text) <= _MAX_HEADING else "", None
            continue
        heading = part.caption or heading
        found = [t for t in _tables_in(part, told) if _is_of_transmitters(t, heading, is_document)]
        if not found:
            contents.other_tables.append(part)
        for table in found:
            if previous and previous.headers == table.headers and not heading:
                heading = previous.heading  # it goes on from the page before
            standard = _standard_of(table, _standards_in(normalise(heading)) or named)
            contents.tables.append(previous := replace(table, heading=heading, standard=standard))
        heading = ""
        if len(contents.tables) + len(contents.other_tables) > _MAX_TABLES:
            raise part.error(f"is one of over {_MAX_TABLES:,} tables. Split the file.")
    if not (contents.tables or is_document):  # so that the refusal can say what this one lacks
        others = contents.other_tables
        nearest = next((table for sheet in others for table in _tables_in(sheet, told)), None)
        if (
            nearest
            and len(others) == 1
            and nearest.quantities - {"frequency", "", "other", *RESULTS, "field"}
        ):
            contents.tables.append(nearest)
            others.clear()
    return contents


def _standards_in(text: str) -> list[str]:
    return [name for name, pattern in _STANDARDS.items() if re.search(pattern, text)]


def _standard_of(table: FoundTable, named: list[str]) -> str:
    """Return which of the standards that are named around a table is its own, if that is clear."""
    if "eu" in named and "e_limit" in table.quantities and "limit" not in table.quantities:
        return "eu"  # the others are named for the lab's accreditation, and judge a density
    return named[0] if len(named) == 1 else ""


def _tables_in(sheet: Sheet, told: Told) -> Iterator[FoundTable]:
    sheets = [sheet]
    if sheet.whole is not None:
        sheets = [sheet.holding(shapes.with_ranges_joined(sheet.whole))]
        across = find_header(sheets[0], told)
        if not (across and len(across[0]) > 3) and shapes.is_label_and_value(sheet.whole, told):
            sheets = [
                replace(sheet, offset=sheet.offset + index - 1).holding(rows)
                for index, rows in shapes.transposed(sheet.whole)
            ]
    for each in sheets:
        if found := find_header(each, told):
            yield FoundTable(each, *found)


def _is_of_transmitters(table: FoundTable, heading: str, is_document: bool) -> bool:
    powers = [header for header in table.headers if header.quantity in POWER_COLUMNS]
    quantities = table.quantities
    if any(len(header.title) > MAX_TITLE for header in table.headers) and not is_document:
        return True  # to be refused by name
    # A table of limits has fields in V/m, perhaps beside A/m and tesla, and no other power.
    in_v_m = any(header.unit == "v/m" for header in powers) and all(
        header.quantity == "field" and not header.unit.startswith("db") for header in powers
    )
    if not powers or (
        in_v_m and (is_document or (quantities & {"density", "limit"} and "mode" not in quantities))
    ):
        return False
    if is_document and not any(
        h.unit.split(" or ")[0] in POWER.units or h.quantity == "field" for h in powers
    ):
        return "gain" in quantities and "frequency" in quantities  # its cells may hold the units
    has_more = quantities & {"gain", "net_gain", "mode", "mode_like", "density", "ratio"}
    return bool(has_more) or not (_OF_LIMITS.search(normalise(heading)) and is_document)
