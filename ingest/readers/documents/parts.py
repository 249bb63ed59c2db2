"""What a document consists of: lines of text, and tables."""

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
    text: str
    page: int = 0
    row: int = 0  # in a text file
    spaced: str = ""  # the same, with spaces as wide as on the page


Part = Line | Sheet


def holds_value(cell: str) -> bool:
    text = normalise(cell[:100])
    return bool(_VALUE.match(text)) and not re.search(r"[a-z]{5}(?<!numer)", text[:12])


def table_of(file: File, place: str, rows: Sequence[Sequence[str]]) -> Sheet:
    """Return a table whose merged cells are repeated, with its titles joined into one row."""
    rows = [row for row in rows if any(row)]
    count = next((n for n, row in enumerate(rows) if any(map(holds_value, row))), 0)
    across = [row[0] for row in rows[:count] if len(set(row)) == 1 < len(row)]
    titles = [row for row in rows[:count] if len(set(row)) > 1]
    body = [[row[0]] if len(set(row)) == 1 < len(row) else row for row in rows[count:]]
    if len(rows[0] if rows else ()) > 3 and titles:
        width = max(map(len, titles))
        columns = ([row[n] for row in titles if n < len(row) and row[n]] for n in range(width))
        titles = [[" ".join(dict.fromkeys(column)) for column in columns]]
    caption = " ".join(across[-1].split()) if across else ""
    sheet = Sheet(f"{file.name}: {place}", "", [], iter(()), file_warn=file.warn, caption=caption)
    return sheet.holding([*titles, *body])
