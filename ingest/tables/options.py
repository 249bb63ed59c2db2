"""The user's options for reading a table of powers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ingest.readers.numbers import Decimal
from ingest.tables.body import MAX_ROWS


@dataclass(frozen=True)
class ReadOptions:
    """Options that supply what a table omits, or correct how it is read."""

    decimal: Decimal | None = None
    sheet: str | None = None
    ignore_columns: Sequence[str] = ()
    distance_cm: float | None = None  # for empty cells, in place of 20 cm
    columns: Mapping[str, str] = field(default_factory=dict)  # the exact name of each title
    frequency_mhz: float | None = None  # for a table that gives none
    max_rows: int = MAX_ROWS
