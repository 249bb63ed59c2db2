"""A value as a person types it: `12±1`, `2412-2462MHz`, `1.995 (3 dBi)`, `7.82 x 10-7`."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ingest.readers.numbers import NUMBER, POINT, Exact, Marks, half_step

Convert = Callable[[Any], Any]  # takes a number or an array

EMPTY = frozenset(("", "-", "--", "---", "/", "n/a", "na", "n.a.", "none"))
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("−–—‒‐‑﹣", "-"),
        **dict.fromkeys("\u200b\ufeff\u200e\u200f\u00ad", ""),
        "’": "'",
    }
)
_UNIT = r"(%|(?!to\b)[a-z][a-z/]*(?:\^?2(?![\d.,]))?)?"
_VALUE = re.compile(rf"({NUMBER}) ?{_UNIT}")
_VALUE_AND_UNIT = re.compile(rf"({NUMBER}) ?\(([a-z%][a-z/2]*)\)")
_RANGE = re.compile(rf"({NUMBER}) ?{_UNIT} ?(?:-|~|to|\.\.\.?) ?({NUMBER}) ?{_UNIT}")
_TOLERANCE = re.compile(rf"(.*?) ?\(?(?:tolerance:? ?)?± ?({NUMBER}) ?{_UNIT} ?\)?")
_RESTATED = re.compile(r"(.*?) ?[(\[] ?[~=≈]? ?(.+?) ?[)\]]")
_GAIN = rf"({NUMBER}) ?(?:dbi|numeric|linear|x)?"
_TWO_GAINS = re.compile(rf"{_GAIN} ?(?:[/(=]|, ) ?{_GAIN}\)?")
_AT_DISTANCE = re.compile(rf"(.*?) ?(?:@|\bat\b) ?({NUMBER}) ?m")


def normalise(text: str) -> str:
    """Lower case, with one spelling for each sign, space and unit character."""
    if not text.isascii():
        # Folding would turn 20² into 202.
        text = re.sub(r"(?<=\d)(?=[⁻⁰¹²³⁴-⁹])", "^", text.translate(_SIGNS))
        text = unicodedata.normalize("NFKC", text).translate(_SIGNS).replace("μ", "u")
    return " ".join(text.lower().split()).replace("+/-", "±").replace("+-", "±")


class Cell(NamedTuple):
    """In the quantity's own unit. NaN marks what the cell does not hold."""

    value: float = math.nan
    least: float = math.nan  # what the value may have been before it was rounded ...
    most: float = math.nan
    top: float = math.nan  # of a range
    tolerance_db: float = math.nan
    distance_m: float = math.nan  # of a field strength


class Kind(NamedTuple):
    """A physical quantity, and the units in which it may be written."""

    units: Mapping[str, Convert]
    example: str
    ranges: bool = False
    tolerances: bool = False
    in_db: bool = False
    may_round_to_zero: bool = False  # a printed 0.00 W


def agree(first: Cell, second: Cell, in_db: bool) -> bool:
    """Within their rounding, or within 0.5 %."""
    # Spreadsheets drop trailing zeros, so 15 dBm is taken as 15.0, not as 14.5 to 15.5.
    (low, high), (other_low, other_high) = (
        (max(cell.least, cell.value - 0.05), min(cell.most, cell.value + 0.05))
        if in_db and _is_symmetric(cell)
        else (cell.least, cell.most)
        for cell in (first, second)
    )
    slack = 0.022 if in_db else 0.005 * abs(first.value)
    return low - slack <= other_high and other_low - slack <= high


def parse_cell(raw: str, kind: Kind, header_unit: str, marks: Marks) -> Cell:
    """Raises ValueError, with a text that goes on from the cell's own."""
    marks = POINT if type(raw) is Exact else marks
    text = normalise(_joined(raw[:500])).lstrip("'").rstrip(";")
    if text in EMPTY:
        return Cell()
    if len(text) > 120:
        raise ValueError(f"is too long for a value. Enter one like {kind.example}")
    if text.startswith("="):
        raise ValueError("is a formula with no value. Open the file in Excel and save it again")
    text = re.sub(r" ?[x×*] ?10(?:\^|(?=-))([+-]?)\^?(\d+)", r"e\1\2", text)
    text = re.sub(rf"numeric(?: gain)? ?: ?({NUMBER})", r"\1 numeric", text)
    text = re.sub(r"/ ?(c?m) ?(?:\^?2|sq)", r"/\g<1>2", re.sub(r"^- (?=\d)", "-", text))
    text = re.sub(
        r"(?<=\.\d{3})(?: \d{3})* \d{1,3}(?![\d.,])", lambda m: m[0].replace(" ", ""), text
    )
    if "dbi" in kind.units and (gain := _gain_both_ways(text, kind, marks)):
        return gain
    return _parse(text, kind, header_unit, marks)


def _joined(raw: str) -> str:
    """Mend a small number that is broken across lines. Two numbers must not run into one."""
    mended = re.sub(r"^(0\.0\d*)\n(\d+)$", r"\1\2", raw.strip())
    return re.sub(r"(?<=\d) *\n *(?=\d)", ", ", mended)


def _gain_both_ways(text: str, kind: Kind, marks: Marks) -> Cell | None:
    """Return the gain of a cell like 2.0 / 1.58, in which one number is the other as a factor."""
    found = _TWO_GAINS.fullmatch(text)
    for in_dbi, linear in (found.groups(), found.groups()[::-1]) if found else ():
        gain = _value(in_dbi, "dbi", kind, marks)
        if float(marks.plain(linear)) > 0 and agree(
            gain, _value(linear, "linear", kind, marks), True
        ):
            return gain
    return None


def _parse(text: str, kind: Kind, header_unit: str, marks: Marks) -> Cell:
    if found := _VALUE.fullmatch(text):
        loose = found[2] == "db" and header_unit.startswith("db")  # the header says which dB
        return _value(found[1], header_unit if loose else found[2] or header_unit, kind, marks)
    if kind.ranges and (found := _RANGE.fullmatch(text)):
        low = _value(found[1], found[2] or found[4] or header_unit, kind, marks)
        top = _value(found[3], found[4] or found[2] or header_unit, kind, marks).value
        if top < low.value:
            raise ValueError("is a range that runs downward. Put the lower frequency first")
        return low._replace(top=top)
    if kind.tolerances and (found := _TOLERANCE.fullmatch(text)):
        return _with_tolerance(found, kind, header_unit, marks)
    if "dbuv/m" in kind.units and (found := _AT_DISTANCE.fullmatch(text)):
        distance_m = float(marks.plain(found[2]))
        return _parse(found[1], kind, header_unit, marks)._replace(distance_m=distance_m)
    if (found := _VALUE_AND_UNIT.fullmatch(text)) and found[2] in kind.units:
        return _value(found[1], found[2], kind, marks)
    # Brackets around a bare number are an accountant's minus, so they need a unit.
    if (found := _RESTATED.fullmatch(text)) and re.search("[a-z]", found[2]):
        second = _parse(re.sub(r" ?\([^()]*\)?$", "", found[2]), kind, "", marks)
        first = _parse(found[1], kind, header_unit, marks) if found[1] else second
        if not agree(first, second, kind.in_db) and "linear" in kind.units:
            first = _parse(found[1], kind, "linear", marks)  # like 50.0 (17 dBi), under dBi
        if not agree(first, second, kind.in_db):
            raise ValueError("holds two values that disagree. Keep one, with its unit")
        return max(first, second, key=_is_symmetric)
    if "%" in kind.units and (found := re.fullmatch(r"(\d+) ?/ ?([1-9]\d*)", text)):
        return _value(f"{100 * int(found[1]) / int(found[2]):.10e}", "%", kind, POINT)
    raise ValueError(f"is not a value that can be read. Enter one like {kind.example}")


def _is_symmetric(cell: Cell) -> bool:
    """Rounding is symmetric about a value only in the unit in which it was written."""
    return math.isclose(cell.most - cell.value, cell.value - cell.least, rel_tol=1e-6)


def _with_tolerance(found: re.Match[str], kind: Kind, header_unit: str, marks: Marks) -> Cell:
    size, unit = float(marks.plain(found[2])), found[3] or ""
    stated = _VALUE.fullmatch(found[1])
    value_unit = (stated and stated[2]) or (unit if unit == "dbm" else header_unit)
    if size < 0 or unit not in ("", "db", "dbm", "%") or (found[1] and not stated):
        raise ValueError("has a tolerance that cannot be read. Write it like 12±1")
    if not unit and value_unit in ("w", "mw", "uw", "kw"):
        raise ValueError("has a tolerance with no unit. Write it in dB, like 16 mW ± 1 dB")
    cell = _value(stated[1], value_unit, kind, marks) if stated else Cell()
    return cell._replace(tolerance_db=10 * math.log10(1 + size / 100) if unit == "%" else size)


def _value(token: str, unit: str, kind: Kind, marks: Marks) -> Cell:
    plain = marks.plain(token)
    if unit not in kind.units:
        problem = f"is in {unit}, which is no clear unit for it" if unit else "has no unit"
        raise ValueError(f"{problem}. State one in the header or the cell, like {kind.example}")
    convert, number = kind.units[unit], float(plain)
    step, value = half_step(plain), float(convert(number))
    if not (math.isfinite(value) or (number == 0 and kind.may_round_to_zero)):
        raise ValueError("is out of range. Enter a finite value, above 0 unless it is in dB")
    return Cell(value, float(convert(number - step)), float(convert(number + step)))


def composed(name: str) -> str:
    """Return the one spelling of a name whose accents Unicode can write in two ways."""
    return name if name.isascii() else unicodedata.normalize("NFC", name)


def near_twins(names: Iterable[str]) -> tuple[str, str] | None:
    """Two names that differ only in case, spacing or the form of their letters."""
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault(normalise(name).replace(" ", "").rstrip("."), name)
        if first != name:
            return first, name
    return None
