"""Evaluating or auditing a table of known powers."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

from ingest.errors import InputError, quoted
from ingest.readers.numbers import Decimal
from ingest.readers.powers import LIMIT_MB, PowerTable, ReadOptions, read_powers
from ingest.readers.text import File, read_file, read_stream
from ingest.results.audit import audit
from ingest.results.from_table import Rules, evaluate_table
from ingest.results.table import Table
from mpecore.exposure import Arithmetic


@dataclass(frozen=True)
class TableJob:
    source: Path | File  # the path "-" is standard input
    standards: Sequence[str] = ("fcc",)
    tier: str = "general"
    distance_cm: float | None = None
    ground_reflection: bool = False
    kdb_447498: str | None = None
    simultaneous: Sequence[Sequence[str]] | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    ignore_columns: Sequence[str] = ()

    def evaluate(self, arithmetic: Arithmetic = "exact") -> Table:
        if arithmetic not in ("exact", "rounded"):
            raise InputError(f"The arithmetic is {quoted(arithmetic)}. Use exact or rounded.")
        rules = self._rules()
        return evaluate_table(self._read(auditing=False), rules, arithmetic)

    def audit(self) -> Table:
        rules = self._rules()
        return audit(self._read(auditing=True), rules)

    def _rules(self) -> Rules:
        standards = [self.standards] if isinstance(self.standards, str) else self.standards
        return Rules(
            standards, self.tier, self.ground_reflection, self.kdb_447498, self.simultaneous
        )

    def _read(self, auditing: bool) -> PowerTable:
        if self.distance_cm is not None and not 0 <= self.distance_cm <= 1e9:
            raise InputError(f"The distance is {self.distance_cm:g} cm. Enter 0 or more.")
        if self.decimal not in (None, "point", "comma"):
            raise InputError(f"The decimal mark is {quoted(self.decimal)}. Use point or comma.")
        decimal = self.decimal
        if isinstance(self.source, File):  # a DataFrame, as pandas writes it
            file, decimal = self.source, decimal or "point"
        elif str(self.source) == "-":
            file = read_stream(sys.stdin.buffer, "standard input", LIMIT_MB, self.encoding)
        else:
            file = read_file(self.source, LIMIT_MB, self.encoding)
        options = ReadOptions(
            cast("Decimal | None", decimal), self.sheet, self.ignore_columns, self.distance_cm
        )
        return read_powers(file, options, auditing)
