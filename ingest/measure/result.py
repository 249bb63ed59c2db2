"""The result of a reading by any method, and the traces that show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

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


def hold_title(sweeps: Sequence[Sweep]) -> str:
    """Return the figure title for a max hold of these sweeps."""
    return f"max hold of {len(sweeps)} sweeps" if len(sweeps) > 1 else "the trace"


@dataclass(frozen=True)
class Result:
    """The power at the instrument's input, or why the reading is INVALID."""

    method: str  # empty if `auto` failed before choosing a method
    reading_dbm: float  # NaN is INVALID, and the first note says why
    figures: tuple[Figure, ...] = ()  # the first is the one that the reading comes from
    notes: tuple[Note, ...] = ()
    uncertainties_db: tuple[float, ...] = ()  # standard uncertainties, on top of the bench budget
    review_notes: tuple[Note, ...] = ()  # any of these marks the result for REVIEW
    duty: float | None = None  # the share of time on, where the method measured it
    occupied_hz: float = math.nan

    @classmethod
    def invalid(cls, method: str, *notes: Note, figures: tuple[Figure, ...] = ()) -> Self:
        """Return the result of a reading that cannot be trusted. The first note says why."""
        return cls("" if method == "auto" else method, math.nan, figures, notes)

    @property
    def valid(self) -> bool:
        return not math.isnan(self.reading_dbm)
