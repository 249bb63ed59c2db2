"""The in-memory model of a capture record, as the rest of the program uses it.

The on-disk format is defined separately, in `format2`. `convert` and `setups` translate between the
two.
"""

import datetime
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from drivers.channel import Channel
from drivers.sensor.interface import Acquisition
from ingest.config.bench_file import Bench
from ingest.config.plan_file import Plan
from ingest.reasons import Note
from mpecore.spectrum import Spectrum
from mpecore.units import Floats

FILE_NAME = "capture.jsonl"
RESULTS_NAME = "results.csv"
FORMAT, VERSION = "mpe-ingest capture", 2
SIMULATED = "SIMULATED"  # in the simulator's identity
_RBW_MARGIN = 1.001  # an RBW within 0.1 % of a nominal width counts as that width


def utc_now() -> str:
    """Return the current UTC time in ISO 8601, to the millisecond."""
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


@lru_cache(maxsize=256)
def _axis_hz(center_hz: float, span_hz: float, points: int) -> Floats:
    return center_hz + np.linspace(-0.5, 0.5, points) * span_hz


@dataclass(frozen=True, eq=False)
class StoredSweep:
    """An analyzer trace and the settings read back with it. An imported trace may lack some."""

    role: str  # the sweep's purpose, as defined in ingest.methods
    center_hz: float
    span_hz: float
    rbw_hz: float
    detector: str
    levels_dbm: Floats
    vbw_hz: float | None = None
    sweep_time_s: float | None = None
    reference_dbm: float | None = None
    attenuation_db: float | None = None
    overloaded: bool | None = None  # None if the analyzer has no overload flag
    frequency_hz: Floats | None = None  # only if the points are not evenly spaced
    time: str = ""

    @cached_property
    def peak_dbm(self) -> float:
        return float(self.levels_dbm.max())

    def spectrum(self, noise_bandwidth_factor: float, levels_dbm: Floats | None = None) -> Spectrum:
        """Return the trace as a `Spectrum`, optionally with other levels on the same axis."""
        axis_hz = self.frequency_hz
        if axis_hz is None:
            axis_hz = _axis_hz(self.center_hz, self.span_hz, len(self.levels_dbm))
        levels_dbm = self.levels_dbm if levels_dbm is None else levels_dbm
        return Spectrum(axis_hz, levels_dbm, self.rbw_hz, noise_bandwidth_factor)


@dataclass(frozen=True)
class SensorRun:
    """The power sensor used in a run, and the limits that its readings are checked against."""

    identity: str
    dialect: str
    functions: tuple[str, ...]
    max_dbm: float
    noise_dbm: float
    peak_noise_dbm: float
    video_bandwidth_hz: float
    notes: tuple[Note, ...] = ()  # apply to each of its readings


@dataclass(frozen=True, eq=False)
class Run:
    """One sitting: a single capture or import into a record. A resumed capture has several."""

    time: str
    software: str
    operator: str
    source: str  # live, simulated or import
    bench: Bench
    analyzer: str  # its reply to *IDN?; empty if only a sensor was used
    dialect: str
    noise_bandwidth_factor: float
    noise_bandwidth_confirmed: bool
    safe_input_dbm: float | None
    accurate_rbw_hz: float | None = None  # wider filters have the tolerance below
    wide_rbw_tolerance_db: float = 0.0
    reads_above_reference: bool = False
    notes: tuple[Note, ...] = ()  # apply to every reading of the run
    format_version: int = VERSION  # as written; it determines which sweeps were taken
    sensor: SensorRun | None = None

    @property
    def instruments(self) -> list[str]:
        """The identities of the analyzer and the sensor, for those that were used."""
        return list(filter(None, [self.analyzer, self.sensor.identity if self.sensor else ""]))

    def filter_tolerance_db(self, rbw_hz: float) -> float:
        """Return the extra level tolerance of an RBW wider than `accurate_rbw_hz`, or else 0."""
        wide = self.accurate_rbw_hz is not None and rbw_hz > self.accurate_rbw_hz * _RBW_MARGIN
        return self.wide_rbw_tolerance_db if wide else 0.0

    @property
    def simulated(self) -> bool:
        """Whether the data are simulated, including imported traces that the simulator saved."""
        return self.source == "simulated" or SIMULATED in self.analyzer.upper()


@dataclass(frozen=True)
class Conclusion:
    """The result that was reported for a reading at the time it was taken."""

    analysis_version: int
    method: str
    reading_dbm: float | None  # None is INVALID
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Reading:
    """One measurement of one channel: its raw analyzer sweeps or power sensor acquisitions."""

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
    readings: int  # the number of readings in the record at that time
    sealed: bool = True  # False for format 1, whose results are outside the hash chain


@dataclass(frozen=True)
class Salvage:
    """Marks a record that was recovered from the intact first lines of a damaged one."""

    lines_kept: int
    lines_lost: int


@dataclass
class Record:
    """A capture record as read from disk: its plan, benches, readings and filed results."""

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
    size: int = 0  # in bytes, without an incomplete last line

    @property
    def bench(self) -> Bench:
        """The bench of the last sitting."""
        return self.runs[-1].bench if self.runs else self.first_bench

    @property
    def is_filed(self) -> bool:
        """Whether results have been written since the last reading."""
        return bool(self.filings) and self.filings[-1].readings == len(self.readings)

    def newest(self) -> dict[Channel, Reading]:
        """Return the latest reading of each channel."""
        return {reading.channel: reading for reading in self.readings}
