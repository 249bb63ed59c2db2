"""Opens a lab's Word template, so that the exhibit is written on its letterhead."""

import copy
import io
import zipfile
from typing import Any

import docx
from docx.oxml.ns import qn

from ingest.readers.text import File

_TYPES = "[Content_Types].xml"
_TEMPLATE, _DOCUMENT = (
    f"wordprocessingml.{kind}.main+xml".encode() for kind in ("template", "document")
)
_UNPACKED_LIMIT_BYTES = 200_000_000
# The styles that the exhibit uses. A template may lack them, as Word omits unused styles.
_NEEDED_STYLES = ("Normal", "Title", "Heading 1", "Heading 2", "Table Grid")


def open_template(file: File) -> Any:
    """Return the template with an empty body. Its styles, page, header and footer are kept."""
    try:
        word: Any = docx.Document(_as_document(file))
        body = word.element.body
        _keep_first_section(body)
        template_styles = {style.name for style in word.styles}
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, AttributeError):
        raise file.error("is no Word template. Save it from Word as .docx or .dotx.") from None
    default_document: Any = docx.Document()
    for name in _NEEDED_STYLES:
        if name not in template_styles:
            word.styles.element.append(copy.deepcopy(default_document.styles[name].element))
    return word


def _as_document(file: File) -> io.BytesIO:
    """Return a .dotx or .docx as a .docx. The two differ only in their declared content type."""
    converted = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(file.data)) as source,
        zipfile.ZipFile(converted, "w") as target,
    ):
        if sum(part.file_size for part in source.infolist()) > _UNPACKED_LIMIT_BYTES:
            raise file.error("is too large when unpacked. Use smaller pictures in it.")
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, data.replace(_TEMPLATE, _DOCUMENT) if name == _TYPES else data)
    return converted


def _keep_first_section(body: Any) -> None:
    """Empty the body, but keep the first section's properties, which hold the letterhead."""
    first = next(body.iter(qn("w:sectPr")), None)
    for child in list(body):
        body.remove(child)
    if first is not None:
        body.append(first)
