"""The level check: zero-span sweeps before and after a reading, in one wide filter.

They show whether the radio's level lasted, and whether the analyzer is compressing. The look says
how long each must be to meet the signal's highest level.
"""

import math
from itertools import combinations

from drivers.analyzer.interface import MAX_MIXER_DBM
from ingest.measure.checks import hop_check, look, noise_check
from ingest.measure.checks.channel_check import HEADROOM_DB, check_safe_input
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import SHORT_TRACE, Measurement
from ingest.measure.reasons import (
    COMPRESSED,
    LEVEL_FELL,
    LEVEL_ROSE,
    LINEARITY_UNKNOWN,
    OVERLOAD,
    Untrusted,
)
from ingest.measure.signal.emission import MIN_SNR_DB, Emission
from ingest.measure.signal.level import MISSED_DB, OFF_BELOW_DB, SAME_LEVEL_DB, Level
from ingest.measure.signal.noise import added_in_power_db, added_in_voltage_db
from ingest.model.sweep import Role, Sweep
from mpecore.spectrum import to_dbm

# Two attenuator steps differ by up to this, each being off by 0.3 dB on a low-cost analyzer.
STEP_ERROR_DB = 0.6
_COMPRESSION_DB = 0.2  # a rise that is worth more attenuation, though it may be a step's error
_NOISE_SCATTER_DB = 1.0  # of the crests of noise, from one sweep to the next


def take_opening(measurement: Measurement) -> None:
    """Take the first level sweep, so that a level change during the channel check is detected."""
    measurement.sweep("opening", measurement.level_rbw_hz, look.SHORTEST_S, points=SHORT_TRACE)


def take_before(measurement: Measurement, emission: Emission, look_s: float) -> None:
    """Look for `look_s`, and take the reference level at an attenuation that is high enough."""
    rbw_hz = measurement.level_rbw_hz
    center_hz = emission.tuning_hz(rbw_hz)
    least_dbm = _least_dbm(emission, center_hz, rbw_hz)
    if look_s:
        look.take(measurement, center_hz, look_s, least_dbm)
    noise_check.take(measurement, emission, rbw_hz)
    while True:
        level, current_db = (
            _take_level_sweep(measurement, emission, "level"),
            measurement.attenuation_db,
        )
        hop_check.take(measurement, least_dbm)
        evidence, next_step_db = (
            measurement.evidence,
            measurement.attenuation_step_db(current_db + 1),
        )
        hop_check.judge(evidence)
        views = [s for s in evidence.of("look", "level") if s.attenuation_db == current_db]
        highest = max(views, key=lambda sweep: sweep.peak_dbm)
        too_high = (
            any(map(evidence.is_overloaded, views))
            or _input_dbm(emission, highest) > current_db + MAX_MIXER_DBM
            or highest.peak_dbm > measurement.highest_input_dbm - HEADROOM_DB
        )
        if _needs_linearity(measurement, level) and (not too_high or next_step_db == current_db):
            too_high |= _seems_compressed(measurement, emission, level)
        if not too_high or next_step_db == current_db:
            return
        measurement.set_aside(*measurement.evidence.of("level", "linearity", "linearity-rms"))
        measurement.attenuation_db = next_step_db


def _needs_linearity(measurement: Measurement, level: Sweep) -> bool:
    """Return whether to read the level at a second attenuation.

    An overload flag may miss a mixer that another signal compresses. A screening measurement trusts
    it unless the level has fallen since the opening sweep, which had more attenuation.
    """
    opening = measurement.evidence.of("opening")[0]
    has_fallen = opening.peak_dbm > level.peak_dbm + _COMPRESSION_DB
    is_suspect = has_fallen and opening.attenuation_db != level.attenuation_db
    return measurement.procedure.is_customary or level.overloaded is None or is_suspect


def _seems_compressed(measurement: Measurement, emission: Emission, level: Sweep) -> bool:
    """Read the level with more attenuation, and return whether it is higher: compression."""
    current_db, time_s = measurement.attenuation_db, level.sweep_time_s or look.SHORTEST_S
    other_db = measurement.attenuation_step_db(current_db + 1)
    if other_db == current_db:
        other_db = measurement.limits.attenuations_db[-2]
    measurement.attenuation_db = other_db
    other = _take_level_sweep(measurement, emission, "linearity")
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
                points=SHORT_TRACE,
            )
    measurement.attenuation_db = current_db
    return _compression_db(measurement.evidence, emission) > _COMPRESSION_DB


def take_closing(measurement: Measurement, emission: Emission) -> None:
    """Take the last level sweep, after the reading."""
    _take_level_sweep(measurement, emission, "closing")


def _take_level_sweep(measurement: Measurement, emission: Emission, role: Role) -> Sweep:
    """Take a level sweep. If it shows timing that no look has held, look, and take it again."""
    rbw_hz = measurement.level_rbw_hz
    center_hz = emission.tuning_hz(rbw_hz)
    least_dbm = _least_dbm(emission, center_hz, rbw_hz)

    def take(time_s: float) -> Sweep:
        return measurement.sweep(role, rbw_hz, time_s, center_hz=center_hz, points=SHORT_TRACE)

    sweep = take(look.dwell_s(measurement))
    if look.take(measurement, center_hz, 0.0, least_dbm):
        sweep = take(look.dwell_s(measurement))
    if sweep.peak_dbm < least_dbm:  # irregular traffic can pause for longer than the look showed
        sweep = take(look.timing(measurement.evidence).sweep.duration_s)
    return sweep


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
    linearity_sweeps = evidence.of("linearity")
    if level.overloaded is not None and not linearity_sweeps:
        return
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


def check_steady(evidence: Evidence, emission: Emission, gives_peak: bool) -> None:
    """Raise `Untrusted` unless the level lasted from the first sweep to the last.

    A filing's `peak` takes seconds, and is the highest of all its sweeps, so it may droop further.
    """
    may_droop = gives_peak and evidence.run.procedure == "filing" and bool(evidence.of("peak"))
    closing = evidence.of("closing")
    if not closing or _missed_bursts(emission, closing[-1]):
        raise Untrusted(LEVEL_FELL(by=""))
    if evidence.is_overloaded(closing[-1]):
        raise Untrusted(LEVEL_ROSE(by=""))
    for first, later in combinations(_comparable_levels(evidence, emission), 2):
        change_db = first.change_db(later)
        lower, higher = (first.sweep, later.sweep) if change_db > 0 else (later.sweep, first.sweep)
        if evidence.of("look") and not look.lasts(lower.duration_s, higher.duration_s):
            continue  # the shorter sweep may have met only the weaker part of a frame
        detuned_rbws = (lower.center_hz - higher.center_hz) / lower.rbw_hz
        allowed_db = SAME_LEVEL_DB + to_dbm(2 ** (4 * detuned_rbws**2))
        allowed_db += SAME_LEVEL_DB * (may_droop and change_db < 0)
        if lower.attenuation_db != higher.attenuation_db:  # more attenuation brings more noise
            noises_db = [noise_db(evidence, emission, sweep) for sweep in (lower, higher)]
            allowed_db += STEP_ERROR_DB + max(noises_db[1] - noises_db[0], 0.0)
        if abs(change_db) > allowed_db:
            reason = LEVEL_ROSE if change_db > 0 else LEVEL_FELL
            raise Untrusted(reason(by=f" by {abs(change_db):.1f} dB"))


def droop_db(evidence: Evidence) -> float:
    """Return how far the usual level has fallen so far, up to what a filing's peak may droop."""
    level = reference(evidence).sweep
    levels_dbm = [
        Level.of(sweep).typical_dbm
        for sweep in evidence.of("opening", "look", "level", "peak", "closing")
        if (sweep.rbw_hz, sweep.attenuation_db) == (level.rbw_hz, level.attenuation_db)
    ]
    return min(max(levels_dbm[0] - levels_dbm[-1], 0.0), 2 * SAME_LEVEL_DB)


def _comparable_levels(evidence: Evidence, emission: Emission) -> list[Level]:
    """Return the levels that can be compared with the reference sweep.

    They have its RBW, about its tuning and at least its attenuation, caught a burst, and are
    neither overloaded nor lost in the noise that more attenuation brings.
    If the filter does not hold the signal, another tuning shows another part of it.
    """
    level = reference(evidence).sweep
    reach_hz = evidence.band.crystal_hz if level.rbw_hz >= evidence.band.width_hz else 0.0
    return [
        Level.of(sweep)
        for sweep in evidence.of("opening", "level", "linearity", "closing")
        if sweep.rbw_hz == level.rbw_hz
        and abs(sweep.center_hz - level.center_hz) <= reach_hz
        and (sweep.attenuation_db or 0.0) >= (level.attenuation_db or 0.0)
        and not (evidence.is_overloaded(sweep) or _missed_bursts(emission, sweep))
        and (
            sweep.attenuation_db == level.attenuation_db
            or _over_noise_db(evidence, emission, sweep) > OFF_BELOW_DB
        )
    ]


def _least_dbm(emission: Emission, center_hz: float, rbw_hz: float) -> float:
    """Return the level, going by the max hold, under which a sweep has fallen between bursts."""
    max_hold = emission.max_hold
    reach_hz = rbw_hz / 4 + max_hold.step_hz
    near_dbm = max_hold.peak_within_dbm(center_hz - reach_hz, center_hz + reach_hz)
    return max(near_dbm, max_hold.peak_within_dbm(*emission.edges_hz) - OFF_BELOW_DB) - MISSED_DB


def _missed_bursts(emission: Emission, sweep: Sweep) -> bool:
    return sweep.peak_dbm < _least_dbm(emission, sweep.center_hz, sweep.rbw_hz)


def signal_dbm(evidence: Evidence, emission: Emission, sweep: Sweep) -> float:
    """Return the least peak that the signal must have had, if noise added all that it can.

    A sweep that does not stand clear of its noise proves nothing, and gives minus infinity.
    """
    noise_dbm = noise_check.crest_dbm(evidence, emission, sweep.rbw_hz, sweep.attenuation_db)
    if sweep.peak_dbm < noise_dbm + MIN_SNR_DB:
        return -math.inf
    noise_share = 10 ** ((noise_dbm + _NOISE_SCATTER_DB - sweep.peak_dbm) / 20)
    return sweep.peak_dbm + 2 * to_dbm(1 - noise_share)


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
    scatter_db = _NOISE_SCATTER_DB if below_db < OFF_BELOW_DB else 0.0
    return before.change_db(after), max(added_in_voltage_db(below_db) - already_db, 0) + scatter_db
