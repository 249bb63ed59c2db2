"""What an exhibit is about: results, and the record behind them if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ingest.columns import Row
from ingest.errors import InputError
from ingest.methods.capture import AS_RECORDED, Corrections, Judged, judge_record, what_counts
from ingest.plan.bench import Bench
from ingest.plan.plan import Plan
from ingest.record.model import Record
from ingest.results.replay import replay
from ingest.results.table import Table

MAX_ROWS = 5000


@dataclass(frozen=True)
class Measured:
    record: Record
    corrections: Corrections = AS_RECORDED

    @property
    def plan(self) -> Plan:
        return self.corrections.plan or self.record.plan

    @cached_property
    def judged(self) -> list[Judged]:
        return judge_record(self.record, self.corrections)

    @cached_property
    def benches(self) -> list[tuple[Bench, list[Judged]]]:
        """Each different bench that a reading in use was taken on, with those readings."""
        taken = [each for each in self.judged if each.reading] or self.judged
        found: dict[str, tuple[Bench, list[Judged]]] = {}
        for each in taken:
            found.setdefault(what_counts(each.bench), (each.bench, []))[1].append(each)
        return list(found.values())


@dataclass(frozen=True)
class Subject:
    results: Table
    name: str  # of the source file
    measured: Measured | None = None
    # For results that were stored earlier, what today's analysis makes of the same record.
    since_stored: Sequence[str] = ()

    def check_size(self) -> None:
        if len(self.results) > MAX_ROWS:
            raise InputError(
                f"{self.name}: gives {len(self.results):,} rows, and an exhibit holds up to "
                f"{MAX_ROWS:,}. Make one for each device."
            )

    @classmethod
    def of_record(cls, record: Record, corrections: Corrections = AS_RECORDED) -> "Subject":
        return cls(replay([record], corrections), record.name, Measured(record, corrections))

    @cached_property
    def rows(self) -> list[Row]:
        return self.results.results()

    @cached_property
    def modes(self) -> list[Row]:
        return [row for row in self.rows if row["kind"] == "mode"]

    @cached_property
    def rule_sets(self) -> list[tuple[str, str]]:
        """Each standard and tier that was applied."""
        return list(dict.fromkeys((row["standard"], row["tier"]) for row in self.modes))

    def distinct(self, column: str) -> list[str]:
        return list(dict.fromkeys(str(cell) for row in self.rows if (cell := row.get(column))))
