"""Reads a PDF. pdfplumber finds the ruled cells, and their places say which belong together."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import pdfplumber
from pdfplumber.utils.text import extract_text

from ingest.readers.documents.parts import Line, Part, holds_value, table_of
from ingest.readers.grid import Sheet
from ingest.readers.text import File

MAX_PAGES = 300
_MAX_EDGES = 3000  # on one page; more is a drawing, and the search for cells grows as their square
_SLACK_PT = 2.0
_LETTER_PT, _GAP_PT = 4.0, 7.0  # about the width of a letter, and more than that of a space
_RAISED = 0.8  # of the size of the digit before it: a smaller character is an exponent or a mark

logging.getLogger("pdfminer").setLevel(logging.CRITICAL)  # it warns of every oddity of a font


class _Cell(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float
    text: str


def read(file: File) -> list[Part]:
    parts: list[Part] = []
    with pdfplumber.open(io.BytesIO(file.data)) as pdf:
        if len(pdf.pages) > MAX_PAGES:
            raise file.error(f"has over {MAX_PAGES} pages. Save those with the tables alone.")
        pages = [list(_page(file, page)) for page in pdf.pages]
    furniture = _furniture(pages)
    for page in pages:
        own = [p for p in page if not (isinstance(p, Line) and _masked(p.text) in furniture)]
        if own and parts and isinstance(own[0], Sheet) and isinstance(parts[-1], Sheet):
            own[0] = _with_titles_of(parts[-1], own[0])
        parts += own
    return parts


def _masked(text: str) -> str:
    return re.sub(r"(?i)(page:?|^) ?\d+( of \d+)?$|page:? \d+", "#", text)


def _furniture(pages: list[list[Part]]) -> set[str]:
    """Return the headers and footers: lines at the ends of most pages."""
    ends = (
        {_masked(p.text) for p in (*page[:2], *page[-2:]) if isinstance(p, Line)} for page in pages
    )
    counts = Counter(text for each in ends for text in each)
    return {text for text, count in counts.items() if count > max(len(pages) / 2, 1)}


def _with_titles_of(before: Sheet, table: Sheet) -> Sheet:
    """Return a table with the titles of the last page's, if it goes on from that and has none."""
    if not (before.head and table.head) or len(before.head[0]) != len(table.head[0]):
        return table
    untitled = any(map(holds_value, table.head[0])) and not any(map(holds_value, before.head[0]))
    return table.holding([before.head[0], *(table.whole or ())]) if untitled else table


def _page(file: File, page: Any) -> Iterator[Part]:
    drawn = len(page.edges) > _MAX_EDGES
    if drawn:
        file.warn(f"page {page.page_number}: has too many lines to look for ruled tables in.")
    tables = [] if drawn else [table for table in page.find_tables() if len(table.cells) > 3]
    placed: list[tuple[float, Part]] = []
    for number, table in enumerate(tables, 1):
        place = f"page {page.page_number}" + f", table {number}" * (len(tables) > 1)
        placed.append((table.bbox[1], table_of(file, place, _rows(_cells(page, table)))))
    outside = page.filter(lambda item: not any(_is_in(item, table.bbox) for table in tables))
    for line in outside.extract_text_lines():
        placed.append((line["top"], Line(line["text"], page.page_number, spaced=_spaced(line))))
    page.close()
    yield from (part for _, part in sorted(placed, key=lambda pair: pair[0]))


def _is_in(item: dict[str, Any], box: tuple[float, ...]) -> bool:
    x, y = (item["x0"] + item["x1"]) / 2, (item["top"] + item["bottom"]) / 2
    return bool(box[0] <= x < box[2] and box[1] <= y < box[3])


def _spaced(line: dict[str, Any]) -> str:
    """Return a line with two spaces or more wherever the page has a gap."""
    text, end = "", None
    for char in (char for char in line["chars"] if char["text"].strip()):
        if end is None or char["x0"] - end > _GAP_PT:
            text = (text + "  ").ljust(round(char["x0"] / _LETTER_PT))
        elif char["x0"] - end > _SLACK_PT / 2:
            text += " "
        text, end = text + char["text"], char["x1"]
    return text


def _cells(page: Any, table: Any) -> list[_Cell]:
    chars = [char for char in page.chars if _is_in(char, table.bbox)]
    cells = []
    for row in table.rows:
        in_row = [char for char in chars if _is_in(char, row.bbox)]
        for box in filter(None, row.cells):
            own = [char for char in in_row if _is_in(char, box)]
            marked = [*own[:1], *map(_marked, own, own[1:])]
            left, top, right, bottom = box
            cells.append(_Cell(left, top, right, bottom, extract_text(marked).strip()))
    return cells


def _marked(before: dict[str, Any], char: dict[str, Any]) -> dict[str, Any]:
    """A note's mark or an exponent must not become a further digit of its number."""
    raised = before["text"].isdigit() and 0 < char["size"] < _RAISED * before["size"]
    return char | {"text": f"^{char['text']}"} if raised else char


def _rows(cells: list[_Cell]) -> list[list[str]]:
    """Return a plain grid. Shading draws lines of its own, so only cells with text count."""
    filled = [cell for cell in cells if cell.text]
    tops = {cell.top for cell in filled if holds_value(cell.text)}
    in_data = [cell for cell in filled if cell.top in tops] or filled
    columns = _narrowest({(cell.left, cell.right) for cell in in_data})
    spans = _narrowest({(cell.top, cell.bottom) for cell in filled})
    rows: list[list[_Cell]] = [[] for _ in spans]
    for cell in sorted(filled, key=lambda cell: cell.top):
        within = [n for n, span in enumerate(spans) if cell.top < sum(span) / 2 < cell.bottom]
        middle = cell.top + cell.bottom
        nearest = min(range(len(spans)), key=lambda n: abs(sum(spans[n]) - middle))
        for number in within or [nearest]:  # a merged cell is repeated, and no text is lost
            rows[number].append(cell)
    return [[_text_within(row, *column) for column in columns] for row in rows]


def _text_within(row: list[_Cell], left: float, right: float) -> str:
    return "\n".join(c.text for c in row if min(c.right, right) - max(c.left, left) > _SLACK_PT)


def _narrowest(spans: set[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the columns or the rows: the smallest spans that do not overlap, in order."""
    kept: list[tuple[float, float]] = []
    for low, high in sorted(spans, key=lambda span: span[1] - span[0]):
        if all(min(high, other[1]) - max(low, other[0]) <= _SLACK_PT for other in kept):
            kept.append((low, high))
    return sorted(kept)
