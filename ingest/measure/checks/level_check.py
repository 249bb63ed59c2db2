"""The level check: short zero-span sweeps before and after a reading, in one wide filter.

They show whether the radio's level lasted, and whether the analyzer is compressing. They need no
trace of the spectrum, so they are as quick on a slow chirp as on a carrier.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from drivers.analyzer.interface import MAX_MIXER_DBM
from ingest.measure.checks.channel_check import OVERLOAD, check_safe_input
from ingest.measure.evidence import Evidence, Untrusted
from ingest.measure.measurement import Measurement
from ingest.measure.signal import noise
from ingest.measure.signal.emission import Survey
from ingest.model.sweep import Role, Sweep
from ingest.reasons import Reason
from mpecore.spectrum import to_dbm
from mpecore.units import dbm_to_mw

SWEEP_S = 0.05
MAX_DRIFT_DB = 0.5  # a radio droops by a few tenths of a dB as it warms; more is a level change
# Two attenuator steps differ by up to this, each being off by 0.3 dB on a low-cost analyzer.
STEP_ERROR_DB = 0.6
_COMPRESSION_DB = 0.2  # a rise that is worth more attenuation, though it may be a step's error
_RBW_RATIO = 1.5  # of the bandwidth: wide enough to follow FM, and narrow enough for weak signals
_ON_WITHIN_DB = 10.0  # of a sweep's highest point; what is lower fell between bursts
_HIGHEST_POINTS = 5  # averaged, since the one highest crest of OFDM scatters by 0.5 dB
_MISSED_DB = 6.0  # a sweep this far below the expected level fell between bursts
_CLEAR_OF_NOISE_DB = 10.0
_HEADROOM_DB = 2.0
_NOISE_SCATTER_DB = 1.0  # of the crests of noise, from one sweep to the next
_SCATTER_SIGMAS = 2.5  # a level change within this many standard errors is put down to scatter
_TRIES, _LONGER = 6, 3.0  # attempts to catch a burst, and the growth in sweep time for each
_ROLES: tuple[Role, ...] = ("opening", "level", "linearity", "closing")

LEVEL_FELL = Reason(
    "level-fell",
    "the level fell{by} while it was measured",
    "let the radio settle first, with settle_s",
)
LEVEL_ROSE = Reason(
    "level-rose",
    "the level rose{by} while it was measured",
    "let the radio settle first, with settle_s; for rare stronger bursts, set min_hold_s",
)
COMPRESSED = Reason(
    "compression",
    "overload: the level moves by {change_db:+.2f} dB with the attenuation",
    "add a pad, and enter it in the bench file",
)
LINEARITY_UNKNOWN = Reason(
    "linearity-unknown",
    "overload cannot be ruled out: the level did not hold for a second sweep",
    "key the radio continuously",
)


@dataclass(frozen=True)
class Level:
    """Two measures of a zero-span sweep's level. A change of gain moves both alike."""

    sweep: Sweep
    top_dbm: float  # the mean of the few highest points
    typical_dbm: float  # the mean weighted by power, which ignores the gaps
    ripple_db: float  # how far the points scatter while the radio is on
    error_db: float  # the standard error that this leaves in the typical level

    @classmethod
    @lru_cache(maxsize=32)  # several checks measure the same sweeps
    def of(cls, sweep: Sweep) -> "Level":
        """Measure a zero-span sweep, using only the points at which the radio is on."""
        on_dbm = sweep.levels_dbm[sweep.levels_dbm > sweep.peak_dbm - _ON_WITHIN_DB]
        on_mw, steps_db = dbm_to_mw(on_dbm), np.sort(np.abs(np.diff(on_dbm)))
        ripple_db = float(steps_db[len(steps_db) // 2]) if len(steps_db) else 0.0
        highest_dbm = np.sort(on_dbm)[-min(_HIGHEST_POINTS, (len(on_dbm) + 1) // 2) :]
        typical_dbm = to_dbm(float(on_mw @ on_mw / on_mw.sum()))
        error_db = ripple_db / math.sqrt(len(on_dbm))
        return cls(
            sweep, float(highest_dbm.sum()) / len(highest_dbm), typical_dbm, ripple_db, error_db
        )

    def change_db(self, later: "Level") -> float:
        """Return the change that both measures agree on, less what scatter can explain."""
        changes_db = (later.top_dbm - self.top_dbm, later.typical_dbm - self.typical_dbm)
        scatter_db = _SCATTER_SIGMAS * math.hypot(self.error_db, later.error_db)
        return max(min(changes_db) - scatter_db, 0) + min(max(changes_db) + scatter_db, 0)


def take_opening(measurement: Measurement) -> None:
    """Take the first level sweep, so that a level change during the channel check is detected."""
    measurement.sweep("opening", _rbw_hz(measurement), SWEEP_S, points=noise.SHORT_TRACE)


def take_before(measurement: Measurement, survey: Survey) -> None:
    """Take the reference level sweep, raising the attenuation while compression is possible."""
    noise.take(measurement, survey, _rbw_hz(measurement))
    time_s = SWEEP_S
    while True:
        level, current_db = (
            _take_level_sweep(measurement, survey, "level", time_s),
            measurement.attenuation_db,
        )
        time_s, next_step_db = (
            level.sweep_time_s or time_s,
            measurement.attenuation_step_db(current_db + 1),
        )
        # Later sweeps may meet a higher crest, and must still stay under the reference level.
        too_high = (
            measurement.evidence.is_overloaded(level)
            or _input_dbm(survey, level) > current_db + MAX_MIXER_DBM
            or level.peak_dbm > measurement.highest_input_dbm - _HEADROOM_DB
        )
        if level.overloaded is None and (not too_high or next_step_db == current_db):
            too_high |= _seems_compressed(measurement, survey, level)
        if not too_high or next_step_db == current_db:
            return
        measurement.set_aside(*measurement.evidence.of("level", "linearity", "linearity-rms"))
        measurement.attenuation_db = next_step_db


def _seems_compressed(measurement: Measurement, survey: Survey, level: Sweep) -> bool:
    """Return whether the level reads higher with more attenuation, which shows compression.

    This takes further sweeps, and is the only test on an analyzer without an overload flag.
    """
    current_db, time_s = measurement.attenuation_db, level.sweep_time_s or SWEEP_S
    other_db = measurement.attenuation_step_db(current_db + 1)
    if other_db == current_db:
        other_db = measurement.limits.attenuations_db[-2]
    measurement.attenuation_db = other_db
    other = _take_level_sweep(measurement, survey, "linearity", time_s)
    rise_db, added_noise_db = _rise_db(measurement.evidence, survey, level, other)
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
                points=noise.SHORT_TRACE,
            )
    measurement.attenuation_db = current_db
    return _compression_db(measurement.evidence, survey) > _COMPRESSION_DB


def take_closing(measurement: Measurement, survey: Survey) -> None:
    """Take the last level sweep, after the reading."""
    before = measurement.evidence.of("level")[-1]
    _take_level_sweep(measurement, survey, "closing", before.sweep_time_s or SWEEP_S)


def reference(evidence: Evidence) -> Level:
    """Return the level from just before the reading."""
    if not evidence.of("level"):
        raise Untrusted(LINEARITY_UNKNOWN())
    return Level.of(evidence.of("level")[-1])


def highest_input_dbm(evidence: Evidence, survey: Survey) -> float:
    """Return an upper estimate of the signal's peak power at the analyzer's input."""
    return _input_dbm(survey, reference(evidence).sweep)


def check_range(evidence: Evidence, survey: Survey) -> None:
    """Raise `Untrusted` if the analyzer is overloaded, or cannot be shown not to be."""
    level = reference(evidence).sweep
    input_dbm = _input_dbm(survey, level)
    check_safe_input(evidence, input_dbm)
    if evidence.is_overloaded(level) or input_dbm > (level.attenuation_db or 0.0) + MAX_MIXER_DBM:
        raise Untrusted(OVERLOAD())
    if _missed_bursts(survey, level):
        raise Untrusted(LEVEL_FELL(by=""))
    if level.overloaded is not None:
        return
    linearity_sweeps = evidence.of("linearity")
    if not linearity_sweeps or _missed_bursts(survey, linearity_sweeps[-1]):
        raise Untrusted(LINEARITY_UNKNOWN())
    if (
        evidence.is_overloaded(linearity_sweeps[-1])
        and linearity_sweeps[-1].peak_dbm < level.peak_dbm - STEP_ERROR_DB
    ):
        raise Untrusted(OVERLOAD())  # at the top step, and the one below it clips the trace
    compression_db = _compression_db(evidence, survey)
    if compression_db > STEP_ERROR_DB + _COMPRESSION_DB:
        raise Untrusted(COMPRESSED(change_db=compression_db))


def check_steady(evidence: Evidence, survey: Survey) -> None:
    """Raise `Untrusted` unless the level lasted from the first sweep to the last."""
    closing = evidence.of("closing")
    if not closing or _missed_bursts(survey, closing[-1]):
        raise Untrusted(LEVEL_FELL(by=""))
    if evidence.is_overloaded(closing[-1]):
        raise Untrusted(LEVEL_ROSE(by=""))
    for first, later in combinations(comparable_levels(evidence, survey), 2):
        change_db = first.change_db(later)
        # Noise raises the reading that was taken with more attenuation.
        added_noise_db = noise_db(evidence, survey, later.sweep) - noise_db(
            evidence, survey, first.sweep
        )
        allowed_db = MAX_DRIFT_DB
        if first.sweep.attenuation_db != later.sweep.attenuation_db:
            allowed_db += STEP_ERROR_DB + (
                abs(added_noise_db) if added_noise_db * change_db > 0 else 0.0
            )
        if abs(change_db) > allowed_db:
            reason = LEVEL_ROSE if change_db > 0 else LEVEL_FELL
            raise Untrusted(reason(by=f" by {abs(change_db):.1f} dB"))


def comparable_levels(evidence: Evidence, survey: Survey) -> list[Level]:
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
        and not (evidence.is_overloaded(sweep) or _missed_bursts(survey, sweep))
        and (
            sweep.role != "opening" or _over_noise_db(evidence, survey, sweep) > _CLEAR_OF_NOISE_DB
        )
    ]


def tuning_hz(survey: Survey, rbw_hz: float) -> float:
    """Return where to tune a filter: the channel, unless the signal leaves its middle empty."""
    max_hold, center_hz = survey.max_hold, survey.band.center_hz
    in_filter_dbm = max_hold.peak_within_dbm(center_hz - rbw_hz / 2, center_hz + rbw_hz / 2)
    if in_filter_dbm > max_hold.peak_within_dbm(*survey.edges_hz) - _MISSED_DB:
        return center_hz
    return max_hold.peak_frequency_within_hz(*survey.edges_hz)


def _rbw_hz(measurement: Measurement) -> float:
    """Return the RBW for level sweeps: wider than the signal, if an accurate filter is."""
    wanted_hz = measurement.rbw_at_least_hz(_RBW_RATIO * measurement.band.width_hz)
    return min(wanted_hz, measurement.limits.widest_accurate_rbw_hz)


def _take_level_sweep(measurement: Measurement, survey: Survey, role: Role, time_s: float) -> Sweep:
    """Take a level sweep, retrying with longer sweep times until one catches a burst."""
    rbw_hz = _rbw_hz(measurement)
    center_hz = tuning_hz(survey, rbw_hz)
    for _ in range(_TRIES):
        sweep = measurement.sweep(
            role, rbw_hz, time_s, center_hz=center_hz, points=noise.SHORT_TRACE
        )
        if not _missed_bursts(survey, sweep):
            break
        time_s = min(_LONGER * time_s, measurement.longest_sweep_s / 2)
    return sweep


def _missed_bursts(survey: Survey, sweep: Sweep) -> bool:
    """Return whether a sweep reads so far below the max hold that it fell between bursts."""
    reach_hz = sweep.rbw_hz / 4 + survey.max_hold.step_hz
    near_dbm = survey.max_hold.peak_within_dbm(
        sweep.center_hz - reach_hz, sweep.center_hz + reach_hz
    )
    least_dbm = survey.max_hold.peak_within_dbm(*survey.edges_hz) - _MISSED_DB - 3
    return sweep.peak_dbm < max(near_dbm, least_dbm) - _MISSED_DB


def _input_dbm(survey: Survey, level: Sweep) -> float:
    """Return an upper estimate of the total input power, never below the sweep's own peak.

    It is the lower of the integrated max hold, and the zero-span peak plus what its filter rejects.
    """
    rejected_db = survey.max_hold.rejected_db(level.rbw_hz, level.center_hz, -math.inf, math.inf)
    return max(min(survey.max_hold.total_dbm, level.peak_dbm + rejected_db), level.peak_dbm)


def _over_noise_db(evidence: Evidence, survey: Survey, sweep: Sweep) -> float:
    """Return how far a sweep's peak lies above the peaks of the noise."""
    return sweep.peak_dbm - noise.crest_dbm(evidence, survey, sweep.rbw_hz, sweep.attenuation_db)


def noise_db(evidence: Evidence, survey: Survey, sweep: Sweep) -> float:
    """Return the most that noise can have added to a sweep's peak."""
    return noise.added_in_voltage_db(_over_noise_db(evidence, survey, sweep))


def _compression_db(evidence: Evidence, survey: Survey) -> float:
    """Return how much higher the level reads with more attenuation, beyond what noise adds.

    Compression can only make it read higher there. A fall is the attenuator's own error.
    """
    pair = evidence.of("linearity-rms")[-2:]
    if len(pair) < 2:
        pair = [reference(evidence).sweep, evidence.of("linearity")[-1]]
    rise_db, added_noise_db = _rise_db(evidence, survey, *pair)
    return rise_db - added_noise_db


def _rise_db(evidence: Evidence, survey: Survey, one: Sweep, other: Sweep) -> tuple[float, float]:
    """Return the rise from the lower attenuation to the higher, and what noise may explain."""
    less, more = sorted((one, other), key=lambda sweep: sweep.attenuation_db or 0.0)
    before, after = Level.of(less), Level.of(more)
    noise_dbm = noise.crest_dbm(evidence, survey, more.rbw_hz, more.attenuation_db)
    if more.detector == "rms":
        below_db = before.typical_dbm - noise_dbm + noise.CREST_DB / 2  # with a margin
        return before.change_db(after), noise.added_in_power_db(below_db)
    already_db = noise_db(evidence, survey, less)
    below_db = less.peak_dbm - already_db - noise_dbm
    scatter_db = _NOISE_SCATTER_DB if below_db < _CLEAR_OF_NOISE_DB else 0.0
    return before.change_db(after), max(
        noise.added_in_voltage_db(below_db) - already_db, 0
    ) + scatter_db
