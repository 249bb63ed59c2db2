"""Splits text pasted from a page into cells, where only spaces separate them."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from ingest.readers.cells import normalise
from ingest.tables.header import EXACT_NAMES
from ingest.tables.titles import is_number, units_in

UNCLEAR = "(cells unclear)"  # begins a row whose cells cannot be put under the titles
_MAX_LINE = 2000  # characters
_MAX_ROW = 500  # characters; a longer line with no gaps is prose, since no page is that wide
_MIN_NUMBER_SHARE = 0.4  # a line of data has at least this share of numbers among its words
_APART = re.compile(r"\S+(?: \S+)*")  # a cell, where two spaces or a tab separate the cells
_LABELLED = re.compile(r"((?=[^:=]*?[a-z])[^:=]*+)[:=]\s*(\S.*)", re.IGNORECASE)
# A word, together with any unit, tolerance or rest of a range that follows it.
_WORD = re.compile(
    r"\S+(?: ?(?:±|\+/-|~|–| - | to )\s?[\d.]+\S*| (?:[kMG]?Hz|dB[mid]?|[mk]?W|[cm]?m|%)(?!\S))*"
)
_TITLE = re.compile(
    r"(?:mode|type|modulation|channel|ch|band|results?|verdict|ratio|limit)\b\.?(?! ?[(\[]| freq)"
    r"|[^\s(\[][^(\[]*(?:[(\[][^)\]]*[)\]] ?)+|\S.*",
    re.IGNORECASE,
)
_NUMBERED_NAME = re.compile(
    r"(band|ch|channel|mode|class|sf|mcs|lte|gsm|gprs|bluetooth|ble|ant) \S+$"
)


class _PlacedText(NamedTuple):
    text: str
    middle: float  # the position of its centre in the line, in characters


def rows_of(lines: Sequence[str]) -> list[list[str]]:
    """Return each line's cells. A line of prose is one cell."""
    split = [_split(line[:_MAX_LINE].expandtabs()) for line in lines]
    rows: list[list[str]] = []
    for block in _blocks(split):
        rows += _align_to_columns(block)
    return rows


def _split(line: str) -> list[_PlacedText]:
    """Split a line into cells at wide gaps.

    A line without gaps is split only if it looks like `label: value`, a header, or a row of data.
    """

    def cells(pattern: re.Pattern[str]) -> list[_PlacedText]:
        return [
            _PlacedText(m[0].strip(), (m.start() + m.end()) / 2) for m in pattern.finditer(line)
        ]

    gap_cells = cells(_APART)
    if len(gap_cells) != 1 or len(gap_cells[0].text) > _MAX_ROW:
        return gap_cells
    words = cells(_WORD)
    labelled = _LABELLED.fullmatch(line.strip())
    if labelled and is_number(labelled[2]):
        return [_PlacedText(labelled[1], 0), _PlacedText(labelled[2], 1)]
    numbers = sum(is_number(word.text) for word in words)
    if sum(normalise(word.text) in EXACT_NAMES for word in words) > max(len(words) / 2, 1):
        return words
    if numbers > 1 and numbers >= _MIN_NUMBER_SHARE * len(words) and not set(line) & set("=+"):
        return words if is_number(words[-1].text) or is_number(words[-2].text) else gap_cells
    titled = len(units_in(line)) > 1 and len(re.findall(r"[(\[]", line)) > 1
    return cells(_TITLE) if titled and not line.rstrip().endswith(".") else gap_cells


def _is_data(row: list[_PlacedText]) -> bool:
    return len(row) > 1 and any(is_number(cell.text) for cell in row)


def _blocks(rows: list[list[_PlacedText]]) -> Iterator[list[list[_PlacedText]]]:
    """Yield runs of lines that each hold one table at most: its titles, and then its data."""
    block: list[list[_PlacedText]] = []
    has_data = False
    for row in rows:
        if has_data and len(row) > 1 and not _is_data(row):
            yield block
            block, has_data = [], False
        block.append(row)
        has_data |= _is_data(row)
    yield block


def _align_to_columns(block: list[list[_PlacedText]]) -> list[list[str]]:
    """Return a block's rows with each cell under its title.

    Spaces do not show an empty cell, so a short row is aligned by the positions of its cells.
    """
    titles = [row for row in block if len(row) > 1 and not _is_data(row)]
    width = max(map(len, titles), default=0)
    if len(titles) > 1:  # a title may span columns, and a column may have no second line
        width = max(width, max((len(row) for row in block if _is_data(row)), default=0))
    reference_row = max(
        (row for row in reversed(block) if len(row) == width), key=_is_data, default=[]
    )
    starts_with_name = bool(titles) and not units_in(titles[0][0].text)
    return [
        [cell.text for cell in row]
        if len(row) in (0, 1, width) or width < 3
        else _align_by_position(row, reference_row)
        if len(row) < width
        else _with_long_name([cell.text for cell in row], width, starts_with_name)
        for row in block
    ]


def _align_by_position(row: list[_PlacedText], reference_row: list[_PlacedText]) -> list[str]:
    """Put each cell of a short row in the nearest column of `reference_row`.

    A data row is marked UNCLEAR if it has no wide gap, or if two cells fall in one column.
    """
    texts = [""] * len(reference_row)
    borders = [(left.middle + right.middle) / 2 for left, right in pairwise(reference_row)]
    places = [sum(cell.middle > border for border in borders) for cell in row]
    spaced_out = any(
        b.middle - a.middle > (len(a.text) + len(b.text)) / 2 + 1 for a, b in pairwise(row)
    )
    if _is_data(row) and not (spaced_out and len(set(places)) == len(places)):
        return [UNCLEAR, *(cell.text for cell in row)]
    for place, cells in groupby(zip(places, row, strict=True), lambda pair: pair[0]):
        texts[place] = " ".join(cell.text for _, cell in cells)
    return texts


def _with_long_name(texts: list[str], width: int, starts_with_name: bool) -> list[str]:
    """Shorten a row with too many cells by joining its first words into the mode's name.

    The row is marked UNCLEAR instead if the first column holds no names, or if the last of those
    words may be a value.
    """
    count = len(texts) - width + 1
    name = " ".join(texts[:count])
    if starts_with_name and (
        not is_number(texts[count - 1])
        or (_NUMBERED_NAME.search(name.lower()) and len(texts[count - 1]) < 4)
    ):
        return [name, *texts[count:]]
    return [UNCLEAR, *texts]
