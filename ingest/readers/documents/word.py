"""Reads a Word file."""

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


def _parts(file: File, container: Any, numbers: Iterator[int]) -> Iterator[Part]:
    for item in container.iter_inner_content():
        if not isinstance(item, Table):
            yield from (
                Line(text.strip(), spaced=text) for text in item.text.split("\n") if text.strip()
            )
            continue
        rows = [row.cells for row in item.rows]
        texts = [[_text(cell) for cell in cells] for cells in rows]
        yield table_of(file, f"table {next(numbers)}", texts)
        for cell in {cell._tc: cell for cells in rows for cell in cells if cell.tables}.values():
            yield from _parts(file, cell, numbers)


def _text(cell: Any) -> str:
    """Return a cell's text with its tracked insertions, and without notes' marks on its numbers."""
    lines = []
    for paragraph in cell._tc.xpath("./w:p"):
        line = ""
        for run in paragraph.xpath(".//w:r[not(ancestor::w:del)]"):
            raised = run.xpath("./w:rPr/w:vertAlign[@w:val='superscript']")
            line += "^" * bool(raised and line[-1:].isdigit()) + run.text
        lines.append(line)
    return "\n".join(filter(None, lines)).strip()
