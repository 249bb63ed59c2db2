"""Evaluates RF exposure for a table of known powers, or audits the figures printed in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from ingest.auditing.figures import audit
from ingest.errors import InputError, quoted
from ingest.readers.numbers import Decimal
from ingest.readers.text import File, read_file, read_stream, standard_input
from ingest.results.table import Table
from ingest.tables.evaluate import Rules, evaluate_file
from ingest.tables.read import LIMIT_MB, PowerFile, ReadOptions, read_powers
from mpecore.exposure import Arithmetic

# Sanity bounds on the options. They also reject infinity and NaN.
_MAX_DISTANCE_CM = 1e9
_MIN_MHZ, _MAX_MHZ = 1e-6, 1e6  # 1 Hz to 1 THz


@dataclass(frozen=True)
class TableJob:
    """A table of powers, with the options for reading it and the exposure rules to apply."""

    source: Path | File  # the path "-" is standard input
    standards: Sequence[str] = ()
    tier: str = "general"
    distance_cm: float | None = None
    ground_reflection: bool = False
    kdb_447498: str | None = None
    simultaneous: Sequence[Sequence[str]] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore_columns: Sequence[str] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    frequency_mhz: float | None = None

    def evaluate(self, arithmetic: Arithmetic = "exact") -> Table:
        """Return the exposure results. "rounded" repeats an exhibit's hand arithmetic."""
        if arithmetic not in ("exact", "rounded"):
            raise InputError(f"The arithmetic is {quoted(arithmetic)}. Use exact or rounded.")
        rules = self._rules()
        return evaluate_file(self._read(self._file(), auditing=False), rules, arithmetic)

    def audit(self) -> Table:
        """Return a comparison of the table's printed figures with recomputed ones."""
        rules, file = self._rules(), self._file()
        return audit(self._read(file, auditing=True), rules, file.name)

    def _rules(self) -> Rules:
        standards = [self.standards] if isinstance(self.standards, str) else self.standards
        return Rules(
            standards, self.tier, self.ground_reflection, self.kdb_447498, self.simultaneous
        )

    def _file(self) -> File:
        if isinstance(self.source, File):
            return self.source
        if str(self.source) == "-":
            return read_stream(standard_input(), "standard input", LIMIT_MB, self.encoding)
        return read_file(self.source, LIMIT_MB, self.encoding)

    def _read(self, file: File, auditing: bool) -> PowerFile:
        """Check the reading options, and parse the file's tables of powers."""
        if self.distance_cm is not None and not 0 <= self.distance_cm <= _MAX_DISTANCE_CM:
            raise InputError(f"The distance is {self.distance_cm:g} cm. Enter 0 or more.")
        if self.frequency_mhz is not None and not _MIN_MHZ <= self.frequency_mhz <= _MAX_MHZ:
            raise InputError(f"The frequency is {self.frequency_mhz:g}. Enter it in MHz, above 0.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"The decimal mark is {quoted(self.decimal)}. Use point or comma.")
        from_pandas = isinstance(self.source, File)  # pandas writes decimal points
        options = ReadOptions(
            decimal=cast("Decimal | None", self.decimal or ("point" if from_pandas else None)),
            sheet=self.sheet,
            ignore_columns=self.ignore_columns,
            distance_cm=self.distance_cm,
            columns=self.columns,
            frequency_mhz=self.frequency_mhz,
        )
        return read_powers(file, options, auditing)
