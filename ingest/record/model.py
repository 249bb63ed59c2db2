"""What a capture record holds, as the rest of the program sees it.

These names are not the format: `format2` is, and `convert` and `setups` go between the two.
"""

import datetime
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from drivers.channel import Channel
from drivers.sensor import Acquisition
from ingest.plan.bench import Bench
from ingest.plan.plan import Plan
from ingest.reasons import Note
from mpecore.spectrum import Spectrum
from mpecore.units import Floats

FILE_NAME = "capture.jsonl"
RESULTS_NAME = "results.csv"
FORMAT, VERSION = "mpe-ingest capture", 2
SIMULATED = "SIMULATED"  # in the simulator's identity


def utc_now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


@lru_cache(maxsize=256)
def _axis_hz(center_hz: float, span_hz: float, points: int) -> Floats:
    return center_hz + np.linspace(-0.5, 0.5, points) * span_hz


@dataclass(frozen=True, eq=False)
class StoredSweep:
    """A trace, with its settings as read back. An imported one lacks some."""

    role: str  # what it was taken for; the methods give the meanings
    center_hz: float
    span_hz: float
    rbw_hz: float
    detector: str
    levels_dbm: Floats
    vbw_hz: float | None = None
    sweep_time_s: float | None = None
    reference_dbm: float | None = None
    attenuation_db: float | None = None
    overloaded: bool | None = None  # None where the analyzer has no flag
    frequency_hz: Floats | None = None  # where the points are not evenly spaced
    time: str = ""

    @cached_property
    def peak_dbm(self) -> float:
        return float(self.levels_dbm.max())

    def spectrum(self, noise_bandwidth_factor: float, levels_dbm: Floats | None = None) -> Spectrum:
        axis_hz = self.frequency_hz
        if axis_hz is None:
            axis_hz = _axis_hz(self.center_hz, self.span_hz, len(self.levels_dbm))
        levels_dbm = self.levels_dbm if levels_dbm is None else levels_dbm
        return Spectrum(axis_hz, levels_dbm, self.rbw_hz, noise_bandwidth_factor)


@dataclass(frozen=True)
class SensorRun:
    """A sitting's power sensor, and the limits that its readings are judged by."""

    identity: str
    dialect: str
    functions: tuple[str, ...]
    max_dbm: float
    noise_dbm: float
    peak_noise_dbm: float
    video_bandwidth_hz: float
    notes: tuple[Note, ...] = ()  # what holds for each of its readings


@dataclass(frozen=True, eq=False)
class Run:
    """One sitting at the bench. A resumed capture has several."""

    time: str
    software: str
    operator: str
    source: str  # live, simulated or import
    bench: Bench
    analyzer: str  # its reply to *IDN?; empty where a sensor was alone
    dialect: str
    noise_bandwidth_factor: float
    noise_bandwidth_confirmed: bool
    safe_input_dbm: float | None
    accurate_rbw_hz: float | None = None  # wider filters have the tolerance below
    wide_rbw_tolerance_db: float = 0.0
    reads_above_reference: bool = False
    notes: tuple[Note, ...] = ()  # what holds for every reading of the sitting
    format_version: int = VERSION  # that it was written in, which decides what sweeps it took
    sensor: SensorRun | None = None

    @property
    def instruments(self) -> list[str]:
        return list(filter(None, [self.analyzer, self.sensor.identity if self.sensor else ""]))

    def filter_tolerance_db(self, rbw_hz: float) -> float:
        """Return the level tolerance that this filter has beyond that of the narrow ones."""
        wide = self.accurate_rbw_hz is not None and rbw_hz > self.accurate_rbw_hz * 1.001
        return self.wide_rbw_tolerance_db if wide else 0.0

    @property
    def simulated(self) -> bool:
        """Traces that were saved from the simulator and imported count too."""
        return self.source == "simulated" or SIMULATED in self.analyzer.upper()


@dataclass(frozen=True)
class Conclusion:
    """What was reported from a reading when it was taken."""

    analysis_version: int
    method: str
    reading_dbm: float | None  # None is INVALID
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    channel: Channel
    method: str
    time: str
    run: Run
    sweeps: tuple[StoredSweep, ...] = ()
    problem: Note | None = None  # what stopped the measurement; the traces are judged on replay
    notes: tuple[Note, ...] = ()
    test_duty_cycle_pct: float | None = None  # stated for an imported average
    conclusion: Conclusion | None = None  # format 1 kept none
    acquisitions: tuple[Acquisition, ...] = ()  # of a power sensor


@dataclass(frozen=True)
class Filing:
    """A results.csv as it was written at the end of a sitting."""

    csv: bytes
    readings: int  # how many the record held by then
    sealed: bool = True  # False for the file that lies beside a format 1 record


@dataclass(frozen=True)
class Salvage:
    """Marks a record that is the sound beginning of a damaged one."""

    lines_kept: int
    lines_lost: int


@dataclass
class Record:
    name: str  # of its file, for messages
    id: str
    time: str
    serial: str
    plan: Plan
    first_bench: Bench
    runs: list[Run] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    filings: list[Filing] = field(default_factory=list)
    salvages: list[Salvage] = field(default_factory=list)
    hashes: list[str] = field(default_factory=list)  # of each line
    size: int = 0  # in bytes, without a torn last line

    @property
    def bench(self) -> Bench:
        """The bench of the last sitting."""
        return self.runs[-1].bench if self.runs else self.first_bench

    @property
    def is_filed(self) -> bool:
        """Whether results have been written since the last reading."""
        return bool(self.filings) and self.filings[-1].readings == len(self.readings)

    def newest(self) -> dict[Channel, Reading]:
        return {reading.channel: reading for reading in self.readings}
