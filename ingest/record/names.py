"""Normalizes the names in a record to Unicode NFC, so that they match the names in a plan."""

from collections.abc import Iterator
from typing import Any

from ingest.readers.cells import composed

_NAME_KEYS = {"name", "mode", "radio", "port", "ports", "serial", "simultaneous"}


def needs_composing(header: dict[str, Any]) -> bool:
    """Return whether a header has names to normalize, and all would stay distinct afterwards."""
    names = set(_names(header, False))
    normalized = set(map(composed, names))
    return normalized != names and len(normalized) == len(names)


def with_composed_names(value: Any, is_name: bool = False) -> Any:
    """Return a copy of a record's entry, or of a part of one, with its names in NFC."""
    if isinstance(value, dict):
        return {key: with_composed_names(part, key in _NAME_KEYS) for key, part in value.items()}
    if isinstance(value, list):
        return [with_composed_names(part, is_name) for part in value]
    return composed(value) if is_name and isinstance(value, str) else value


def _names(value: Any, is_name: bool) -> Iterator[str]:
    """Yield every name in an entry. Lists of floats are skipped, since they hold none."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _names(part, key in _NAME_KEYS)
    elif isinstance(value, list) and not (value and isinstance(value[0], float)):
        for part in value:
            yield from _names(part, is_name)
    elif is_name and isinstance(value, str):
        yield value
