"""The interface of an analyzer measurement method, and the types of its results."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.analyzer.interface import AnalyzerLimits
from ingest.measure.conditions import Condition
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.signal.emission import Survey
from ingest.model.sweep import Sweep
from ingest.reasons import Note
from mpecore.units import Floats


@dataclass(frozen=True)
class Figure:
    """A trace for the exhibit, made from one or more sweeps with the same settings."""

    title: str
    sweeps: Sequence[Sweep]
    levels_dbm: Floats
    integrated_hz: tuple[float, float] | None = None
    time_s: float = 0.0  # of a power sensor's trace, which has no sweeps

    @property
    def axis(self) -> tuple[Floats, str]:
        """The position of each point, and the axis's title."""
        if self.sweeps and self.sweeps[-1].span_hz:
            return self.sweeps[-1].axis_hz / 1e6, "Frequency (MHz)"
        time_s = self.time_s or self.sweeps[-1].sweep_time_s or 1.0
        return np.linspace(0, 1e3 * time_s, len(self.levels_dbm)), "Time (ms)"


@dataclass(frozen=True)
class Power:
    """A method's result, at the instrument's input."""

    method: str
    reading_dbm: float
    figures: tuple[Figure, ...]  # the first is the one that the reading comes from
    notes: tuple[Note, ...] = ()
    uncertainties_db: tuple[float, ...] = ()  # standard uncertainties, on top of the bench budget
    doubts: tuple[Note, ...] = ()  # any of these marks the result for REVIEW
    duty: float | None = None  # the share of time on, where the method measured it


@dataclass(frozen=True)
class Assessment:
    """The result of a reading: its power after the shared checks, or why it is INVALID."""

    method: str  # empty if `auto` failed before choosing a method
    reading_dbm: float = math.nan  # NaN is INVALID, and the first note says why
    occupied_hz: float = math.nan
    notes: tuple[Note, ...] = ()
    uncertainties_db: tuple[float, ...] = ()
    figures: tuple[Figure, ...] = ()
    doubts: tuple[Note, ...] = ()
    duty: float | None = None

    @property
    def valid(self) -> bool:
        return not math.isnan(self.reading_dbm)


@dataclass(frozen=True)
class Method:
    """An analyzer measurement method, split into acquisition (`take`) and analysis (`judge`)."""

    # Takes the sweeps that the method needs, without computing a result.
    take: Callable[[Measurement, Survey], None]
    # Returns the power from stored sweeps, or raises `Untrusted`. Replay calls it too.
    judge: Callable[[Evidence, Survey], Power]
    description: str  # for the exhibit
    usual_s: float  # typical sweep time on a steady signal, without the shared checks
    conditions: tuple[Condition, ...] = ()  # customary settings; the exhibit says which were met
    # Returns why an analyzer cannot use this method, or "". Called before the radio is keyed.
    obstacle: Callable[[AnalyzerLimits], str] = lambda _: ""
