"""The RF exposure exhibit: one document model, rendered as PDF, Word or HTML."""

import threading
from collections.abc import Callable
from importlib import import_module

from ingest.errors import InputError, missing_extra
from ingest.exhibit.lab import Lab
from ingest.exhibit.subject import Subject

_RENDERERS = {".pdf": "as_pdf", ".docx": "as_docx", ".html": "as_html"}
_RENDER_LOCK = threading.Lock()  # matplotlib and ReportLab keep global state


def renderer(suffix: str, name: str) -> Callable[[Subject, Lab], bytes]:
    """Return a function that renders an exhibit in the format of a file suffix.

    Raise InputError, naming `name`, if the suffix is unsupported. The libraries are imported only
    here, since they come with the optional report extra.
    """
    if suffix.lower() not in _RENDERERS:
        raise InputError(f"{name}: an exhibit is written as {', '.join(_RENDERERS)}. Use one.")
    try:
        from ingest.exhibit.compose import compose

        module = import_module(f"ingest.exhibit.{_RENDERERS[suffix.lower()]}")
    except ModuleNotFoundError:
        raise missing_extra("report", "The exhibit") from None

    def render(subject: Subject, lab: Lab) -> bytes:
        with _RENDER_LOCK:
            return bytes(module.render(compose(subject, lab)))

    return render
