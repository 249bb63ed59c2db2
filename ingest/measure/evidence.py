"""The sweeps of one reading, with the context needed to analyze them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from drivers.channel import Channel
from ingest.model.reading import Run
from ingest.model.sweep import Role, Sweep
from ingest.reasons import Note
from mpecore.spectrum import Spectrum
from mpecore.units import Floats, dbm_to_mw, mw_to_dbm

_SWEPT_ROLES: tuple[Role, ...] = ("spectrum", "surroundings", "shape", "band", "rms")
_CRYSTAL_ERROR = 1e-4  # of the frequency: room for ±50 ppm
_LEAST_WIDTH_HZ = 10e3  # ten times the narrowest filter that every analyzer has


class Untrusted(Exception):
    """Raised when a reading is INVALID. `note` gives the reason."""

    def __init__(self, note: Note) -> None:
        super().__init__(note.text)
        self.note = note


@dataclass(frozen=True)
class ChannelBand:
    """A channel's centre frequency and bandwidth, as the plan declares them."""

    center_hz: float
    declared_hz: float

    @classmethod
    def of(cls, channel: Channel, bandwidth_mhz: float) -> Self:
        return cls(channel.frequency_mhz * 1e6, bandwidth_mhz * 1e6)

    @property
    def width_hz(self) -> float:
        """The declared bandwidth, widened for a narrow signal to allow for crystal error."""
        return max(self.declared_hz, self.center_hz * _CRYSTAL_ERROR, _LEAST_WIDTH_HZ)

    def edges_hz(self, rbw_hz: float) -> tuple[float, float]:
        """Return the integration limits, which include the skirts of the signal and the filter."""
        reach_hz = 0.75 * self.width_hz + 1.5 * rbw_hz
        return self.center_hz - reach_hz, self.center_hz + reach_hz


@dataclass(frozen=True)
class Evidence:
    """The stored sweeps of one reading, with its channel and the analyzer's properties."""

    sweeps: Sequence[Sweep]
    band: ChannelBand
    run: Run
    stated_factor: float | None  # the bench's noise bandwidth factor, if it gives one

    @property
    def noise_bandwidth_factor(self) -> float:
        return self.stated_factor or self.run.noise_bandwidth_factor

    def of(self, *roles: Role) -> list[Sweep]:
        """Return the sweeps that were taken for these purposes, in order."""
        return [sweep for sweep in self.sweeps if sweep.role in roles]

    def is_overloaded(self, sweep: Sweep) -> bool:
        """Return whether the analyzer flagged a sweep, or its trace went over the reference."""
        if sweep.reference_dbm is None or self.run.reads_above_reference:
            return bool(sweep.overloaded)
        return bool(sweep.overloaded or sweep.peak_dbm > sweep.reference_dbm)

    def is_consistent(self) -> bool:
        """Return whether the sweeps can be analyzed together, which a damaged record may prevent.

        Sweeps that are combined point by point must share a frequency axis, and those used for
        timing must have a sweep time.
        """
        # These roles are frequency sweeps in format 1, and zero span in later formats.
        swept_too: tuple[Role, ...] = (
            ("peak", "linearity", "closing") if self.run.format_version == 1 else ()
        )
        grids: dict[str, tuple[float, float, int]] = {}
        for sweep in self.of(*_SWEPT_ROLES, *swept_too):
            grid = sweep.center_hz, sweep.span_hz, len(sweep.levels_dbm)
            role = "spectrum" if sweep.role in ("linearity", "closing") else sweep.role
            if sweep.span_hz < 1e-3 or grids.setdefault(role, grid) != grid:
                return False
        return all(sweep.sweep_time_s for sweep in self.of("duty", "mean"))

    def spectrum(self, sweep: Sweep, levels_dbm: Floats | None = None) -> Spectrum:
        """Return a sweep as a `Spectrum`, optionally with other levels on the same axis."""
        levels_dbm = sweep.levels_dbm if levels_dbm is None else levels_dbm
        return Spectrum(sweep.axis_hz, levels_dbm, sweep.rbw_hz, self.noise_bandwidth_factor)

    def max_hold(self, sweeps: Sequence[Sweep]) -> Spectrum:
        """Return the highest level that each point reached in these sweeps."""
        levels_dbm = sweeps[0].levels_dbm
        for sweep in sweeps[1:]:
            levels_dbm = np.maximum(levels_dbm, sweep.levels_dbm)
        return self.spectrum(sweeps[0], levels_dbm)

    def power_average(self, sweeps: Sequence[Sweep]) -> Spectrum:
        """Return each point's mean power over the time of these sweeps."""
        powers_mw = dbm_to_mw([sweep.levels_dbm for sweep in sweeps])
        mean_mw = np.average(powers_mw, axis=0, weights=[s.sweep_time_s or 1.0 for s in sweeps])
        return self.spectrum(sweeps[0], mw_to_dbm(mean_mw))

    def band_power_error_db(self, sweeps: Sequence[Sweep]) -> float:
        """Return the standard error of the mean band power, from its scatter between sweeps."""
        edges_hz = self.band.edges_hz(sweeps[0].rbw_hz)
        band_powers_dbm = [self.spectrum(sweep).band_power_dbm(*edges_hz) for sweep in sweeps]
        if len(sweeps) < 2 or not math.isfinite(sum(band_powers_dbm)):
            return math.inf
        return float(np.std(band_powers_dbm, ddof=1)) / math.sqrt(len(sweeps))


def total_time_s(sweeps: Sequence[Sweep]) -> float:
    return sum(sweep.sweep_time_s or 0.0 for sweep in sweeps)
