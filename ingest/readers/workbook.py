"""Reads the cells of an .xlsx workbook as text, keeping displayed zeros and units."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import IO, Any

import openpyxl
from openpyxl.utils import range_boundaries

from ingest.errors import InputError
from ingest.readers.numbers import Exact
from ingest.readers.text import MEGABYTE, File

MAX_UNPACKED_MB = 800
# Sheets are streamed, but all other parts are loaded whole, so they have a lower limit.
_MAX_PART_MB = 100
# Against zip bombs: above the first size, a workbook may unpack to at most 100 times its own.
_SMALL_UNPACKED_MB, _MAX_COMPRESSION_RATIO = 20, 100
_MAX_ROWS, _MAX_COLUMNS = 1_048_576, 500
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_UNCOMPUTED = re.compile(
    rb'r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*>'
    rb"<f(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?:</c>|<v ?/>|<v></v>)"
)
_SHOWN_UNIT = re.compile(r"[0#l] ?(dB\w*|[kMG]?Hz|[mk]?W|[cm]?m)$")
_DECIMALS = re.compile(r"0\.(0+)")


def worksheets(file: File) -> list[tuple[str, Iterator[Sequence[str]]]]:
    """Return the title and the rows of each visible sheet."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.data))
        _check_size(file, archive)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(
                io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False
            )
        visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do
        raise _damaged(file) from error
    return [(sheet.title, _rows(file, archive, sheet)) for sheet in visible]


def _damaged(file: File) -> InputError:
    return file.error("is no .xlsx workbook, or a damaged one. Save it again as .xlsx or CSV.")


def _check_size(file: File, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that would unpack to an unreasonable size."""
    # zipfile never unpacks more than the size that is declared.
    parts = archive.infolist()
    non_sheet_bytes = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    total = sum(part.file_size for part in parts)
    overcompressed = total > _SMALL_UNPACKED_MB * MEGABYTE and total > _MAX_COMPRESSION_RATIO * len(
        file.data
    )
    if (
        total > MAX_UNPACKED_MB * MEGABYTE
        or non_sheet_bytes > _MAX_PART_MB * MEGABYTE
        or overcompressed
    ):
        raise file.error(
            f"unpacks to {total // MEGABYTE} MB. The limit is {MAX_UNPACKED_MB} MB, and 100 times "
            "its own size. Save the table alone, as CSV."
        )


def _rows(file: File, archive: zipfile.ZipFile, sheet: Any) -> Iterator[Sequence[str]]:
    """Yield a sheet's rows as text.

    A merged cell is repeated down its first column. A formula with no saved value is marked.
    """
    try:
        with archive.open(sheet._worksheet_path) as stream:
            merges, uncomputed = _scan(stream)
        sheet.reset_dimensions()  # some programs declare too few rows
        open_merges: list[tuple[int, int, str]] = []
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > _MAX_ROWS:
                raise _damaged(file)
            row = [_text(cell) for cell in cells[:_MAX_COLUMNS]]
            for column, last in merges.get(number, ()):
                open_merges.append((column, last, row[column] if column < len(row) else ""))
            open_merges = [merge for merge in open_merges if merge[1] >= number]
            formulas = [(column, 0, "=(not calculated)") for column in uncomputed.get(number, ())]
            for column, _, text in open_merges + formulas:
                row += [""] * (column + 1 - len(row))
                row[column] = text
            yield row
    except InputError:
        raise
    except Exception as error:
        raise _damaged(file) from error


def _scan(stream: IO[bytes]) -> tuple[dict[int, set[tuple[int, int]]], dict[int, set[int]]]:
    """Find the merged cells and the formulas with no saved value in a sheet's XML.

    Return both by row number: merges as (column index, last row), formulas as column indexes.
    openpyxl would read either as empty cells.
    """
    merges, uncomputed, tail = defaultdict(set), defaultdict(set), b""
    while chunk := stream.read(1 << 22):
        text = tail + chunk
        for reference in _MERGED.findall(text) if b"mergeCell" in text else ():
            column, first, _, last = (int(n or 0) for n in range_boundaries(reference.decode()))
            if column <= _MAX_COLUMNS:
                merges[first].add((column - 1, last))
        for reference in _UNCOMPUTED.findall(text) if b"<f" in text else ():
            column, row, *_ = (int(n or 0) for n in range_boundaries(reference.decode()))
            if column <= _MAX_COLUMNS:
                uncomputed[row].add(column - 1)
        tail = text[-10_000:]  # overlap, since a tag may straddle two chunks
    return merges, uncomputed


def _text(cell: Any) -> str:
    """Return a cell as text. A number keeps the zeros, unit or % that its format displays."""
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in style:
        return Exact(f"{value * 100:.15g}%")
    # Keep displayed trailing zeros: an audit takes the rounding from the digits shown.
    decimals = _DECIMALS.search(style)
    padded = f"{value:.{len(decimals[1])}f}" if decimals else ""
    text = padded if padded and float(padded) == value else f"{value:.15g}"
    unit = _SHOWN_UNIT.search((cell.number_format or "").replace("\\", "").replace('"', ""))
    return Exact(f"{text} {unit[1]}" if unit else text)
