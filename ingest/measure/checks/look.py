"""The look: one unbroken zero-span sweep, long enough to show the signal's levels and gaps.

The times of later sweeps follow from it. It lasts as long as the procedure and `min_hold_s` ask,
and longer only if it does not hold several of the signal's periods.
"""

from collections.abc import Sequence

from drivers.analyzer.interface import SWEEP_TIME_SLACK
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.signal.timing import Timing
from ingest.model.sweep import Sweep

SHORTEST_S = 0.05  # holds several frames of the usual test modes
LISTEN_S = 2.0  # for a signal that has not been seen at all
PERIODS = 3  # that a look must hold
_LONGER = 4  # than the last look, if that held too few periods
_PATIENCE_S = 8.0  # for a signal that has been seen: three periods of a 2.6 s Sigfox frame


def take(
    measurement: Measurement,
    center_hz: float,
    least_s: float,
    least_dbm: float,
    is_there: bool = True,
) -> bool:
    """Look at the signal, unless the sweeps so far show its timing. Return whether it looked.

    A sweep that stays under `least_dbm` has missed the signal. `is_there` says that other sweeps
    have met it.
    """
    rbw_hz, looked = measurement.level_rbw_hz, False
    while True:
        sweeps = _views(measurement.evidence, center_hz)
        longest_s = max((sweep.duration_s for sweep in sweeps), default=0.0)
        seen = is_there or any(sweep.peak_dbm >= least_dbm for sweep in sweeps)
        limit_s = min(_PATIENCE_S if seen else LISTEN_S, measurement.longest_sweep_s)
        if not sweeps or not lasts(longest_s, least_s):
            time_s = max(least_s, SHORTEST_S)
        elif _shows_timing(sweeps, least_dbm) or lasts(longest_s, limit_s):
            return looked
        else:
            time_s = min(max(_LONGER * longest_s, LISTEN_S / _LONGER), limit_s)
        measurement.sweep("look", rbw_hz, time_s, center_hz=center_hz)
        looked = True


def lasts(time_s: float, wanted_s: float) -> bool:
    """Return whether a sweep time is what was asked for, as far as an analyzer keeps to that."""
    return time_s >= SWEEP_TIME_SLACK * wanted_s


def timing(evidence: Evidence) -> Timing:
    """Return the timing that the longest look shows, at the latest tuning."""
    center_hz = evidence.of("opening", "look", "level")[-1].center_hz
    return Timing.of(_longest(_views(evidence, center_hz) or evidence.of("opening")))


def dwell_s(measurement: Measurement) -> float:
    """Return the time for which a zero-span sweep must run to meet the signal's highest level."""
    seen = timing(measurement.evidence)
    # A longer wait than any that the look held may yet come, so it adds a third.
    return min(
        max(seen.wait_s * (1 + 1 / PERIODS), SHORTEST_S), seen.sweep.duration_s or SHORTEST_S
    )


def is_too_rare(seen: Timing, wait_s: float) -> bool:
    """Return whether a sweep is too short to show that something comes round within this wait."""
    return seen.sweep.duration_s < (PERIODS - 0.5) * wait_s


def _views(evidence: Evidence, center_hz: float) -> list[Sweep]:
    sweeps = evidence.of("look", "level", "linearity", "closing")
    return [sweep for sweep in sweeps if abs(sweep.center_hz - center_hz) <= 1]


def _longest(sweeps: Sequence[Sweep]) -> Sweep:
    """Return the longest sweep, or of equals the latest, but not one at a trial attenuation."""
    return max(reversed(sweeps), key=lambda sweep: (sweep.role != "linearity", sweep.duration_s))


def _shows_timing(sweeps: Sequence[Sweep], least_dbm: float) -> bool:
    """Return whether the longest sweep holds several periods of all that any sweep has shown."""
    longest = Timing.of(_longest(sweeps))
    if longest.sweep.peak_dbm < least_dbm or is_too_rare(longest, longest.wait_s):
        return False
    gaps_s, starts = [sweep.duration_s for sweep in sweeps if sweep.peak_dbm < least_dbm], [0]
    for sweep in sweeps:
        if sweep.peak_dbm >= least_dbm and sweep.attenuation_db == longest.sweep.attenuation_db:
            seen = Timing.of(sweep)
            if seen.top_dbm > longest.sweep.peak_dbm:
                return False
            gaps_s.append(seen.gap_s)
            starts.append(len(seen.starts))
    # A burst's start may overshoot. A gap under two points long is in every point of the longest.
    return max(gaps_s) <= 2 * longest.sweep.point_s or max(starts) >= PERIODS
