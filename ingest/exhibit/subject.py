"""What an exhibit is about: results, and the record behind them if there is one."""

from dataclasses import dataclass
from functools import cached_property

from ingest.errors import InputError
from ingest.plan.bench import Bench
from ingest.plan.plan import Plan
from ingest.record.model import Record
from ingest.results.replay import replay
from ingest.results.table import Row, Table

MAX_ROWS = 5000


@dataclass(frozen=True)
class Measured:
    record: Record
    plan: Plan  # the record's own, or a corrected one
    bench: Bench


@dataclass(frozen=True)
class Subject:
    results: Table
    name: str  # of the source file
    measured: Measured | None = None

    def __post_init__(self) -> None:
        if len(self.results) > MAX_ROWS:
            raise InputError(
                f"{self.name}: gives {len(self.results):,} rows, and an exhibit holds up to "
                f"{MAX_ROWS:,}. Make one for each device."
            )

    @classmethod
    def of_record(
        cls, record: Record, plan: Plan | None = None, bench: Bench | None = None
    ) -> "Subject":
        measured = Measured(record, plan or record.plan, bench or record.bench)
        return cls(replay([record], plan, bench), record.name, measured)

    @cached_property
    def rows(self) -> list[Row]:
        return list(self.results.rows())

    @cached_property
    def modes(self) -> list[Row]:
        return [row for row in self.rows if row["kind"] == "mode"]

    @cached_property
    def rule_sets(self) -> list[tuple[str, str]]:
        """Each standard and tier that was applied."""
        return list(dict.fromkeys((row["standard"], row["tier"]) for row in self.modes))

    def distinct(self, column: str) -> list[str]:
        return list(dict.fromkeys(row[column] for row in self.rows if row[column]))
