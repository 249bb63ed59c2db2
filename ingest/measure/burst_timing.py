"""Takes the zero-span RMS sweeps that show the level inside a radio's bursts."""

from ingest.measure.checks import level_check, look
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.rbw import WANTED_ERROR_DB
from ingest.measure.signal import bursts
from ingest.measure.signal.bursts import OnTime
from ingest.measure.signal.level import OFF_BELOW_DB
from ingest.model.sweep import Sweep
from mpecore.spectrum import to_dbm

_FASTER = 5  # the ratio between successive sweep times
_SAMPLES_PER_POINT = 2  # each lasts 1/RBW; the filter smooths anything shorter
SHORTEST_SWEEP_S = 1e-3  # every family can sweep this fast in zero span
_TRIES = 20  # for a fast sweep to meet a burst; two times in three at 5 % duty


def take(measurement: Measurement, rbw_hz: float, center_hz: float) -> None:
    """Take ever faster zero-span sweeps, then repeat the best sweep time to reduce the error."""

    def take_sweep(time_s: float) -> Sweep:
        return measurement.sweep("duty", rbw_hz, time_s, detector="rms", center_hz=center_hz)

    level = level_check.reference(measurement.evidence)
    time_s = 2 * look.dwell_s(measurement)
    # A sweep this far below the peak has fallen into a gap that the look did not meet.
    while take_sweep(time_s).peak_dbm < level.top_dbm - 2 * OFF_BELOW_DB and time_s < look.LISTEN_S:
        time_s *= 2
    shortest_s = max(SHORTEST_SWEEP_S, _SAMPLES_PER_POINT * measurement.limits.points / rbw_hz)
    while time_s > 1.5 * shortest_s and not _is_all_on(measurement.evidence, level.top_dbm):
        best_mw = max(
            bursts.typical_mw(bursts.trace_mw(s)) for s in measurement.evidence.of("duty")
        )
        slower_s, time_s = time_s, max(time_s / _FASTER, shortest_s)
        for _ in range(_TRIES):
            sweep = take_sweep(time_s)
            if bursts.catches_burst(sweep, best_mw):
                break
        if not bursts.catches_burst(sweep, best_mw) or look.lasts(sweep.duration_s, slower_s):
            break  # the bursts are too rare, or the analyzer goes no faster
    for _ in range(_TRIES // 2):
        sweeps = bursts.chosen_scale(bursts.time_scales(measurement.evidence.of("duty")))
        if bursts.standard_error_db(bursts.on_points_mw(sweeps)) <= WANTED_ERROR_DB / 2:
            return
        take_sweep(sweeps[-1].sweep_time_s or time_s)


def _is_all_on(evidence: Evidence, peak_dbm: float) -> bool:
    """Return whether the mean is already as high as the peak, so that no gap can be hidden."""
    on_mw = bursts.on_points_mw(bursts.chosen_scale(bursts.time_scales(evidence.of("duty"))))
    same_filter = evidence.of("duty")[0].rbw_hz == level_check.reference(evidence).sweep.rbw_hz
    return (
        same_filter and len(on_mw) > 0 and to_dbm(float(on_mw.mean())) > peak_dbm - bursts.HIDDEN_DB
    )


def judge(evidence: Evidence) -> OnTime:
    """Return the burst level and timing, or raise `Untrusted` if too few points are in bursts."""
    return bursts.on_time(evidence.of("duty"), evidence.of("mean"))
