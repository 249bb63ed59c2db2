"""Capture a radio's output power and evaluate RF exposure.

The names in `__all__` are the public API; the submodules are internal.
"""

from ingest import name_clash  # noqa: F401

# isort: split
from drivers.errors import InstrumentError
from ingest.api import audit, capture, evaluate, import_traces, limits, replay, report
from ingest.errors import InputError
from ingest.version import __version__

__all__ = [
    "InputError",
    "InstrumentError",
    "__version__",
    "audit",
    "capture",
    "evaluate",
    "import_traces",
    "limits",
    "replay",
    "report",
]
