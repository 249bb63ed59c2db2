"""The `peak` method: the highest zero-span level, in an RBW that passes the whole signal."""

from collections.abc import Sequence

from ingest.measure import conditions, rbw
from ingest.measure.checks import channel_check, level_check, noise_check
from ingest.measure.checks.channel_check import check_safe_input
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import MAX_SWEEPS, Measurement
from ingest.measure.method import Method
from ingest.measure.reasons import (
    LEVEL_FELL,
    NEEDS_OTHER_TRACES,
    NO_WIDE_FILTER,
    NOISY,
    OVERLOAD,
    TOO_WEAK,
    Untrusted,
)
from ingest.measure.result import Figure, Result
from ingest.measure.signal.emission import Emission
from ingest.measure.signal.level import Level
from ingest.measure.signal.noise import added_in_voltage_db
from ingest.model.sweep import Sweep

# What a filter a third as wide as a flat signal rejects. Beyond it, integrating errs less.
MAX_REJECTED_DB = 4.5
_SWEEP_S = 0.05
_SETTLED_DB = 0.1  # settled once the last sweep raises the maximum by less
_MIN_SNR_DB = 24.0  # over the crests of the noise, which then add 0.53 dB at most
_NOTED_NOISE_DB = 0.2
_CONSTANT_ENVELOPE = ", so a signal of constant envelope reads up to that much high"


def suits(measurement: Measurement, emission: Emission) -> bool:
    """Return whether the analyzer has a filter in which this signal can be read."""
    return rbw.can_read(measurement, emission, MAX_REJECTED_DB)


def take(measurement: Measurement) -> None:
    """Take zero-span peak sweeps until the maximum stops rising.

    The sweep time doubles while the sweeps read lower than the level check did, since they may be
    missing bursts. Takes nothing if no RBW suits the signal.
    """
    emission = channel_check.judge(measurement.evidence)
    if not suits(measurement, emission):
        return
    rbw_hz = rbw.choose(measurement, emission, MAX_REJECTED_DB, peak=True)
    setup = measurement.setup
    # If the level check needed a long sweep to catch a burst, so does this reading.
    waited_s = level_check.reference(measurement.evidence).sweep.sweep_time_s or 0.0
    time_s = max(_SWEEP_S, waited_s, setup.min_hold_s / 2)
    for _ in range(MAX_SWEEPS):
        measurement.sweep(
            "peak", rbw_hz, time_s, center_hz=emission.center_hz, points=noise_check.SHORT_TRACE
        )
        evidence = measurement.evidence
        sweeps = evidence.of("peak")
        if len(sweeps) < 2 or total_time_s(sweeps) < setup.min_hold_s:
            continue
        if _shortfall_db(evidence, emission, sweeps) <= 0:
            if sweeps[-1].peak_dbm < max(s.peak_dbm for s in sweeps[:-1]) + _SETTLED_DB:
                break
        elif total_time_s(sweeps) >= measurement.longest_sweep_s / 2:
            break
        else:
            time_s *= 2
    rbw.take_shape(measurement, emission, rbw_hz)


def judge(evidence: Evidence) -> Result:
    """Return the highest zero-span level plus the RBW correction, or raise `Untrusted`."""
    emission = channel_check.judge(evidence)
    sweeps = evidence.of("peak")
    if not sweeps and evidence.of("band", "duty"):
        raise Untrusted(NEEDS_OTHER_TRACES(method="peak"))
    if not sweeps:
        raise Untrusted(NO_WIDE_FILTER(width_mhz=emission.measured_hz / 1e6))
    highest = max(sweeps, key=lambda sweep: sweep.peak_dbm)
    marker_dbm, rbw_hz = highest.peak_dbm, highest.rbw_hz
    check_safe_input(evidence, marker_dbm)
    if any(map(evidence.is_overloaded, sweeps)):
        raise Untrusted(OVERLOAD())
    if _shortfall_db(evidence, emission, sweeps) > 0:
        raise Untrusted(LEVEL_FELL(by=""))
    above_db = marker_dbm - noise_check.crest_dbm(
        evidence, emission, rbw_hz, highest.attenuation_db
    )
    if above_db < _MIN_SNR_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=_MIN_SNR_DB))

    rejected_db = rbw.correction(evidence, emission, rbw_hz).rejected_db
    notes, uncertainties_db = rbw.tolerance(evidence, highest)
    notes += rbw.correction_notes(rejected_db, rbw_hz, _CONSTANT_ENVELOPE)
    notes += rbw.leak_notes(evidence, emission, rbw_hz, peak=True) + rbw.video_notes(highest)
    if (added_db := added_in_voltage_db(above_db)) > _NOTED_NOISE_DB:
        notes.append(NOISY(added_db=added_db))
    figure = Figure(f"the highest of {len(sweeps)} sweeps", [highest], highest.levels_dbm)
    return Result("peak", marker_dbm + rejected_db, (figure,), tuple(notes), uncertainties_db)


def _shortfall_db(evidence: Evidence, emission: Emission, sweeps: Sequence[Sweep]) -> float:
    """Return by how much these sweeps fall short of a level that the level check saw.

    Above 0, they missed the strongest bursts, or the level has fallen.
    """
    highest = Level.of(max(sweeps, key=lambda sweep: sweep.peak_dbm))
    rbw_hz = highest.sweep.rbw_hz
    # A narrower filter than the check's loses some of the mean power, and more of the peaks.
    allowed_db = (
        level_check.MAX_DRIFT_DB + level_check.STEP_ERROR_DB + 2 * emission.rejected_db(rbw_hz)
    )
    allowed_db += evidence.run.filter_tolerance_db(rbw_hz)
    seen_dbm = [
        level.top_dbm - level.ripple_db - level_check.noise_db(evidence, emission, level.sweep)
        for level in level_check.comparable_levels(evidence, emission)
        if level.sweep.role != "closing"
    ]
    return max(seen_dbm, default=highest.top_dbm) - allowed_db - highest.sweep.peak_dbm


METHOD = Method(
    name="peak",
    instrument="analyzer",
    gives_peak=True,
    take=take,
    judge=judge,
    needs=(),
    description="peak is the highest level with the peak detector in one filter that holds the "
    "signal; where the filter rejects part of the signal, that part is measured and added",
    usual_s=5 * _SWEEP_S,
    conditions=(
        conditions.WIDE_RBW,
        conditions.WIDE_VBW,
        conditions.SPAN_OF_RBWS,
        conditions.PEAK_DETECTOR,
        conditions.HELD,
    ),
)
