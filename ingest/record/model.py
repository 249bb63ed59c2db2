"""What a capture record holds."""

import datetime
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from drivers.channel import Channel
from ingest.plan.bench import Bench
from ingest.plan.plan import Plan
from mpecore.spectrum import Spectrum
from mpecore.units import Floats

FILE_NAME = "capture.jsonl"
RESULTS_NAME = "results.csv"
FORMAT, VERSION = "mpe-ingest capture", 1
ROLES = ("ranging", "spectrum", "peak", "linearity", "duty", "rms", "closing")
SOURCES = ("live", "simulated", "import")
SIMULATED = "SIMULATED"  # in the simulator's identity


def utc_now() -> str:
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3] + "Z"


@lru_cache(maxsize=256)
def _axis_hz(center_hz: float, span_hz: float, points: int) -> Floats:
    return center_hz + np.linspace(-0.5, 0.5, points) * span_hz


@dataclass(frozen=True)
class StoredSweep:
    """A trace, with its settings as read back. An imported one lacks some."""

    role: str
    center_hz: float
    span_hz: float
    rbw_hz: float
    detector: str
    levels_dbm: Floats
    vbw_hz: float | None = None
    sweep_time_s: float | None = None
    reference_dbm: float | None = None
    attenuation_db: float | None = None
    overloaded: bool | None = None
    frequency_hz: Floats | None = None  # where the points are not evenly spaced
    time: str = ""

    def spectrum(self, noise_bandwidth_factor: float, levels_dbm: Floats | None = None) -> Spectrum:
        axis_hz = self.frequency_hz
        if axis_hz is None:
            axis_hz = _axis_hz(self.center_hz, self.span_hz, len(self.levels_dbm))
        levels_dbm = self.levels_dbm if levels_dbm is None else levels_dbm
        return Spectrum(axis_hz, levels_dbm, self.rbw_hz, noise_bandwidth_factor)


@dataclass(frozen=True)
class Run:
    """One sitting at the analyzer. A resumed capture has several."""

    time: str
    software: str
    operator: str
    source: str
    analyzer: str  # its reply to *IDN?
    dialect: str
    noise_bandwidth_factor: float
    noise_bandwidth_confirmed: bool
    safe_input_dbm: float | None

    @property
    def simulated(self) -> bool:
        """Traces that were saved from the simulator and imported count too."""
        return self.source == "simulated" or SIMULATED in self.analyzer.upper()


@dataclass(frozen=True)
class Reading:
    channel: Channel
    method: str
    time: str
    run: Run
    sweeps: tuple[StoredSweep, ...] = ()
    problem: str = ""  # what stopped the measurement; what the traces show is judged on replay
    notes: tuple[str, ...] = ()
    test_duty_cycle_pct: float | None = None  # stated for an imported average

    def with_role(self, role: str) -> list[StoredSweep]:
        return [sweep for sweep in self.sweeps if sweep.role == role]


@dataclass
class Record:
    name: str  # of its file, for messages
    id: str
    time: str
    serial: str
    plan: Plan
    bench: Bench
    runs: list[Run] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    hashes: list[str] = field(default_factory=list)  # of each line
    size: int = 0  # in bytes, without a torn last line

    def newest(self) -> dict[Channel, Reading]:
        return {reading.channel: reading for reading in self.readings}
