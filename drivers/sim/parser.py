"""SCPI syntax: short and long forms, optional nodes, compound messages and unit suffixes."""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

_PART = re.compile(r"""(?:[^;"']|"[^"]*"|'[^']*')+""")
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)")
_SUFFIXES = {
    "HZ": {"HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9},
    "S": {"S": 1.0, "MS": 1e-3, "US": 1e-6, "NS": 1e-9},
    "DB": {"DB": 1.0},
    "DBM": {"DBM": 1.0},
    "": {},
}


class ScpiError(Exception):
    """An error for the instrument's error queue, with its SCPI code."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code, self.text = code, text


class MessageUnit(NamedTuple):
    """One command or query of a compound message."""

    header: str  # absolute, in capitals, without the question mark
    query: bool
    argument: str


@lru_cache(maxsize=256)
def split_message(message: str) -> tuple[MessageUnit, ...]:
    """Split a message at its semicolons into units with absolute headers."""
    units, branch = [], ":"
    for part in _PART.findall(message):
        if not part.strip():
            continue
        header, *argument = part.split(maxsplit=1)
        header = header.upper()
        if not header.startswith("*"):
            # Without a leading colon, a header continues on the branch of the one before.
            header = header if header.startswith(":") else branch + header
            branch = header[: header.rindex(":") + 1]
        units.append(
            MessageUnit(header.removesuffix("?"), header.endswith("?"), "".join(argument).strip())
        )
    return tuple(units)


@lru_cache(maxsize=1024)
def form(pattern: str) -> re.Pattern[str]:
    """Return a regular expression for a header in manual notation, like `[:SENSe]:FREQuency`."""
    text = pattern.replace("*", r"\*").replace("[", "(").replace("]", ")?")
    return re.compile(re.sub(r"[a-z]+", lambda tail: f"({tail[0].upper()})?", text))


def short_form(keyword: str) -> str:
    """Return a keyword's short form, such as POS for POSitive."""
    return re.sub(r"[a-z]+|\[.*?\]", "", keyword)


class CommandTable(Generic[T]):
    """A table keyed by headers in manual notation, and searched by any valid spelling."""

    def __init__(self, entries: Mapping[str, T]) -> None:
        self._entries = entries
        self._patterns: dict[str, str] = {}

    def pattern_of(self, header: str) -> str:
        """Return the entry that a header is a spelling of."""
        if header not in self._patterns:
            pattern = next((key for key in self._entries if form(key).fullmatch(header)), None)
            if pattern is None:
                raise ScpiError(-113, "Undefined header")
            self._patterns[header] = pattern
        return self._patterns[header]

    def find(self, header: str) -> T:
        return self._entries[self.pattern_of(header)]


@lru_cache(maxsize=1024)
def parse_number(argument: str, unit: str) -> float:
    """Return a numeric argument in its base unit, applying a suffix such as MHZ."""
    if not argument:
        raise ScpiError(-109, "Missing parameter")
    match = _NUMBER.fullmatch(argument.upper())
    if match is None or not math.isfinite(float(match[1])):
        raise ScpiError(-104, "Data type error")
    if match[2] and match[2] not in _SUFFIXES[unit]:
        raise ScpiError(-131, "Invalid suffix")
    return float(match[1]) * _SUFFIXES[unit].get(match[2], 1.0)


def parse_switch(argument: str) -> bool:
    if argument.upper() not in ("ON", "OFF", "1", "0"):
        raise ScpiError(-224, "Illegal parameter value")
    return argument.upper() in ("ON", "1")


def parse_keyword(argument: str, options: Mapping[str, str]) -> str:
    """Return the value of the option that an argument spells, in its short or long form."""
    word = argument.upper().replace(" ", "").strip("\"'")
    for keyword, value in options.items():
        if form(keyword).fullmatch(word):
            return value
    raise ScpiError(-224, "Illegal parameter value")
