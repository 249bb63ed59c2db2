"""A capture record: its plan, sittings and readings, and the results that were saved with it."""

from dataclasses import dataclass, field

from drivers.channel import Channel
from ingest.model.bench import Bench
from ingest.model.plan import Plan
from ingest.model.reading import Reading, Run
from ingest.model.stored import Text, Time


@dataclass(frozen=True)
class SavedResults:
    """A results.csv as it was written at the end of a sitting."""

    csv: bytes
    readings: int  # the number of readings in the record at that time
    sealed: bool = True  # False for format 1, whose results are outside the hash chain


@dataclass(frozen=True, kw_only=True)
class Salvage:
    """Marks a record that was recovered from the intact first lines of a damaged one."""

    time: Time
    software: Text
    damaged_sha256: Text
    lines_kept: int
    lines_lost: int


@dataclass
class Record:
    """A capture record as read from disk: its plan, benches, readings and saved results."""

    name: str  # of its file, for messages
    id: str
    time: str
    serial: str
    plan: Plan
    first_bench: Bench
    runs: list[Run] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    saved_results: list[SavedResults] = field(default_factory=list)
    salvages: list[Salvage] = field(default_factory=list)
    hashes: list[str] = field(default_factory=list)  # of each line
    size: int = 0  # in bytes, without an incomplete last line

    @property
    def bench(self) -> Bench:
        """The bench of the last sitting."""
        return self.runs[-1].bench if self.runs else self.first_bench

    @property
    def is_saved(self) -> bool:
        """Whether results have been written since the last reading."""
        return bool(self.saved_results) and self.saved_results[-1].readings == len(self.readings)

    def newest(self) -> dict[Channel, Reading]:
        """Return the latest reading of each channel."""
        return {reading.channel: reading for reading in self.readings}
