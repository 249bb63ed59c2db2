"""The sweeps of a format 1 reading, and the max holds and band powers that they give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ingest.measure.format1.emission import Format1Band, Format1Emission
from ingest.measure.format1.spectrum import Format1Spectrum
from ingest.measure.reasons import (
    ASSUMED_NOISE_BANDWIDTH,
    BIAS,
    FEW_POINTS,
    NARROW_BIAS,
    NARROW_VIDEO,
    WIDE_FILTER,
)
from ingest.measure.result import Figure, Result, hold_title
from ingest.model.reading import Reading
from ingest.model.sweep import Role, Sweep
from ingest.reasons import Note
from mpecore.spectrum import to_dbm
from mpecore.uncertainty import standard_db
from mpecore.units import Floats

SETTLED_DB = 0.1
_BRIDGED_RBWS = 0.2
_LIKE_NOISE_DB, _LONG_HOLD_S, _RISE_PER_DOUBLING_DB = 0.3, 2.5, 0.35
_WIDE_SIGNAL_HZ = 10e6
_LOW_DB, _LOW_WITH_NARROW_VBW_DB = 3.3, 4.0  # what an integrated hold may understate
_NOTED_EXCESS_DB = 0.2
_LEAST_VBW_RATIO = 3 * 0.99


@dataclass(frozen=True)
class Format1Traces:
    """A format 1 reading, with the channel and the noise bandwidth to analyze it by."""

    reading: Reading
    band: Format1Band
    stated_factor: float | None  # the bench's noise bandwidth factor, if it gives one

    def of(self, *roles: Role) -> list[Sweep]:
        return [sweep for sweep in self.reading.sweeps if sweep.role in roles]

    def is_consistent(self) -> bool:
        """Return whether the sweeps that are combined point by point share a frequency axis."""
        grids: dict[str, tuple[float, float, int]] = {}
        for sweep in self.of("spectrum", "rms", "peak", "linearity", "closing"):
            grid = sweep.center_hz, sweep.span_hz, len(sweep.levels_dbm)
            role = "spectrum" if sweep.role in ("linearity", "closing") else sweep.role
            if sweep.span_hz < 1e-3 or grids.setdefault(role, grid) != grid:
                return False
        return all(sweep.sweep_time_s for sweep in self.of("duty"))

    def spectrum(self, sweep: Sweep, levels_dbm: Floats) -> Format1Spectrum:
        """Return levels on a sweep's axis."""
        factor = self.stated_factor or self.reading.run.noise_bandwidth_factor
        return Format1Spectrum(sweep.axis_hz, levels_dbm, sweep.rbw_hz, factor)

    def max_hold(self, sweeps: Sequence[Sweep]) -> Format1Spectrum:
        return self.spectrum(sweeps[0], np.max([sweep.levels_dbm for sweep in sweeps], axis=0))

    def bridged_hold(self, sweeps: Sequence[Sweep]) -> Format1Spectrum:
        """Return the max hold, with gaps much narrower than the RBW filled in."""
        return self.max_hold(sweeps).bridged(_BRIDGED_RBWS)

    def is_settled(self, sweeps: Sequence[Sweep], max_hold: Format1Spectrum) -> bool:
        """Return whether the hold has no gaps, and its last sweep added next to nothing."""
        if len(sweeps) < 2 or max_hold.burst_edges:
            return False
        if (sweeps[-1].levels_dbm - sweeps[-2].levels_dbm)[max_hold.top].max() < SETTLED_DB:
            return True
        times_s, allowed_db = [sweep.sweep_time_s or 0.0 for sweep in sweeps], SETTLED_DB
        if max_hold.ripple_db > _LIKE_NOISE_DB and sum(times_s) >= _LONG_HOLD_S:
            doublings = math.log2(sum(times_s) / (sum(times_s[:-1]) or sum(times_s)))
            allowed_db += _RISE_PER_DOUBLING_DB * min(doublings, 1)
        return max_hold.total_dbm - self.bridged_hold(sweeps[:-1]).total_dbm < allowed_db

    def filter_tolerance(self, sweep: Sweep) -> tuple[list[Note], tuple[float, ...]]:
        """Return the note and the standard uncertainty that a sweep's filter brings, if any."""
        tolerance_db = self.reading.run.filter_tolerance_db(sweep.rbw_hz)
        if not tolerance_db:
            return [], ()
        note = WIDE_FILTER(rbw_mhz=sweep.rbw_hz / 1e6, tolerance_db=tolerance_db)
        return [note], (standard_db(tolerance_db, "rectangular"),)

    def noise_bandwidth_notes(self) -> list[Note]:
        """Return the note for an integration that rests on an assumed shape of the filter."""
        run = self.reading.run
        if self.stated_factor or run.noise_bandwidth_confirmed:
            return []
        return [ASSUMED_NOISE_BANDWIDTH(factor=run.noise_bandwidth_factor)]

    def band_peak(self, emission: Format1Emission, sweeps: Sequence[Sweep]) -> Result:
        """Return the band power of the emission's max hold, with the notes on its bias."""
        max_hold, last = emission.max_hold, sweeps[-1]
        edges_hz = self.band.edges_hz(max_hold.rbw_hz)
        notes, uncertainties_db = self.filter_tolerance(last)
        narrow_video = last.vbw_hz and last.vbw_hz < _LEAST_VBW_RATIO * last.rbw_hz
        low_db = _LOW_WITH_NARROW_VBW_DB if narrow_video else _LOW_DB
        is_wide = emission.measured_hz >= _WIDE_SIGNAL_HZ
        notes.append(BIAS(low_db=low_db) if is_wide else NARROW_BIAS())
        over_peak_db = emission.power_dbm - max_hold.peak_within_dbm(*edges_hz)
        excess_db = to_dbm(1 + max_hold.step_hz / (max_hold.rbw_hz * 10 ** (over_peak_db / 10)))
        if excess_db > _NOTED_EXCESS_DB:
            notes.append(FEW_POINTS(excess_db=excess_db))
        if narrow_video and last.vbw_hz:
            notes.append(NARROW_VIDEO(vbw_mhz=last.vbw_hz / 1e6))
        notes += self.noise_bandwidth_notes()
        figure = Figure.integrated(hold_title(sweeps), sweeps, max_hold, edges_hz)
        return Result(
            "band-peak",
            emission.power_dbm,
            (figure,),
            tuple(notes),
            uncertainties_db,
            may_understate_db=low_db,
        )
