"""A table of output, held by columns."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ingest.columns import COLUMNS, TEXT_COLUMNS, Row
from ingest.labels import Labels
from mpecore.units import Bools, Floats, Ints
from mpecore.verdicts import Verdict

if TYPE_CHECKING:
    import pandas as pd

Cells = Labels | Floats  # one column

EXIT_CODES = {"PASS": 0, "FAIL": 1, "INVALID": 3, "REVIEW": 4}
_DIGITS = 10
_BLOCK_ROWS = 20_000
_NONE = np.array(None)
_POWERS_OF_TEN = 10.0 ** np.arange(23)


def significant(values: Floats) -> Floats:
    """Round to ten significant digits, so that floating-point error does not show in the output."""
    with np.errstate(all="ignore"):
        decimals = _DIGITS - 1 - np.floor(np.log10(np.abs(values)))
        scale = _POWERS_OF_TEN[np.fmin(np.fmax(decimals, 0), 22).astype(np.intp)]
        return np.asarray(np.rint(values * scale) / scale + 0.0)


@dataclass(frozen=True)
class Table:
    """Named columns of numbers or text. NaN and empty text are cells that do not apply."""

    columns: dict[str, Cells]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def text(self, name: str) -> Labels:
        column = self.columns[name]
        assert isinstance(column, Labels)
        return column

    def number(self, name: str) -> Floats:
        column = self.columns[name]
        assert not isinstance(column, Labels)
        return column

    def take(self, rows: Ints | Bools | slice) -> "Table":
        return Table(
            {n: c.take(rows) if isinstance(c, Labels) else c[rows] for n, c in self.columns.items()}
        )

    def followed_by(self, other: "Table") -> "Table":
        """Return this table with another's rows appended, empty in the columns that it lacks."""
        joined: dict[str, Cells] = {}
        for name, column in self.columns.items():
            if isinstance(column, Labels):
                more = other.text(name) if name in other.columns else Labels.repeat("", len(other))
                joined[name] = column.followed_by(more)
            else:
                added = other.number(name) if name in other.columns else np.full(len(other), np.nan)
                joined[name] = np.concatenate([column, added])
        return Table(joined)

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield each row, with None for an empty cell."""
        numeric = [name for name, column in self.columns.items() if not isinstance(column, Labels)]
        for start in range(0, len(self), _BLOCK_ROWS):
            block = self.take(slice(start, start + _BLOCK_ROWS))
            values = significant(np.array([block.number(name) for name in numeric]))
            numbers = dict(
                zip(numeric, np.where(np.isfinite(values), values, _NONE).tolist(), strict=True)
            )
            cells = [
                numbers.get(name) or [text or None for text in block.text(name).tolist()]
                for name in self.columns
            ]
            for row in zip(*cells, strict=True):
                yield dict(zip(self.columns, row, strict=True))

    def results(self) -> list[Row]:
        """Return the rows of a table that has the columns of the results."""
        return cast("list[Row]", list(self.rows()))

    @classmethod
    def of_rows(cls, names: Iterable[str], rows: Sequence[Sequence[Any]]) -> "Table":
        """Return rows of results as a table. A name that is no result column holds text."""
        return cls(
            {
                name: np.array(cells, np.float64)
                if name in COLUMNS and name not in TEXT_COLUMNS
                else Labels.of(cell or "" for cell in cells)
                for name, cells in zip(names, zip(*rows, strict=True), strict=True)
            }
        )

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(
            {
                name: column.tolist() if isinstance(column, Labels) else significant(column)
                for name, column in self.columns.items()
            }
        )

    @property
    def verdict(self) -> str:
        """The overall verdict: the one of highest precedence among the rows."""
        verdicts = self.text("verdict")
        return max(Verdict[verdicts.values[code]] for code in np.unique(verdicts.codes)).name
