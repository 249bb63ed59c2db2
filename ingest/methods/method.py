"""What a measurement method consists of, and what it concludes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.analyzer import AnalyzerLimits
from ingest.methods.evidence import Evidence
from ingest.methods.measurement import Measurement
from ingest.methods.survey import Survey
from ingest.reasons import Note
from ingest.record.model import StoredSweep
from mpecore.units import Floats


@dataclass(frozen=True)
class Figure:
    """A trace for the exhibit, made from one or more sweeps with the same settings."""

    title: str
    sweeps: Sequence[StoredSweep]
    levels_dbm: Floats
    integrated_hz: tuple[float, float] | None = None

    @property
    def axis(self) -> tuple[Floats, str]:
        """The position of each point, and the axis's title."""
        sweep = self.sweeps[-1]
        if sweep.span_hz:
            return sweep.spectrum(1.0).frequency_hz / 1e6, "Frequency (MHz)"
        return np.linspace(0, 1e3 * (sweep.sweep_time_s or 1), len(self.levels_dbm)), "Time (ms)"


@dataclass(frozen=True)
class Power:
    """A method's result, at the analyzer's input."""

    method: str
    reading_dbm: float
    figures: tuple[Figure, ...]  # the first is the one that the reading comes from
    notes: tuple[Note, ...] = ()
    uncertainties_db: tuple[float, ...] = ()  # standard; beyond those of the bench's budget


@dataclass(frozen=True)
class Method:
    # Asks the analyzer for the sweeps that it needs. It concludes nothing.
    take: Callable[[Measurement, Survey], None]
    # Returns the power from stored sweeps, or raises `Untrusted`. Replay calls it too.
    judge: Callable[[Evidence, Survey], Power]
    description: str  # for the exhibit
    usual_s: float  # its own sweep time on a steady signal
    # Returns why this analyzer cannot measure by it, if it cannot. Asked before a radio is keyed.
    obstacle: Callable[[AnalyzerLimits], str] = lambda _: ""
