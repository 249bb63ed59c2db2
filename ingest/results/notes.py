"""Notes on many rows at once, kept as the `notes` and `reasons` columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ingest.labels import Labels
from ingest.reasons import Note, Reason, codes, texts
from ingest.results.table import Table
from mpecore import verdicts
from mpecore.units import Bools, Floats, Ints


@dataclass(frozen=True)
class Notes:
    """The note text and the reason codes of each row. `+` joins two sets, row by row."""

    texts: Labels
    codes: Labels

    @classmethod
    def of(cls, rows: Iterable[Sequence[Note]]) -> "Notes":
        listed = list(rows)
        return cls(Labels.of(map(texts, listed)), Labels.of(map(codes, listed)))

    @classmethod
    def chosen(cls, numbers: Ints, options: Sequence[Note | None]) -> "Notes":
        """Return `options[numbers[i]]` as the note of row i. An option of None gives no note."""
        notes = [note or Note("", "") for note in options]
        return cls(
            Labels(numbers, [n.text for n in notes]), Labels(numbers, [n.code for n in notes])
        )

    @classmethod
    def where(cls, rows: Bools, reason: Reason, **values: Floats) -> "Notes":
        """Return a reason's note on these rows, each with its own values."""
        if not rows.any():
            return cls(*[Labels.repeat("", len(rows))] * 2)
        values_by_row = zip(*(column[rows].tolist() for column in values.values()), strict=True)
        worded = Labels.of(
            reason(**dict(zip(values, row_values, strict=True))).text
            for row_values in values_by_row
        )
        if not values:
            worded = Labels.repeat(reason().text, int(rows.sum()))
        numbers = np.zeros(len(rows), np.int64)
        numbers[rows] = worded.codes + 1
        return cls(
            Labels(numbers, ["", *worded.values]), Labels(rows.astype(np.int64), ["", reason.code])
        )

    @classmethod
    def of_flags(cls, flags: Ints) -> "Notes":
        """Return the notes for each row's bit mask of `Finding` flags."""
        distinct = np.unique(flags)
        numbers = distinct.searchsorted(flags)
        return cls(
            Labels(numbers, list(map(verdicts.explain, distinct.tolist()))),
            Labels(numbers, list(map(verdicts.codes, distinct.tolist()))),
        )

    @classmethod
    def in_table(cls, table: Table) -> "Notes":
        return cls(table.text("notes"), table.text("reasons"))

    def __add__(self, other: "Notes") -> "Notes":
        return Notes(self.texts.joined(other.texts), self.codes.joined(other.codes, " "))

    @property
    def columns(self) -> dict[str, Labels]:
        return {"notes": self.texts, "reasons": self.codes}
