"""Validates a TOML document with pydantic, and words each fault with its place and its cure."""

import copy
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ingest.errors import Faults, nearest, quoted, suggestion
from ingest.plan.document import TomlDocument
from ingest.plan.fields import NOT_A_NUMBER, TomlTable

T = TypeVar("T", bound=TomlTable)

_CURES = {
    "string_type": "Enter text, in quotes.",
    "bool_type": "Enter true or false, with no quotes.",
    "float_type": NOT_A_NUMBER,
    "int_type": "Enter a whole number.",
}
_LABELS = ("name", "mode")  # the key that names an entry of a list of tables
_REMOVED = object()


class Place:
    """A table as it was typed, for the rules that involve several keys."""

    def __init__(self, text: str, typed: object, faults: Faults) -> None:
        self.text, self.faults = text, faults
        self.typed: Mapping[str, Any] = typed if isinstance(typed, Mapping) else {}
        self._inherited: dict[str, str] = {}  # where each key that another table lends stands
        self._lenders: list[Place] = []

    def __contains__(self, key: str) -> bool:
        return key in self.typed

    def table(self, key: str) -> "Place":
        return Place(f"{self.text}: [{key}]", self.typed.get(key), self.faults)

    def tables(self, key: str) -> list["Place"]:
        entries = self.typed.get(key)
        listed = entries if isinstance(entries, list) else []
        return [self.entry(key, number) for number in range(len(listed))]

    def entry(self, key: str, index: int) -> "Place":
        """Return one table of a list, called by its name if it has one."""
        typed = self.typed[key][index]
        name = next((typed[k] for k in _LABELS if isinstance(typed, dict) and typed.get(k)), None)
        return Place(
            f"{self.text}: {key} {quoted(name) if name else index + 1}", typed, self.faults
        )

    def inheriting(self, defaults: "Place", keys: Collection[str]) -> "Place":
        taken = {key: defaults.typed[key] for key in keys if key in defaults and key not in self}
        merged = Place(self.text, {**taken, **self.typed}, self.faults)
        merged._inherited, merged._lenders = dict.fromkeys(taken, defaults.text), [defaults]
        return merged

    def of(self, key: str) -> str:
        """Return where a key stands."""
        return self._inherited.get(key, self.text)

    def fault(self, problem: str) -> None:
        self.faults.add(f"{self.text}: {problem}")

    def wrong(self, key: str, cure: str, value: object = None) -> None:
        value = self.typed[key] if value is None else value
        shown = quoted(value) if isinstance(value, str) else str(value)[:60]
        self.faults.add(f"{self.of(key)}: {key} is {shown}. {cure}")

    def require(self, model: TomlTable, key: str, cure: str) -> None:
        """Note a missing key, unless a misspelling of it has been noted already."""
        known = type(model).model_fields
        typed = (name for place in (self, *self._lenders) for name in place.typed)
        misspelt = {nearest(name, known) for name in typed if name not in known}
        if self.typed.get(key, "") == "" and key not in misspelt:
            self.fault(f"{key} is missing. {cure}")


def validate(model: type[T], root: Place) -> T:
    """Return the document without its wrong values, each of which is noted as a fault.

    The rules on several keys can then still run, so that all faults are listed at once.
    """
    document: TomlDocument = copy.deepcopy(dict(root.typed))
    while True:
        try:
            return model.model_validate(document)
        except ValidationError as error:
            for details in error.errors():
                _note_and_remove(details, document, root)
            _sweep(document)


def _note_and_remove(details: ErrorDetails, document: TomlDocument, root: Place) -> None:
    place, key, holder, step = _locate(details["loc"], document, root)
    value = document if holder is None else holder[step]
    if details["type"] == "unknown_keys":
        known, typed = details["ctx"]["known"], details["input"]
        inner = place if holder is None else _inner(place, key, step, holder)
        for name in [name for name in typed if name not in known]:
            inner.fault(f"unknown key {quoted(name)}. {suggestion(name, known)}")
            value.pop(name, None)
        return
    if details["type"] == "model_type":
        _inner(place, key, step, holder).fault(
            "must be a table of keys, under a heading in [brackets]."
        )
        holder[step] = {}
        return
    if details["type"] == "list_type":
        place.fault(f"{key} must be a list of tables. Head each with [[{key}]].")
    elif value is not _REMOVED:
        place.wrong(key, _CURES.get(details["type"], details["msg"]), value)
    holder[step] = _REMOVED


def _locate(
    location: Iterable[int | str], document: TomlDocument, root: Place
) -> tuple[Place, str, Any, int | str]:
    """Follow pydantic's location to a value: its table's place, its key, and what holds it.

    Steps that the document does not have are passed over: the index in a value that stands for a
    list, or the tag of a union.
    """
    place, key, holder, value = root, "", None, document
    step: int | str = ""
    for following in location:
        if isinstance(value, dict) and following in value:
            if holder is not None:
                place = _inner(place, key, step, holder)
            key = str(following)
        elif not (isinstance(value, list) and isinstance(following, int)):
            continue
        holder, step, value = value, following, value[following]
    return place, key, holder, step


def _inner(place: Place, key: str, step: int | str, holder: Any) -> Place:
    """Return the place of a table inside another."""
    if key.endswith("_db"):  # a loss, given as an inline table
        return Place(f"{place.text}: {key}", holder[step], place.faults)
    return place.entry(key, step) if isinstance(step, int) else place.table(key)


def _sweep(value: Any) -> None:
    """Take out what was marked as removed. A list that loses all its items goes too."""
    if isinstance(value, list):
        value[:] = [item for item in value if item is not _REMOVED]
        for item in value:
            _sweep(item)
    elif isinstance(value, dict):
        for key, item in list(value.items()):
            had_items = isinstance(item, list) and bool(item)
            _sweep(item)
            if item is _REMOVED or (had_items and not item):
                del value[key]
