"""What was recorded for one reading, with the context needed to analyze it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.dialect import Function
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.model.envelope import Envelope
from ingest.model.reading import Acquisition, Run, SensorRun
from ingest.model.sweep import Role, Sweep
from mpecore.spectrum import to_dbm
from mpecore.units import Floats, dbm_to_mw, mw_to_dbm

_SWEPT_ROLES: tuple[Role, ...] = (
    "spectrum",
    "surroundings",
    "shape",
    "band",
    "rms",
    "hop-search",
    "customary",
    "bandwidth-99",
    "bandwidth-6db",
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """The sweeps and sensor acquisitions of one reading, with its channel and instruments."""

    sweeps: Sequence[Sweep]
    band: ChannelBand
    run: Run
    stated_factor: float | None = None  # the bench's noise bandwidth factor, if it gives one
    acquisitions: Sequence[Acquisition] = ()
    # The radio's duty cycle during the test, if the plan states it or the analyzer measured it.
    stated_duty: float | None = None
    analyzer_duty: float | None = None
    envelopes: Sequence[Envelope] = ()

    @property
    def sensor(self) -> SensorRun:
        assert self.run.sensor
        return self.run.sensor

    def acquired(self, function: Function) -> list[Acquisition]:
        """Return the sensor's acquisitions of one kind (mean, peak or trace), in order."""
        return [taken for taken in self.acquisitions if taken.function == function]

    @property
    def sensor_mean_mw(self) -> float:
        """The sensor's mean power over all the time that was averaged, gaps included."""
        means = self.acquired("mean")
        means_mw, times_s = [m.powers_mw.mean() for m in means], [m.time_s for m in means]
        return float(np.average(means_mw, weights=times_s)) if means else 0.0

    @property
    def sensor_mean_dbm(self) -> float:
        return to_dbm(self.sensor_mean_mw)

    @property
    def sensor_peak_dbm(self) -> float:
        return max((hold.peak_dbm for hold in self.acquired("peak")), default=-math.inf)

    @property
    def noise_bandwidth_factor(self) -> float:
        return self.stated_factor or self.run.noise_bandwidth_factor

    def of(self, *roles: Role) -> list[Sweep]:
        """Return the sweeps that were taken for these purposes, in order."""
        return [sweep for sweep in self.sweeps if sweep.role in roles]

    def sampled(self, role: str = "signal") -> Envelope | None:
        """Return the last IQ samples that were taken for this purpose, if any."""
        return next((each for each in reversed(self.envelopes) if each.role == role), None)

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
        grids: dict[str, tuple[float, float, int]] = {}
        for sweep in self.of(*_SWEPT_ROLES):
            grid = sweep.center_hz, sweep.span_hz, len(sweep.levels_dbm)
            if sweep.span_hz < 1e-3 or grids.setdefault(sweep.role, grid) != grid:
                return False
        return all(sweep.sweep_time_s for sweep in self.of("duty", "mean", "look", "duty-cycle"))

    def spectrum(self, sweep: Sweep, levels_dbm: Floats | None = None) -> SignalSpectrum:
        """Return a sweep as a `SignalSpectrum`, optionally with other levels on the same axis."""
        levels_dbm = sweep.levels_dbm if levels_dbm is None else levels_dbm
        return SignalSpectrum(sweep.axis_hz, levels_dbm, sweep.rbw_hz, self.noise_bandwidth_factor)

    def max_hold(self, sweeps: Sequence[Sweep]) -> SignalSpectrum:
        """Return the highest level that each point reached in these sweeps."""
        levels_dbm = sweeps[0].levels_dbm
        for sweep in sweeps[1:]:
            levels_dbm = np.maximum(levels_dbm, sweep.levels_dbm)
        return self.spectrum(sweeps[0], levels_dbm)

    def power_average(self, sweeps: Sequence[Sweep]) -> SignalSpectrum:
        """Return each point's mean power over the time of these sweeps."""
        powers_mw = dbm_to_mw([sweep.levels_dbm for sweep in sweeps])
        mean_mw = np.average(powers_mw, axis=0, weights=[s.duration_s or 1.0 for s in sweeps])
        return self.spectrum(sweeps[0], mw_to_dbm(mean_mw))

    def band_power_error_db(self, sweeps: Sequence[Sweep]) -> float:
        """Return the standard error of the mean band power, from its scatter between sweeps."""
        edges_hz = self.band.edges_hz(sweeps[0].rbw_hz)
        band_powers_dbm = [self.spectrum(sweep).band_power_dbm(*edges_hz) for sweep in sweeps]
        if len(sweeps) < 2 or not math.isfinite(sum(band_powers_dbm)):
            return math.inf
        return float(np.std(band_powers_dbm, ddof=1)) / math.sqrt(len(sweeps))


def total_time_s(sweeps: Sequence[Sweep]) -> float:
    return sum(sweep.duration_s for sweep in sweeps)
