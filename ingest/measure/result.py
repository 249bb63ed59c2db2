"""The result of a reading by any method, and the plots from which it can be retraced."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ingest.model.sweep import Role, Sweep
from ingest.reasons import Note
from mpecore.spectrum import Spectrum, to_dbm
from mpecore.units import Floats


class Readout(NamedTuple):
    """A number that is read off a plot, like a marker's level."""

    name: str
    value: float
    unit: str = "dBm"

    def __str__(self) -> str:
        digits = ".4g" if self.unit == "MHz" else ".2f" if self.unit == "dBm" else ".1f"
        return f"{self.name} {self.value:{digits}} {self.unit}"


class Correction(NamedTuple):
    """What is added to the plot's readout on the way to the reading."""

    name: str
    db: float


@dataclass(frozen=True)
class Figure:
    """A trace for the exhibit, made from one or more sweeps with the same settings."""

    title: str
    sweeps: Sequence[Sweep]
    levels_dbm: Floats
    band_hz: tuple[float, float] | None = None  # that was integrated, or whose width is read
    readout: Readout | None = None
    marker: int | None = None  # the point that the marker is on
    time_s: float = 0.0  # of a power sensor's trace, which has no sweeps

    @classmethod
    def marked(cls, title: str, sweeps: Sequence[Sweep], levels_dbm: Floats, dbm: float) -> Self:
        """Return a figure with a marker on the point that has this level."""
        point = int(np.abs(levels_dbm - dbm).argmin())
        return cls(title, sweeps, levels_dbm, readout=Readout("Marker", dbm), marker=point)

    @classmethod
    def integrated(
        cls, title: str, sweeps: Sequence[Sweep], spectrum: Spectrum, band_hz: tuple[float, float]
    ) -> Self:
        """Return a figure of a spectrum with the power in a band."""
        readout = Readout("Band power", spectrum.band_power_dbm(*band_hz))
        return cls(title, sweeps, spectrum.levels_dbm, band_hz, readout)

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


def duty_correction(duty: float) -> tuple[Correction, ...]:
    """Return the correction from a mean over all time to the mean while on, if there is one."""
    return (Correction(f"duty cycle of {100 * duty:.1f} %", -to_dbm(duty)),) if duty < 1 else ()


@dataclass(frozen=True)
class Result:
    """The power at the instrument's input, or why the reading is INVALID.

    The power is the first figure's readout, or a sensor's own number, plus the corrections.
    """

    method: str  # empty if `auto` failed before choosing a method
    reading_dbm: float  # NaN is INVALID, and the first note says why
    figures: tuple[Figure, ...] = ()
    notes: tuple[Note, ...] = ()
    uncertainties_db: tuple[float, ...] = ()  # standard uncertainties, on top of the bench budget
    review_notes: tuple[Note, ...] = ()  # any of these marks the result for REVIEW
    corrections: tuple[Correction, ...] = ()
    may_understate_db: float = 0.0  # what the method is known to be able to miss
    duty: float | None = None  # the share of time on, where it was measured
    watched_s: float = math.nan
    occupied_hz: float = math.nan
    bandwidth_6db_hz: float = math.nan

    @classmethod
    def invalid(cls, method: str, *notes: Note, figures: tuple[Figure, ...] = ()) -> Self:
        """Return the result of a reading that cannot be trusted. The first note says why."""
        return cls("" if method == "auto" else method, math.nan, figures, notes)

    @property
    def valid(self) -> bool:
        return not math.isnan(self.reading_dbm)

    def figure_of(self, role: Role) -> Figure | None:
        """Return the first figure that is made of sweeps of this role."""
        return next((f for f in self.figures if f.sweeps and f.sweeps[-1].role == role), None)
