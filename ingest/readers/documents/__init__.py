"""Reads the text and the tables of a PDF or Word file."""

from importlib import import_module

from ingest.errors import InputError, missing_extra
from ingest.readers.documents.parts import Line, Part
from ingest.readers.text import File

__all__ = ["Line", "Part", "read_document"]


def read_document(file: File) -> list[Part]:
    """Return a document's lines and tables in order.

    Raises InputError if it is damaged or has no text.
    """
    module, kind = ("pdf", "PDF") if file.is_pdf else ("word", "Word")
    try:
        reader = import_module(f"{__name__}.{module}")
    except ModuleNotFoundError:
        raise missing_extra("documents", f"Reading a {kind} file") from None
    try:
        parts: list[Part] = reader.read(file)
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsers do
        raise file.error(
            f"is a damaged or encrypted {kind} file. Save it again, without a password."
        ) from error
    if not parts:
        raise file.error(
            "has no text, so it is probably a scan. Pictures are never read: type its figures into "
            "a table with the columns mode, frequency_mhz, output_dbm and gain_dbi."
        )
    return parts
