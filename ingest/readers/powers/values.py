"""A table's columns as numbers. Each distinct text is parsed once."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ingest.errors import quoted
from ingest.readers.cells import Cell, Kind, agree, parse_cell
from ingest.readers.numbers import Decimal, Marks
from ingest.readers.powers.body import Body
from ingest.readers.powers.header import Header
from ingest.readers.powers.kinds import POWER, QUANTITIES, TOLERANCE
from mpecore.units import Floats

_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")
_EXTRAS = ("top", "tolerance_db", "distance_m")


@dataclass
class Values:
    """One quantity, in its own unit. NaN where a cell does not give it."""

    value: Floats
    top: Floats
    tolerance_db: Floats
    distance_m: Floats
    header: Header | None = None


def _hint(header: Header, problem: str) -> str:
    """Return the option that gives a column its unit, if the want of one is the problem."""
    known = QUANTITIES[header.quantity]
    return f" {header.options(known.column)}" if "unit" in problem or "(%)" in problem else ""


class ValueReader:
    def __init__(self, body: Body, decimal: Decimal | None) -> None:
        self.body, self.decimal = body, decimal
        self._nothing = np.broadcast_to(np.nan, len(body))
        numeric = [cells for header, cells in body.cells.items() if header.quantity in QUANTITIES]
        texts = [text for cells in numeric for text in cells.values]
        # Without a comma, only a semicolon file can be in doubt.
        settled = body.sheet.delimiter != ";" and "," not in "".join(texts)
        self.marks = Marks(() if settled else texts, body.sheet.delimiter, decimal)

    def cell(self, header: Header, row: int) -> Cell:
        return self._parse(header, self.body.cells[header][row])

    def merged(self, headers: list[Header]) -> Values:
        """The first column that has a value, row by row. Columns that disagree are an error."""
        # Decibels lose least to rounding, and a channel says more than its band.
        columns = sorted(
            (self.column(header) for header in headers),
            key=lambda c: (not (c.header and c.header.unit[:2] == "db"), np.isfinite(c.top).any()),
        )
        if not columns:
            return self._bare(self._nothing, None)
        for position, column in enumerate(columns):
            for earlier in columns[:position]:
                self._check_agreement(earlier, column)
        merged = columns[0]
        for column in columns[1:]:
            empty = np.isnan(merged.value)
            merged = Values(
                np.where(empty, column.value, merged.value),
                np.where(empty, column.top, merged.top),
                np.fmax(merged.tolerance_db, column.tolerance_db),
                np.where(empty, column.distance_m, merged.distance_m),
                merged.header,
            )
        return merged

    def column(self, header: Header) -> Values:
        cells, quantity = self.body.cells[header], QUANTITIES[header.quantity]
        plain = self._plain(header)
        if plain is not None:
            values = self._bare(plain[cells.codes], header)
        else:
            parsed = np.full((len(cells.values), len(Cell._fields)), np.nan)
            for code, text in enumerate(cells.values):
                try:
                    parsed[code] = self._parse(header, text)
                except ValueError as error:
                    self.body.refuse(
                        cells.codes == code, f"{error}.{_hint(header, str(error))}", header
                    )
            fields = (parsed[:, Cell._fields.index(name)] for name in ("value", *_EXTRAS))
            value, top, tolerance_db, distance_m = (field[cells.codes] for field in fields)
            values = Values(value, top, tolerance_db, distance_m, header)
        # A tolerance column may hold a whole declaration, like 12±1.
        bounded = np.where(
            np.isnan(values.tolerance_db) | (quantity.kind != TOLERANCE), values.value, np.nan
        )
        wrong = (bounded < quantity.low) | (np.fmax(bounded, values.top) > quantity.high)
        wrong &= not header.printed
        self.body.refuse(wrong, f"is out of range for {quantity.column}. {quantity.cure}.", header)
        return values

    def _bare(self, value: Floats, header: Header | None) -> Values:
        return Values(value, self._nothing, self._nothing, self._nothing, header)

    def _plain(self, header: Header) -> Floats | None:
        """The quick way, for a column of bare numbers under a header with a unit."""
        texts, kind = self.body.cells[header].values, QUANTITIES[header.quantity].kind
        if header.unit not in kind.units or not self.marks.point_is_decimal:
            return None
        if _NOT_PLAIN.search("\n".join(texts)):
            return None
        try:
            numbers = np.array([float(text) if text else math.nan for text in texts])
        except ValueError:
            return None
        with np.errstate(over="ignore"):
            converted: Floats = kind.units[header.unit](numbers)
        return None if np.isinf(converted).any() else converted

    def _parse(self, header: Header, text: str) -> Cell:
        quantity = QUANTITIES[header.quantity]
        kind: Kind = (
            quantity.kind._replace(may_round_to_zero=True) if header.printed else quantity.kind
        )
        unit = header.unit or quantity.default_unit
        if kind is TOLERANCE and re.search(r"\d\D*(±|\+/?-)", text):
            kind, unit = POWER, "dbm"
        if header.quantity == "duty" and not unit and not re.search("[%/]", text):
            cell = parse_cell(text, kind, "%", self.marks)
            if cell.value <= 1:
                raise ValueError("could be a fraction or a percentage. Put (%) in the header")
            return cell
        return parse_cell(text, kind, unit, self.marks)

    def _check_agreement(self, first: Values, second: Values) -> None:
        assert first.header and second.header
        in_db = QUANTITIES[first.header.quantity].kind.in_db
        apart = np.abs(first.value - second.value) > (0.02 if in_db else 1e-9 * first.value)
        apart |= np.abs(first.top - second.top) > 0
        within_band = (first.value >= second.value) & (first.value <= second.top)
        for row in np.flatnonzero(apart & ~(within_band & np.isnan(first.top))).tolist():
            exact = first.header.quantity == "frequency"  # channels lie within 0.5 %
            if exact or not agree(
                self.cell(first.header, row), self.cell(second.header, row), in_db
            ):
                other = quoted(self.body.cells[first.header][row].strip())
                raise self.body.error(
                    row,
                    f"disagrees with {other} in column {quoted(first.header.label)}. Correct one. "
                    f"If it is something else: {second.header.options()}",
                    second.header,
                )
