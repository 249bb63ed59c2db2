"""The level check: short zero-span sweeps before and after a reading, in one wide filter.

They show whether the radio's level lasted, and whether the analyzer is compressing. They need no
trace of the spectrum, so they are as quick on a slow chirp as on a carrier.
"""

import math
from itertools import combinations

from drivers.analyzer.interface import MAX_MIXER_DBM
from ingest.measure.checks import noise_check
from ingest.measure.checks.channel_check import check_safe_input
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.reasons import (
    COMPRESSED,
    LEVEL_FELL,
    LEVEL_ROSE,
    LINEARITY_UNKNOWN,
    OVERLOAD,
    Untrusted,
)
from ingest.measure.signal.emission import Emission
from ingest.measure.signal.level import Level
from ingest.measure.signal.noise import added_in_power_db, added_in_voltage_db
from ingest.model.sweep import Role, Sweep

SWEEP_S = 0.05
MAX_DRIFT_DB = 0.5  # a radio droops by a few tenths of a dB as it warms; more is a level change
# Two attenuator steps differ by up to this, each being off by 0.3 dB on a low-cost analyzer.
STEP_ERROR_DB = 0.6
_COMPRESSION_DB = 0.2  # a rise that is worth more attenuation, though it may be a step's error
_RBW_RATIO = 1.5  # of the bandwidth: wide enough to follow FM, and narrow enough for weak signals
_MISSED_DB = 6.0  # a sweep this far below the expected level fell between bursts
_CLEAR_OF_NOISE_DB = 10.0
_HEADROOM_DB = 2.0
_NOISE_SCATTER_DB = 1.0  # of the crests of noise, from one sweep to the next
_TRIES, _LONGER = 6, 3.0  # attempts to catch a burst, and the growth in sweep time for each
_ROLES: tuple[Role, ...] = ("opening", "level", "linearity", "closing")


def take_opening(measurement: Measurement) -> None:
    """Take the first level sweep, so that a level change during the channel check is detected."""
    measurement.sweep("opening", _rbw_hz(measurement), SWEEP_S, points=noise_check.SHORT_TRACE)


def take_before(measurement: Measurement, emission: Emission) -> None:
    """Take the reference level sweep, raising the attenuation while compression is possible."""
    noise_check.take(measurement, emission, _rbw_hz(measurement))
    time_s = SWEEP_S
    while True:
        level, current_db = (
            _take_level_sweep(measurement, emission, "level", time_s),
            measurement.attenuation_db,
        )
        time_s, next_step_db = (
            level.sweep_time_s or time_s,
            measurement.attenuation_step_db(current_db + 1),
        )
        # Later sweeps may meet a higher crest, and must still stay under the reference level.
        too_high = (
            measurement.evidence.is_overloaded(level)
            or _input_dbm(emission, level) > current_db + MAX_MIXER_DBM
            or level.peak_dbm > measurement.highest_input_dbm - _HEADROOM_DB
        )
        if level.overloaded is None and (not too_high or next_step_db == current_db):
            too_high |= _seems_compressed(measurement, emission, level)
        if not too_high or next_step_db == current_db:
            return
        measurement.set_aside(*measurement.evidence.of("level", "linearity", "linearity-rms"))
        measurement.attenuation_db = next_step_db


def _seems_compressed(measurement: Measurement, emission: Emission, level: Sweep) -> bool:
    """Return whether the level reads higher with more attenuation, which shows compression.

    This takes further sweeps, and is the only test on an analyzer without an overload flag.
    """
    current_db, time_s = measurement.attenuation_db, level.sweep_time_s or SWEEP_S
    other_db = measurement.attenuation_step_db(current_db + 1)
    if other_db == current_db:
        other_db = measurement.limits.attenuations_db[-2]
    measurement.attenuation_db = other_db
    other = _take_level_sweep(measurement, emission, "linearity", time_s)
    rise_db, added_noise_db = _rise_db(measurement.evidence, emission, level, other)
    if (
        _COMPRESSION_DB < rise_db <= _COMPRESSION_DB + added_noise_db
        and not measurement.limits.no_rms
    ):
        # Noise could explain that. On the RMS detector it adds in power, and so far less.
        for measurement.attenuation_db in (other_db, current_db):
            measurement.sweep(
                "linearity-rms",
                level.rbw_hz,
                time_s,
                detector="rms",
                center_hz=level.center_hz,
                points=noise_check.SHORT_TRACE,
            )
    measurement.attenuation_db = current_db
    return _compression_db(measurement.evidence, emission) > _COMPRESSION_DB


def take_closing(measurement: Measurement, emission: Emission) -> None:
    """Take the last level sweep, after the reading."""
    before = measurement.evidence.of("level")[-1]
    _take_level_sweep(measurement, emission, "closing", before.sweep_time_s or SWEEP_S)


def reference(evidence: Evidence) -> Level:
    """Return the level from just before the reading."""
    if not evidence.of("level"):
        raise Untrusted(LINEARITY_UNKNOWN())
    return Level.of(evidence.of("level")[-1])


def highest_input_dbm(evidence: Evidence, emission: Emission) -> float:
    """Return an upper estimate of the signal's peak power at the analyzer's input."""
    return _input_dbm(emission, reference(evidence).sweep)


def check_range(evidence: Evidence, emission: Emission) -> None:
    """Raise `Untrusted` if the analyzer is overloaded, or cannot be shown not to be."""
    level = reference(evidence).sweep
    input_dbm = _input_dbm(emission, level)
    check_safe_input(evidence, input_dbm)
    if evidence.is_overloaded(level) or input_dbm > (level.attenuation_db or 0.0) + MAX_MIXER_DBM:
        raise Untrusted(OVERLOAD())
    if _missed_bursts(emission, level):
        raise Untrusted(LEVEL_FELL(by=""))
    if level.overloaded is not None:
        return
    linearity_sweeps = evidence.of("linearity")
    if not linearity_sweeps or _missed_bursts(emission, linearity_sweeps[-1]):
        raise Untrusted(LINEARITY_UNKNOWN())
    if (
        evidence.is_overloaded(linearity_sweeps[-1])
        and linearity_sweeps[-1].peak_dbm < level.peak_dbm - STEP_ERROR_DB
    ):
        raise Untrusted(OVERLOAD())  # at the top step, and the one below it clips the trace
    compression_db = _compression_db(evidence, emission)
    if compression_db > STEP_ERROR_DB + _COMPRESSION_DB:
        raise Untrusted(COMPRESSED(change_db=compression_db))


def check_steady(evidence: Evidence, emission: Emission) -> None:
    """Raise `Untrusted` unless the level lasted from the first sweep to the last."""
    closing = evidence.of("closing")
    if not closing or _missed_bursts(emission, closing[-1]):
        raise Untrusted(LEVEL_FELL(by=""))
    if evidence.is_overloaded(closing[-1]):
        raise Untrusted(LEVEL_ROSE(by=""))
    for first, later in combinations(comparable_levels(evidence, emission), 2):
        change_db = first.change_db(later)
        # Noise raises the reading that was taken with more attenuation.
        added_noise_db = noise_db(evidence, emission, later.sweep) - noise_db(
            evidence, emission, first.sweep
        )
        allowed_db = MAX_DRIFT_DB
        if first.sweep.attenuation_db != later.sweep.attenuation_db:
            allowed_db += STEP_ERROR_DB + (
                abs(added_noise_db) if added_noise_db * change_db > 0 else 0.0
            )
        if abs(change_db) > allowed_db:
            reason = LEVEL_ROSE if change_db > 0 else LEVEL_FELL
            raise Untrusted(reason(by=f" by {abs(change_db):.1f} dB"))


def comparable_levels(evidence: Evidence, emission: Emission) -> list[Level]:
    """Return the levels that can be compared with the reference sweep.

    They have its tuning and RBW and at least its attenuation, caught a burst, and are not
    overloaded.
    """
    level = reference(evidence).sweep
    return [
        Level.of(sweep)
        for sweep in evidence.of(*_ROLES)
        if (sweep.center_hz, sweep.rbw_hz) == (level.center_hz, level.rbw_hz)
        and (sweep.attenuation_db or 0.0) >= (level.attenuation_db or 0.0)
        and not (evidence.is_overloaded(sweep) or _missed_bursts(emission, sweep))
        and (
            sweep.role != "opening"
            or _over_noise_db(evidence, emission, sweep) > _CLEAR_OF_NOISE_DB
        )
    ]


def tuning_hz(emission: Emission, rbw_hz: float) -> float:
    """Return where to tune a filter: the channel, unless the signal leaves its middle empty."""
    max_hold, center_hz = emission.max_hold, emission.band.center_hz
    in_filter_dbm = max_hold.peak_within_dbm(center_hz - rbw_hz / 2, center_hz + rbw_hz / 2)
    if in_filter_dbm > max_hold.peak_within_dbm(*emission.edges_hz) - _MISSED_DB:
        return center_hz
    return max_hold.peak_frequency_within_hz(*emission.edges_hz)


def _rbw_hz(measurement: Measurement) -> float:
    """Return the RBW for level sweeps: wider than the signal, if an accurate filter is."""
    wanted_hz = measurement.rbw_at_least_hz(_RBW_RATIO * measurement.band.width_hz)
    return min(wanted_hz, measurement.limits.widest_accurate_rbw_hz)


def _take_level_sweep(
    measurement: Measurement, emission: Emission, role: Role, time_s: float
) -> Sweep:
    """Take a level sweep, retrying with longer sweep times until one catches a burst."""
    rbw_hz = _rbw_hz(measurement)
    center_hz = tuning_hz(emission, rbw_hz)
    for _ in range(_TRIES):
        sweep = measurement.sweep(
            role, rbw_hz, time_s, center_hz=center_hz, points=noise_check.SHORT_TRACE
        )
        if not _missed_bursts(emission, sweep):
            break
        time_s = min(_LONGER * time_s, measurement.longest_sweep_s / 2)
    return sweep


def _missed_bursts(emission: Emission, sweep: Sweep) -> bool:
    """Return whether a sweep reads so far below the max hold that it fell between bursts."""
    reach_hz = sweep.rbw_hz / 4 + emission.max_hold.step_hz
    near_dbm = emission.max_hold.peak_within_dbm(
        sweep.center_hz - reach_hz, sweep.center_hz + reach_hz
    )
    least_dbm = emission.max_hold.peak_within_dbm(*emission.edges_hz) - _MISSED_DB - 3
    return sweep.peak_dbm < max(near_dbm, least_dbm) - _MISSED_DB


def _input_dbm(emission: Emission, level: Sweep) -> float:
    """Return an upper estimate of the total input power, never below the sweep's own peak.

    It is the lower of the integrated max hold, and the zero-span peak plus what its filter rejects.
    """
    rejected_db = emission.max_hold.rejected_db(level.rbw_hz, level.center_hz, -math.inf, math.inf)
    return max(min(emission.max_hold.total_dbm, level.peak_dbm + rejected_db), level.peak_dbm)


def _over_noise_db(evidence: Evidence, emission: Emission, sweep: Sweep) -> float:
    """Return how far a sweep's peak lies above the peaks of the noise."""
    return sweep.peak_dbm - noise_check.crest_dbm(
        evidence, emission, sweep.rbw_hz, sweep.attenuation_db
    )


def noise_db(evidence: Evidence, emission: Emission, sweep: Sweep) -> float:
    """Return the most that noise can have added to a sweep's peak."""
    return added_in_voltage_db(_over_noise_db(evidence, emission, sweep))


def _compression_db(evidence: Evidence, emission: Emission) -> float:
    """Return how much higher the level reads with more attenuation, beyond what noise adds.

    Compression can only make it read higher there. A fall is the attenuator's own error.
    """
    pair = evidence.of("linearity-rms")[-2:]
    if len(pair) < 2:
        pair = [reference(evidence).sweep, evidence.of("linearity")[-1]]
    rise_db, added_noise_db = _rise_db(evidence, emission, *pair)
    return rise_db - added_noise_db


def _rise_db(
    evidence: Evidence, emission: Emission, one: Sweep, other: Sweep
) -> tuple[float, float]:
    """Return the rise from the lower attenuation to the higher, and what noise may explain."""
    less, more = sorted((one, other), key=lambda sweep: sweep.attenuation_db or 0.0)
    before, after = Level.of(less), Level.of(more)
    noise_dbm = noise_check.crest_dbm(evidence, emission, more.rbw_hz, more.attenuation_db)
    if more.detector == "rms":
        below_db = before.typical_dbm - noise_dbm + noise_check.CREST_DB / 2  # with a margin
        return before.change_db(after), added_in_power_db(below_db)
    already_db = noise_db(evidence, emission, less)
    below_db = less.peak_dbm - already_db - noise_dbm
    scatter_db = _NOISE_SCATTER_DB if below_db < _CLEAR_OF_NOISE_DB else 0.0
    return before.change_db(after), max(added_in_voltage_db(below_db) - already_db, 0) + scatter_db
