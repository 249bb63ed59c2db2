"""The power of a reading, or why it has none. Capture and replay both go by this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers.channel import Channel
from ingest.methods.format1_bursts import has_gaps, measure_bursts
from ingest.methods.survey import (
    MIN_SNR_DB,
    PEAK_RBW_RATIO,
    STABLE_DB,
    Band,
    Survey,
    Untrusted,
    is_overloaded,
    is_stable,
    max_hold,
    snr_db,
    survey,
    too_weak,
)
from ingest.plan.bench import Bench
from ingest.plan.mode import Mode
from ingest.plan.plan import Plan
from ingest.record.model import Reading, Record, StoredSweep
from mpecore.spectrum import Spectrum, level_shift_db, to_dbm
from mpecore.units import dbm_to_mw, mw_to_dbm

LINEAR_WITHIN_DB = 0.2
_UNSTEADY = "the trace did not settle: key the radio continuously, or raise max_hold_s"
_MAX_GAP_SHARE = 0.02
MAX_SAG_DB = 0.5
_MAX_CREST_DB = 14.0  # more than any modulation shows


class _Changed(Untrusted):
    """The hold itself may have missed the highest level."""


@dataclass(frozen=True)
class Assessment:
    method: str
    reading_dbm: float = math.nan  # NaN is INVALID, and the first note says why
    occupied_hz: float = math.nan
    notes: tuple[str, ...] = ()
    shown: Spectrum | None = None  # the trace that the reading comes from

    @property
    def valid(self) -> bool:
        return not math.isnan(self.reading_dbm)


_MISSING = Assessment("", notes=("not measured",))


def assess_newest(
    record: Record, plan: Plan, bench: Bench
) -> Iterator[tuple[Channel, Mode, Reading | None, Assessment]]:
    """Each channel of the plan, by its newest reading."""
    newest, factor = record.newest(), bench.analyzer.noise_bandwidth_factor
    for channel, mode in plan.channels.items():
        reading = newest.get(channel)
        result = assess(reading, mode.bandwidth_mhz, mode.method, factor) if reading else _MISSING
        yield channel, mode, reading, result


def assess(
    reading: Reading, bandwidth_mhz: float, method: str, stated_factor: float | None
) -> Assessment:
    """By the plan's `method`, which after a correction may not be the one that was measured."""
    automatic = method == "auto"
    method = reading.method if automatic and reading.method != "average" else method
    factor = stated_factor or reading.run.noise_bandwidth_factor
    band = Band.of(reading.channel, bandwidth_mhz)
    sweeps = reading.with_role("spectrum")
    if reading.problem or not sweeps:
        return Assessment(method, notes=(reading.problem or "no trace was recorded",))
    imported = reading.run.source == "import"
    held = sweeps[0].spectrum(factor) if imported else max_hold(sweeps, factor)
    try:
        if imported:
            found = _check_import(reading, held, band)
        else:
            found = check_hold(reading, held, band)
            _check_linearity(reading, factor)
            _check_closing(reading, factor)
        method, reading_dbm, shown, notes = _power(reading, method, automatic, band, held, found)
    except Untrusted as reason:
        return Assessment(method, notes=(str(reason), *reading.notes), shown=held)
    if method != "peak" and not (stated_factor or reading.run.noise_bandwidth_confirmed):
        notes += (f"noise bandwidth taken as {factor:.4g} x RBW, which is not confirmed",)
    notes = (*found.notes, *notes, *reading.notes)
    return Assessment(method, reading_dbm, found.occupied_hz, notes, shown)


def check_hold(reading: Reading, held: Spectrum, band: Band) -> Survey:
    sweeps, safe_dbm = reading.with_role("spectrum"), reading.run.safe_input_dbm
    if safe_dbm is not None and held.total_dbm > safe_dbm:
        raise Untrusted(f"overload: the input is over the safe {safe_dbm:g} dBm: add a pad")
    if is_overloaded(sweeps, held):
        raise Untrusted("overload that ranging cannot clear: add a pad")
    if held.cliffs:
        raise Untrusted(_UNSTEADY)
    found = survey(held, band, sweeps[-1].attenuation_db)
    if not is_stable(sweeps, held):
        raise Untrusted(_UNSTEADY)
    return found


def level_change_db(reading: Reading, role: str, factor: float) -> float:
    """How far the level in that role's sweeps lies from the hold's, beyond their ripple.

    NaN if they have no part of the signal in common.
    """
    later = reading.with_role(role)
    if not later:
        return math.nan
    # As many sweeps on each side, since a hold of noise rises with their number. Each is set
    # against the whole hold, since their own bursts may fall on different points.
    sweeps = reading.with_role("spectrum")
    held, before = max_hold(sweeps, factor), max_hold(sweeps[-len(later) :], factor)
    usual_db = level_shift_db(held, before) if held.ripple_db > STABLE_DB else 0.0
    shift_db = level_shift_db(held, max_hold(later, factor)) - usual_db
    return shift_db - float(np.clip(shift_db, -held.ripple_db / 3, held.ripple_db / 3))


def _check_linearity(reading: Reading, factor: float) -> None:
    if reading.with_role("spectrum")[-1].overloaded is not None:
        return
    error_db = level_change_db(reading, "linearity", factor)
    if math.isnan(error_db):
        raise Untrusted("overload cannot be ruled out: the level did not hold for a second sweep")
    if abs(error_db) > LINEAR_WITHIN_DB:
        raise Untrusted(
            f"overload: the level moves by {error_db:+.2f} dB with the attenuation: add a pad"
        )


def _check_closing(reading: Reading, factor: float) -> None:
    """The level must have lasted through the sweeps that came after the hold."""
    if (
        reading.with_role("closing")
        and not level_change_db(reading, "closing", factor) > -MAX_SAG_DB
    ):
        raise Untrusted("the level fell while it was measured: let the radio settle first")


def _check_import(reading: Reading, held: Spectrum, band: Band) -> Survey:
    found = survey(held, band, None)
    # In an average of bursts, the gaps belong to the mean.
    if (reading.test_duty_cycle_pct or 100) == 100 and held.gap_share() > _MAX_GAP_SHARE:
        raise Untrusted("the trace has gaps from bursts: hold it for longer")
    if held.step_hz > min(2.5 * held.rbw_hz, max(held.rbw_hz / 2, found.signal_hz / 20)):
        raise Untrusted("the points are too far apart: check the RBW, or use a narrower span")
    return found


def _power(
    reading: Reading, method: str, automatic: bool, band: Band, held: Spectrum, found: Survey
) -> tuple[str, float, Spectrum, tuple[str, ...]]:
    imported = reading.run.source == "import"
    if method == "average":
        return method, *_average(reading, band, held, found)
    if imported and reading.method == "average":
        raise Untrusted("a peak method needs a trace from the peak detector")
    notes = []
    if method == "peak":
        try:
            if not imported:
                return method, *_peak(reading.with_role("peak"), band, held, found), ()
            _check_wide(held.rbw_hz, found)
            return method, held.peak_within_dbm(*band.edges_hz(0)), held, ()
        except Untrusted as reason:
            if not automatic or isinstance(reason, _Changed):
                raise
            notes.append(f"by band-peak, since {str(reason).partition(':')[0]}")
    # Each point shows the highest level in its share of the span, which widens the signal by one.
    excess_db = to_dbm(1 + held.step_hz / found.equivalent_hz)
    if excess_db > 0.2:
        notes.append(f"may read {excess_db:.1f} dB high: the signal covers few points of the span")
    return "band-peak", found.power_dbm, held, tuple(notes)


def _check_wide(rbw_hz: float, found: Survey) -> None:
    if rbw_hz < PEAK_RBW_RATIO * found.signal_hz * (1 - 1e-9):
        raise Untrusted(
            f"the peak method needs an RBW of {PEAK_RBW_RATIO * found.signal_hz / 1e6:.3g} MHz "
            "for this signal, and no trace has one: use band-peak"
        )


def _peak(
    sweeps: list[StoredSweep], band: Band, held: Spectrum, found: Survey
) -> tuple[float, Spectrum]:
    _check_wide(sweeps[0].rbw_hz if sweeps else 0.0, found)
    wide = max_hold(sweeps, held.noise_bandwidth_factor)
    marker_dbm = wide.peak_within_dbm(*band.edges_hz(wide.rbw_hz / 20))
    if any(s.overloaded for s in sweeps) or marker_dbm > (sweeps[0].reference_dbm or 0.0):
        raise Untrusted("the wide filter is overloaded: add a pad, or use band-peak")
    if not is_stable(sweeps, wide):
        raise Untrusted(_UNSTEADY)
    above_db = marker_dbm - to_dbm(held.floor_mw * wide.rbw_hz / held.rbw_hz)
    if above_db < MIN_SNR_DB:
        raise Untrusted(too_weak(above_db))
    # The one highest crest of a signal like noise lies above the sum of its usual crests.
    if marker_dbm > found.power_dbm + 0.3 + 4 * min(held.ripple_db, wide.ripple_db):
        if not found.has_neighbour and abs(wide.peak_hz - band.center_hz) < band.width_hz / 2:
            raise _Changed(
                "the level rose while it was measured, or a signal is near: set min_hold_s"
            )
        raise Untrusted("the wide filter sees more than the channel holds: use band-peak")
    return marker_dbm, wide


def mean_spectrum(sweeps: list[StoredSweep], band: Band, factor: float) -> tuple[Spectrum, float]:
    """The power average of the sweeps, and the standard error of its band power in dB."""
    edges_hz = band.edges_hz(sweeps[0].rbw_hz)
    each_dbm = [sweep.spectrum(factor).band_power_dbm(*edges_hz) for sweep in sweeps]
    settled = len(sweeps) > 1 and math.isfinite(sum(each_dbm))
    error_db = float(np.std(each_dbm, ddof=1)) / math.sqrt(len(sweeps)) if settled else math.inf
    mean_mw = dbm_to_mw([sweep.levels_dbm for sweep in sweeps]).mean(axis=0)
    return sweeps[0].spectrum(factor, mw_to_dbm(mean_mw)), error_db


def _average(
    reading: Reading, band: Band, held: Spectrum, found: Survey
) -> tuple[float, Spectrum, tuple[str, ...]]:
    if reading.test_duty_cycle_pct is not None:
        power_dbm = found.power_dbm - to_dbm(reading.test_duty_cycle_pct / 100)
        return power_dbm, held, (f"stated test duty cycle {reading.test_duty_cycle_pct:g} %",)
    timed, sweeps = reading.with_role("duty"), reading.with_role("rms")
    if not timed:
        raise Untrusted("the average method needs its own traces: measure again")
    bursts = measure_bursts(timed[-1].levels_dbm)
    if not sweeps or (bursts is None and has_gaps(timed[-1].levels_dbm)):
        raise Untrusted("the duty cycle cannot be measured: use regular bursts of 5 % or more")
    mean, error_db = mean_spectrum(sweeps, band, held.noise_bandwidth_factor)
    clipped = timed[-1].levels_dbm.max() > (timed[-1].reference_dbm or 0.0)
    if clipped or any(sweep.overloaded for sweep in (timed[-1], *sweeps)):
        raise Untrusted("overload during the average: add a pad")
    if error_db > STABLE_DB or (bursts is None and mean.cliffs):
        raise Untrusted(_UNSTEADY)
    if snr_db(mean, band) < MIN_SNR_DB:
        raise Untrusted(too_weak(snr_db(mean, band)))
    duty = bursts.duty if bursts else 1.0
    power_dbm = mean.band_power_dbm(*band.edges_hz(mean.rbw_hz)) - to_dbm(duty)
    if power_dbm > found.power_dbm + 0.3:
        raise Untrusted("the average is above the peak: the duty cycle is not constant")
    if bursts:
        return power_dbm, mean, (f"test duty cycle {100 * duty:.1f} %",)
    return power_dbm, mean, _check_continuous(timed[-1], mean, power_dbm, found)


def _check_continuous(
    timed: StoredSweep, mean: Spectrum, power_dbm: float, found: Survey
) -> tuple[str, ...]:
    """No gaps were seen. Noise, another signal, or very short bursts could have hidden them."""
    level_dbm = to_dbm(float(dbm_to_mw(timed.levels_dbm).mean()))
    above_db = level_dbm - to_dbm(mean.floor_mw * timed.rbw_hz / mean.rbw_hz)
    if above_db < MIN_SNR_DB:
        raise Untrusted(too_weak(above_db))
    if level_dbm > power_dbm + 0.3:
        raise Untrusted("the duty cycle cannot be measured: zero span sees more than the channel")
    crest_db = found.power_dbm - power_dbm
    if crest_db > _MAX_CREST_DB:
        raise Untrusted("the duty cycle cannot be measured: the bursts are too short to resolve")
    if crest_db < 1:
        return ()
    return (f"no gaps seen, so taken as continuous; the peak is {crest_db:.1f} dB higher",)
