"""Typed access to a TOML file's keys, with errors that name the place and the cure."""

import copy
import datetime
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ingest.errors import Faults, nearest, quoted, suggestion
from ingest.readers.text import read_file

Document = dict[str, Any]

LIMIT_MB = 10
MAX_TEXT = 500
_HINTS = (
    (r"[“”‘’]", 'Use straight quotes, like "this".'),
    (r'"[^"]*\\', "Write a path with / or put it in single quotes: 'C:\\lab\\cable.csv'."),
    (r"= *-?\d+,\d", "Use a decimal point."),
    (r"= *-?[\d.]+ *[A-Za-z%]", "Give the number alone: the unit is in the key's name."),
    (r"= *(True|False|TRUE|FALSE)\b", "Write true or false in lower case."),
    (r"= *[^\W\d]", "Put text in quotes."),
)


def read_document(path: Path) -> Document:
    file = read_file(path, LIMIT_MB)
    try:
        # Text that was pasted from a web page brings no-break spaces.
        return tomllib.loads(file.text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = file.lines[int(place[1]) - 1] if place else file.lines[-1]
        cure = next((hint for sign, hint in _HINTS if re.search(sign, line)), "Correct the line.")
        raise file.error(f"is not valid TOML: {error}: {quoted(line.strip())}. {cure}") from None


class Section:
    """A table of a document. A wrong value is noted in `faults`, and then reads as absent."""

    def __init__(self, values: object, place: str, keys: Collection[str], faults: Faults) -> None:
        self.place, self.faults = place, faults
        self.values: Mapping[str, Any] = values if isinstance(values, Mapping) else {}
        self._places: dict[str, str] = {}  # of keys that come from another section
        unknown = [key for key in self.values if key not in keys]
        self._misspelt = {nearest(key, keys) for key in unknown}
        if self.values is not values:
            self.fault("must be a table of keys, under a heading in [brackets].")
        for key in unknown:
            self.fault(f"unknown key {quoted(key)}. {suggestion(key, keys)}")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def inheriting(self, defaults: "Section", keys: Collection[str]) -> "Section":
        taken = {key: defaults.values[key] for key in keys if key in defaults and key not in self}
        merged = copy.copy(self)
        merged.values, merged._places = (
            {**taken, **self.values},
            dict.fromkeys(taken, defaults.place),
        )
        merged._misspelt = self._misspelt | defaults._misspelt
        return merged

    def place_of(self, key: str) -> str:
        return self._places.get(key, self.place)

    def fault(self, problem: str) -> None:
        self.faults.add(f"{self.place}: {problem}")

    def wrong(self, key: str, cure: str, value: object = None) -> None:
        value = self.values[key] if value is None else value
        shown = quoted(value) if isinstance(value, str) else str(value)[:60]
        self.faults.add(f"{self.place_of(key)}: {key} is {shown}. {cure}")

    def require(self, key: str, cure: str) -> None:
        if self.values.get(key, "") == "" and key not in self._misspelt:
            self.fault(f"{key} is missing. {cure}")

    def table(self, key: str, keys: Collection[str]) -> "Section":
        return Section(self.values.get(key, {}), f"{self.place}: [{key}]", keys, self.faults)

    def tables(self, key: str, keys: Collection[str], label: str = "name") -> list["Section"]:
        entries = self.values.get(key, [])
        if not isinstance(entries, list):
            self.fault(f"{key} must be a list of tables. Head each with [[{key}]].")
            return []
        sections = []
        for number, entry in enumerate(entries, 1):
            name = entry.get(label) if isinstance(entry, Mapping) else None
            place = f"{self.place}: {key} {quoted(name) if name else number}"
            sections.append(Section(entry, place, keys, self.faults))
        return sections

    def number(self, key: str, low: float, high: float, cure: str = "") -> float | None:
        return self.checked_number(key, self.values[key], low, high, cure) if key in self else None

    def number_or(self, key: str, default: float, low: float, high: float, cure: str = "") -> float:
        value = self.number(key, low, high, cure)
        return default if value is None else value

    def checked_number(
        self, key: str, value: object, low: float, high: float, cure: str = ""
    ) -> float | None:
        if isinstance(value, bool) or not isinstance(value, int | float):
            self.wrong(key, "Enter a number, with no quotes and no unit.", value)
        elif not low <= value <= high:
            self.wrong(key, cure or f"Enter a number from {low:g} to {high:g}.", value)
        else:
            return float(value)
        return None

    def numbers(self, key: str, low: float, high: float, cure: str = "") -> tuple[float, ...]:
        checked = (self.checked_number(key, value, low, high, cure) for value in self.listed(key))
        return tuple(number for number in checked if number is not None)

    def listed(self, key: str) -> list[Any]:
        """One value stands for a list of one."""
        value = self.values.get(key, [])
        if key in self and value == []:
            self.wrong(key, "List at least one value.")
        return value if isinstance(value, list) else [value]

    def text(self, key: str, default: str = "") -> str:
        return self.checked_text(key, self.values.get(key, default))

    def checked_text(self, key: str, value: object) -> str:
        if not isinstance(value, str):
            self.wrong(key, "Enter text, in quotes.", value)
        elif len(value) > MAX_TEXT or "\0" in value or value.isspace():
            self.wrong(key, f"Enter up to {MAX_TEXT} visible characters.", value)
        else:
            return value.strip()
        return ""

    def texts(self, key: str) -> tuple[str, ...]:
        return tuple(self.checked_text(key, value) for value in self.listed(key))

    def choice(self, key: str, options: Collection[str], default: str = "") -> str:
        return (key in self and self.checked_choice(key, self.values[key], options)) or default

    def checked_choice(self, key: str, value: object, options: Collection[str]) -> str:
        if isinstance(value, str) and value.strip().lower() in options:
            return value.strip().lower()
        self.wrong(key, f"Use one of: {', '.join(options)}.", value)
        return ""

    def flag(self, key: str) -> bool:
        if not isinstance(self.values.get(key, False), bool):
            self.wrong(key, "Enter true or false, with no quotes.")
        return self.values.get(key) is True

    def date(self, key: str) -> datetime.date | None:
        try:
            return datetime.date.fromisoformat(str(self.values[key])) if key in self else None
        except ValueError:
            self.wrong(key, "Enter a date like 2027-03-31.")
        return None
