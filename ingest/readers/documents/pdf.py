"""Reads the text and the ruled tables of a PDF.

pdfplumber finds the cells; rows, columns and merged cells are rebuilt from their positions.
"""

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
_MIN_TABLE_CELLS = 4  # two rows by two columns; a smaller ruled box is read as text
_SLACK_PT = 2.0  # cells that overlap by no more than this only touch
_LETTER_PT, _GAP_PT = 4.0, 7.0  # about the width of a letter, and more than that of a space
# A character under this share of the size of the digit before it is a superscript.
_SUPERSCRIPT_SIZE_RATIO = 0.8

logging.getLogger("pdfminer").setLevel(logging.CRITICAL)  # it warns of every oddity of a font


class _Cell(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float
    text: str


def read(file: File) -> list[Part]:
    """Return a PDF's lines and tables in order, without page headers and footers."""
    parts: list[Part] = []
    with pdfplumber.open(io.BytesIO(file.data)) as pdf:
        if len(pdf.pages) > MAX_PAGES:
            raise file.error(f"has over {MAX_PAGES} pages. Save those with the tables alone.")
        pages = [list(_page_parts(file, page)) for page in pdf.pages]
    repeated = _headers_and_footers(pages)
    for page in pages:
        content = [
            p for p in page if not (isinstance(p, Line) and _mask_page_number(p.text) in repeated)
        ]
        if content and parts and isinstance(content[0], Sheet) and isinstance(parts[-1], Sheet):
            content[0] = _with_titles_of(parts[-1], content[0])
        parts += content
    return parts


def _mask_page_number(text: str) -> str:
    """Replace a page number by #, so that a footer compares equal on every page."""
    return re.sub(r"(?i)(page:?|^) ?\d+( of \d+)?$|page:? \d+", "#", text)


def _headers_and_footers(pages: list[list[Part]]) -> set[str]:
    """Return the headers and footers: lines at the ends of most pages."""
    ends = (
        {_mask_page_number(p.text) for p in (*page[:2], *page[-2:]) if isinstance(p, Line)}
        for page in pages
    )
    counts = Counter(text for page_ends in ends for text in page_ends)
    return {text for text, count in counts.items() if count > max(len(pages) / 2, 1)}


def _with_titles_of(previous: Sheet, table: Sheet) -> Sheet:
    """Return a table with the previous page's header added, if it continues that table."""
    if not (previous.head and table.head) or len(previous.head[0]) != len(table.head[0]):
        return table
    untitled = any(map(holds_value, table.head[0])) and not any(map(holds_value, previous.head[0]))
    return table.holding([previous.head[0], *(table.whole or ())]) if untitled else table


def _page_parts(file: File, page: Any) -> Iterator[Part]:
    """Yield a page's tables, and the lines outside them, from top to bottom."""
    is_drawing = len(page.edges) > _MAX_EDGES
    if is_drawing:
        file.warn(f"page {page.page_number}: has too many lines to look for ruled tables in.")
    tables = (
        []
        if is_drawing
        else [table for table in page.find_tables() if len(table.cells) >= _MIN_TABLE_CELLS]
    )
    placed: list[tuple[float, Part]] = []
    for number, table in enumerate(tables, 1):
        place = f"page {page.page_number}" + (f", table {number}" if len(tables) > 1 else "")
        placed.append((table.bbox[1], table_of(file, place, _rows(_cells(page, table)))))
    outside = page.filter(lambda item: not any(_is_in(item, table.bbox) for table in tables))
    for line in outside.extract_text_lines():
        placed.append((line["top"], Line(line["text"], page.page_number, spaced=_spaced(line))))
    page.close()
    yield from (part for _, part in sorted(placed, key=lambda pair: pair[0]))


def _is_in(item: dict[str, Any], box: tuple[float, ...]) -> bool:
    """Return whether the centre of a page object lies in a box (left, top, right, bottom)."""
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
    """Return a table's cells, each with its position and its text."""
    chars = [char for char in page.chars if _is_in(char, table.bbox)]
    cells = []
    for row in table.rows:
        in_row = [char for char in chars if _is_in(char, row.bbox)]
        for box in filter(None, row.cells):
            in_cell = [char for char in in_row if _is_in(char, box)]
            marked = [*in_cell[:1], *map(_mark_superscript, in_cell, in_cell[1:])]
            left, top, right, bottom = box
            cells.append(_Cell(left, top, right, bottom, extract_text(marked).strip()))
    return cells


def _mark_superscript(before: dict[str, Any], char: dict[str, Any]) -> dict[str, Any]:
    """Return `char`, prefixed with ^ if it is a superscript after a digit.

    Otherwise an exponent or a footnote mark would become another digit of the number.
    """
    raised = (
        before["text"].isdigit() and 0 < char["size"] < _SUPERSCRIPT_SIZE_RATIO * before["size"]
    )
    return char | {"text": f"^{char['text']}"} if raised else char


def _rows(cells: list[_Cell]) -> list[list[str]]:
    """Arrange cells into a grid of text.

    Only cells with text define the rows and columns, because shading adds lines of its own.
    """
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
    """Return the text of a row's cells that overlap the column from `left` to `right`."""
    return "\n".join(c.text for c in row if min(c.right, right) - max(c.left, left) > _SLACK_PT)


def _narrowest(spans: set[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the columns or the rows: the smallest spans that do not overlap, in order."""
    kept: list[tuple[float, float]] = []
    for low, high in sorted(spans, key=lambda span: span[1] - span[0]):
        if all(min(high, other[1]) - max(low, other[0]) <= _SLACK_PT for other in kept):
            kept.append((low, high))
    return sorted(kept)
