"""Reads the text and the tables of a Word (.docx) file."""

import io
import zipfile
from collections.abc import Iterator
from itertools import count
from typing import Any

import docx
from docx.table import Table

from ingest.readers.documents.parts import MAX_CELLS, Line, Part, table_of
from ingest.readers.text import MEGABYTE, File

_MAX_UNPACKED_MB, _MAX_TEXT_MB = 500, 50


def read(file: File) -> list[Part]:
    """Return a Word file's lines and tables in order. Raises InputError if it is too large."""
    parts = zipfile.ZipFile(io.BytesIO(file.data)).infolist()
    sizes_mb = {part.filename: part.file_size / MEGABYTE for part in parts}
    text_mb = sum(size for name, size in sizes_mb.items() if name.endswith((".xml", ".rels")))
    if sum(sizes_mb.values()) > _MAX_UNPACKED_MB or text_mb > _MAX_TEXT_MB:
        raise file.error("is too large when unpacked. Save its tables alone, in a new document.")
    word: Any = docx.Document(io.BytesIO(file.data))
    spans = map(int, word.element.xpath("//w:gridSpan/@w:val"))
    if len(word.element.xpath("//w:tc")) + sum(map(abs, spans)) > MAX_CELLS:
        raise file.error(f"has over {MAX_CELLS:,} cells. Save its tables as CSV.")
    return list(_parts(file, word, count(1)))


def _parts(file: File, container: Any, table_numbers: Iterator[int]) -> Iterator[Part]:
    """Yield the lines and tables of a document or a cell, including nested tables."""
    for item in container.iter_inner_content():
        if not isinstance(item, Table):
            yield from (
                Line(text.strip(), spaced=text) for text in item.text.split("\n") if text.strip()
            )
            continue
        rows = [row.cells for row in item.rows]
        texts = [[_text(cell) for cell in cells] for cells in rows]
        yield table_of(file, f"table {next(table_numbers)}", texts)
        for cell in {cell._tc: cell for cells in rows for cell in cells if cell.tables}.values():
            yield from _parts(file, cell, table_numbers)


def _text(cell: Any) -> str:
    """Return a cell's text as it would be with its tracked changes accepted.

    A superscript after a digit is prefixed with ^, so that it does not become another digit.
    """
    lines = []
    for paragraph in cell._tc.xpath("./w:p"):
        line = ""
        for run in paragraph.xpath(".//w:r[not(ancestor::w:del)]"):
            superscript = run.xpath("./w:rPr/w:vertAlign[@w:val='superscript']")
            line += ("^" if superscript and line[-1:].isdigit() else "") + run.text
        lines.append(line)
    return "\n".join(filter(None, lines)).strip()
