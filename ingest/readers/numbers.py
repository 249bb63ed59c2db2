"""Parses numbers written with either a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from typing import Literal

Decimal = Literal["point", "comma"]

HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
NUMBER = r"[+-]?(?:\d+(?:[ ']\d{3}(?!\d))*(?:[.,]\d+)*[.,]?|[.,]\d+)(?:e[+-]?\d+)?"
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
# Matches a point or comma that cannot be a thousands separator, as in 1,5 or 0,125.
_SURELY_DECIMAL = {
    mark: re.compile(rf"\d\{mark}(?!\d{{3}}(?![\de]))\d|(?:\d{{4}}|(?<![\d.,])0|(?<!\d))\{mark}\d")
    for mark in ".,"
}


class Exact(str):
    """A workbook's numeric cell as text. It has a decimal point, whatever text cells use."""

    __slots__ = ()


class Marks:
    """A file's decimal mark, as the user states it or as its unambiguous numbers show it.

    It decides whether 1,234 and 1.234 hold a fraction or a thousands separator.
    """

    def __init__(self, cells: Iterable[str], delimiter: str, decimal: Decimal | None = None):
        self._decimal = {"point": ".", "comma": ",", None: ""}[decimal]
        self._stated = decimal is not None
        if not self._stated:
            text = "\n".join(cell for cell in cells if type(cell) is not Exact).lower()
            decimal_marks = [m for m in ".," if m in text and _SURELY_DECIMAL[m].search(text)]
            self._decimal = decimal_marks[0] if len(decimal_marks) == 1 else ""
            self._point_is_usual = "," not in decimal_marks and delimiter != ";"

    @property
    def point_is_decimal(self) -> bool:
        return self._decimal == "." or (not self._decimal and self._point_is_usual)

    def plain(self, token: str) -> str:
        """Return a number with a decimal point and no thousands separators.

        Raises ValueError if it is malformed or ambiguous.
        """
        token = token.replace(" ", "").replace("'", "")
        marks = [c for c in token if c in ".,"]
        if not marks:
            return token
        decimal = marks[-1]
        if _GROUPED[decimal].fullmatch(token):
            if len(marks) > 1 or self._is_grouping(decimal, token):
                return token.replace(decimal, "")
        elif self._stated and decimal != self._decimal:
            raise ValueError("its decimal mark is not the one stated. Correct the cell")
        whole, _, fraction = token.rpartition(decimal)
        if len(marks) > 1:
            if marks[0] == decimal or not _GROUPED[marks[0]].fullmatch(whole):
                raise ValueError("is not a number. Enter one number, like 1234.5")
            whole = whole.replace(marks[0], "")
        return f"{whole}.{fraction}"

    def _is_grouping(self, mark: str, token: str) -> bool:
        """Return whether `mark` separates thousands. Raises ValueError if that cannot be told."""
        if mark == "." and self.point_is_decimal:
            return False
        if not self._decimal:
            raise ValueError(
                f"could be {token.replace(mark, '')} or {token.replace(mark, '.')}0. Write it one "
                "of those ways, or for a table of powers give --decimal point or --decimal comma"
            )
        return mark != self._decimal


POINT = Marks((), ",", "point")


def half_step(plain: str) -> float:
    """Return half a unit in a number's last written digit: its largest rounding error."""
    digits, _, exponent = plain.lower().partition("e")
    return 0.5 * 10.0 ** min(int(exponent or 0) - len(digits.partition(".")[2]), 300)


def machine_number(text: str) -> float:
    """Parse a number as an instrument writes it: either decimal mark, no thousands separators.

    Raises ValueError for anything else, including an infinite value.
    """
    text = text.strip().replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value
