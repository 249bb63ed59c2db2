"""Typed access to a TOML file's keys, with errors that name the place and the cure."""

import datetime
import math
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ingest.errors import InputError, quoted, suggestion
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
    """A table of a document. Getters return None for a key that is absent."""

    def __init__(self, values: object, place: str, keys: Collection[str]) -> None:
        self.place = place
        if not isinstance(values, Mapping):
            raise self.error("must be a table of keys, under a heading in [brackets].")
        self.values: Mapping[str, Any] = values
        for key in values:
            if key not in keys:
                raise self.error(f"unknown key {quoted(key)}. {suggestion(key, keys)}")

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def wrong(self, key: str, cure: str, value: object = None) -> InputError:
        value = self.values[key] if value is None else value
        shown = quoted(value) if isinstance(value, str) else str(value)[:60]
        return self.error(f"{key} is {shown}. {cure}")

    def require(self, key: str, cure: str) -> None:
        if key not in self.values:
            raise self.error(f"{key} is missing. {cure}")

    def table(self, key: str, keys: Collection[str]) -> "Section":
        return Section(self.values.get(key, {}), f"{self.place}: [{key}]", keys)

    def tables(self, key: str, keys: Collection[str], label: str = "name") -> list["Section"]:
        entries = self.values.get(key, [])
        if not isinstance(entries, list):
            raise self.error(f"{key} must be a list of tables. Head each with [[{key}]].")
        sections = []
        for number, entry in enumerate(entries, 1):
            name = entry.get(label) if isinstance(entry, Mapping) else None
            place = f"{self.place}: {key} {quoted(name) if name else number}"
            sections.append(Section(entry, place, keys))
        return sections

    def number(
        self, key: str, low: float = -math.inf, high: float = math.inf, cure: str = ""
    ) -> float | None:
        if key not in self.values:
            return None
        return self.checked_number(key, self.values[key], low, high, cure)

    def number_or(self, key: str, default: float, low: float, high: float, cure: str = "") -> float:
        value = self.number(key, low, high, cure)
        return default if value is None else value

    def checked_number(
        self, key: str, value: object, low: float, high: float, cure: str = ""
    ) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.wrong(key, "Enter a number, with no quotes and no unit.", value)
        if not (low <= value <= high and abs(value) < 1e300):
            raise self.wrong(key, cure or f"Enter a number from {low:g} to {high:g}.", value)
        return float(value)

    def numbers(self, key: str, low: float, high: float, cure: str = "") -> tuple[float, ...]:
        return tuple(self.checked_number(key, v, low, high, cure) for v in self.listed(key))

    def listed(self, key: str) -> list[Any]:
        """One value stands for a list of one."""
        value = self.values.get(key, [])
        if key in self.values and value == []:
            raise self.wrong(key, "List at least one value, or leave the key out.")
        return value if isinstance(value, list) else [value]

    def text(self, key: str, default: str = "") -> str:
        return self.checked_text(key, self.values.get(key, default))

    def checked_text(self, key: str, value: object) -> str:
        if not isinstance(value, str):
            raise self.wrong(key, "Enter text, in quotes.", value)
        if len(value) > MAX_TEXT or "\0" in value:
            raise self.wrong(key, f"Enter up to {MAX_TEXT} characters, with no NUL.", value)
        return value.strip()

    def texts(self, key: str) -> tuple[str, ...]:
        return tuple(self.checked_text(key, value) for value in self.listed(key))

    def choice(self, key: str, options: Collection[str], default: str = "") -> str:
        return self.checked_choice(key, self.values[key], options) if key in self else default

    def checked_choice(self, key: str, value: object, options: Collection[str]) -> str:
        word = self.checked_text(key, value).lower()
        if word not in options:
            raise self.wrong(key, f"Use one of: {', '.join(options)}.", value)
        return word

    def flag(self, key: str) -> bool | None:
        value = self.values.get(key)
        if value is not None and not isinstance(value, bool):
            raise self.wrong(key, "Enter true or false, with no quotes.")
        return value

    def date(self, key: str) -> datetime.date | None:
        if key not in self.values:
            return None
        try:
            return datetime.date.fromisoformat(str(self.values[key]))
        except ValueError:
            raise self.wrong(key, "Enter a date like 2027-03-31.") from None
