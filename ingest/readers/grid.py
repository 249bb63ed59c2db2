"""Rows of cells from a CSV, TSV or workbook, whatever its separator."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from ingest.errors import InputError
from ingest.readers.text import File

HEAD_ROWS = 60
MAX_COLUMNS = 500
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    name: str  # for messages: the file, and the sheet within a workbook
    delimiter: str
    head: list[Sequence[str]]  # the first rows, where a header is looked for
    rest: Iterator[Sequence[str]]
    file_warn: Callable[[str, str], None] = lambda text, place: None
    offset: int = 0  # how many rows of its file stand above it
    caption: str = ""  # a title across a document's table
    whole: list[Sequence[str]] | None = None  # all its rows, unless it is read as a stream

    def holding(self, rows: list[Sequence[str]]) -> "Sheet":
        """Return the same sheet with these rows."""
        return replace(self, head=rows[:HEAD_ROWS], rest=iter(()), whole=rows)

    def warn(self, text: str) -> None:
        self.file_warn(text, self.name)

    def rows(self, start: int = 0) -> Iterator[Sequence[str]]:
        """Empty rows included, so that a row's number is the one that a spreadsheet shows."""
        return chain(self.head[start:], self.whole[HEAD_ROWS:] if self.whole else self.rest)

    def error(self, problem: str, row: int | None = None, column: str = "") -> InputError:
        place = ", ".join(
            filter(None, [f"row {row}" if row else "", column and f"column {column}"])
        )
        return InputError(": ".join(filter(None, [self.name, place, problem])))


def read_sheets(file: File) -> list[Sheet]:
    if file.is_workbook:
        from ingest.readers.workbook import worksheets

        named = [(f"{file.name} [{title}]", "", rows) for title, rows in worksheets(file)]
    else:
        text = file.text
        stated = _SEPARATOR_LINE.match(text)
        delimiter = stated[1] if stated else _delimiter(text[:20_000])
        named = [(file.name, delimiter, _csv_rows(file, delimiter, bool(stated)))]
    return [
        Sheet(name, sep, list(islice(rows, HEAD_ROWS)), rows, file.warn)
        for name, sep, rows in named
    ]


def _delimiter(sample: str) -> str:
    """The one that splits most lines alike. A tie goes against the comma, which numbers hold."""
    lines = re.sub(r'"[^"]*"', "", sample).split("\n")[:200]

    def agreement(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0)

    def reach(delimiter: str) -> int:
        return sum(delimiter in line for line in lines)

    best = max("\t;|,", key=agreement)
    for other in "\t;":  # ragged rows still hold their separator
        if best == "," and reach(other) >= max(2, 0.8 * reach(",")):
            return other
    return best if agreement(best) else " "


def _pieces(text: str) -> Iterator[list[str]]:
    """The lines, a few thousand at a time, so that a large table is never held twice."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        yield text[start:end].removesuffix("\n").split("\n")
        start = end


def _csv_rows(file: File, delimiter: str, skip_first: bool) -> Iterator[Sequence[str]]:
    lines: Iterator[str] = chain.from_iterable(_pieces(file.text))
    if delimiter == " ":
        yield from (
            " ".join(line.split()).replace(" (", "(").replace(" [", "[").split() for line in lines
        )
        return
    if skip_first:
        next(lines)
    if '"' in file.text:  # the csv module refuses spaces between a closing quote and the separator
        spaces = re.compile(rf'(?<=") +(?={re.escape(delimiter)}|$)')
        lines = ((spaces.sub("", line) if '" ' in line else line) + "\n" for line in lines)
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    except (TypeError, ValueError):
        raise file.error("the separator cannot be used. Save it as CSV.", 1) from None
    try:
        yield from reader
    except csv.Error as error:
        problem = f"a quotation mark is unpaired or a cell too long ({error}). Correct the cell."
        raise file.error(problem, reader.line_num) from None
