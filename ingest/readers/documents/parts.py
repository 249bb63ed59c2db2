"""The parts that the PDF and Word readers return: lines of text, and tables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.readers.cells import normalise
from ingest.readers.grid import Sheet
from ingest.readers.text import File

MAX_CELLS = 500_000
_VALUE = re.compile(
    r"[-+±(<≤*]? ?[.,]?\d[\d., ]*(?:$|[-~±(/%]|e[-+]?\d|to |db|[kmg]?hz|m?w\b|[cm]?m\b)"
)


@dataclass(frozen=True)
class Line:
    """A line of text outside any table, and where it is in its file."""

    text: str
    page: int = 0
    row: int = 0  # in a text file
    spaced: str = ""  # the same, with spaces as wide as on the page


Part = Line | Sheet


def holds_value(cell: str) -> bool:
    """Return whether a cell starts like a numeric value, rather than a title or a name."""
    text = normalise(cell[:100])
    return bool(_VALUE.match(text)) and not re.search(r"[a-z]{5}(?<!numer)", text[:12])


def table_of(file: File, place: str, rows: Sequence[Sequence[str]]) -> Sheet:
    """Build a sheet from a document's table, in which merged cells are given repeated.

    The rows above the first value are the header, joined into one row if there are over three
    columns. A header row that is merged across the whole table becomes the caption.
    """
    rows = [row for row in rows if any(row)]
    header_rows = next((n for n, row in enumerate(rows) if any(map(holds_value, row))), 0)
    captions = [row[0] for row in rows[:header_rows] if len(set(row)) == 1 < len(row)]
    titles = [row for row in rows[:header_rows] if len(set(row)) > 1]
    body = [[row[0]] if len(set(row)) == 1 < len(row) else row for row in rows[header_rows:]]
    if len(rows[0] if rows else ()) > 3 and titles:
        width = max(map(len, titles))
        columns = ([row[n] for row in titles if n < len(row) and row[n]] for n in range(width))
        titles = [[" ".join(dict.fromkeys(column)) for column in columns]]
    caption = " ".join(captions[-1].split()) if captions else ""
    sheet = Sheet(f"{file.name}: {place}", "", [], iter(()), file_warn=file.warn, caption=caption)
    return sheet.holding([*titles, *body])
