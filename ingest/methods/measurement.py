"""Measuring one channel: range, hold, and take the sweeps that its method needs."""

import contextlib
import math
from dataclasses import replace

from drivers.analyzer import SAFE_ATTENUATION_DB, Analyzer, Settings
from drivers.channel import Channel
from ingest.methods.format1 import (
    LINEAR_WITHIN_DB,
    MAX_SAG_DB,
    check_hold,
    level_change_db,
    mean_spectrum,
)
from ingest.methods.format1_bursts import count_bursts, gaps_are_thin, has_gaps, measure_bursts
from ingest.methods.settings import PEAK_S, RMS_S, SPECTRUM_S, Planner
from ingest.methods.survey import (
    STABLE_DB,
    Band,
    Survey,
    Untrusted,
    fills_span,
    is_overloaded,
    is_stable,
    max_hold,
    snr_db,
)
from ingest.plan.bench import AnalyzerSetup
from ingest.record.model import Reading, Run, StoredSweep, utc_now
from mpecore.spectrum import Spectrum
from mpecore.units import floats

_WANTED_SNR_DB = 30.0
_WANTED_MIXER_DBM = -20.0
_BLIND_ATTENUATION_DB = 10.0  # the least, until a signal has been seen
_LISTEN_S = 2.0
_TRIES = 4  # for a check whose sweep may fall between bursts
_MAX_RANGES, _MAX_HOLD_SWEEPS, _MAX_RMS_SWEEPS, _MAX_DUTY_SWEEPS = 8, 40, 10, 10
_SHORTEST_DUTY_S, _FAST_LOOKS_S = 1e-3, (15e-3, 2.5e-3)
_PERIODS_ON_SIGNAL = 100  # one burst more or less is then 0.04 dB
# With fewer independent samples in a point, the signal's own ripple would pass for gaps.
_SAMPLES_PER_POINT = 20


class Measurement:
    """It only gathers sweeps. What they show is judged from the record, by `assess`."""

    def __init__(
        self,
        analyzer: Analyzer,
        setup: AnalyzerSetup,
        run: Run,
        channel: Channel,
        bandwidth_mhz: float,
        method: str,
    ) -> None:
        self._analyzer, self._run, self._channel = analyzer, run, channel
        self._method, self._max_hold_s = method, setup.max_hold_s
        self._factor = setup.noise_bandwidth_factor or run.noise_bandwidth_factor
        self._band = Band.of(channel, bandwidth_mhz)
        self._planner = Planner(analyzer.identity.limits, self._band)
        self._sweeps: list[StoredSweep] = []
        self._least_db = 0.0  # an attenuation that overloaded is never tried again
        self._min_hold_s = setup.min_hold_s
        self._time_s = max(SPECTRUM_S, setup.min_hold_s / 2)

    def reading(self, problem: str = "") -> Reading:
        sweeps = tuple(self._sweeps)
        return Reading(self._channel, self._method, utc_now(), self._run, sweeps, problem)

    def glance(self) -> Spectrum:
        """One sweep at a safe range, which is not kept."""
        return self._take("", self._planner.spectrum(SAFE_ATTENUATION_DB)).spectrum(self._factor)

    def take(self) -> None:
        with contextlib.suppress(Untrusted):
            base, found = self._range()
            if self._method == "average":
                self._average(base, found)
            elif self._method != "band-peak":
                self._peak(base, found)
            self._close(base, found)

    def _take(self, role: str, wanted: Settings) -> StoredSweep:
        sweep = self._analyzer.sweep(wanted)
        settings = {key: value for key, value in vars(sweep.settings).items() if key != "points"}
        levels_dbm = floats(sweep.levels_dbm).round(3)
        stored = StoredSweep(
            role, levels_dbm=levels_dbm, overloaded=sweep.overloaded, time=utc_now(), **settings
        )
        if role:
            self._sweeps.append(stored)
        return stored

    def _range(self) -> tuple[Settings, Survey]:
        attenuation_db = self._planner.attenuation_db(SAFE_ATTENUATION_DB)
        for remaining in reversed(range(_MAX_RANGES)):
            self._sweeps = [replace(sweep, role="ranging") for sweep in self._sweeps]
            held, better_db = self._hold(attenuation_db, may_range=remaining > 0)
            if better_db == attenuation_db:
                found = check_hold(self.reading(), held, self._band)
                better_db = self._check_linearity(attenuation_db)
            if better_db == attenuation_db or not remaining:
                break
            attenuation_db = better_db
        return self._planner.spectrum(attenuation_db), found

    def _hold(self, attenuation_db: float, may_range: bool) -> tuple[Spectrum, float]:
        """Sweep until the trace is stable, or until another attenuation is called for."""
        sweeps: list[StoredSweep] = []
        while True:
            sweeps.append(
                self._take("spectrum", self._planner.spectrum(attenuation_db, self._time_s))
            )
            held = max_hold(sweeps, self._factor)
            spent_s = sum(sweep.sweep_time_s or 0.0 for sweep in sweeps)
            if held.total_dbm > self._planner.limits.safe_input_dbm:
                return held, attenuation_db
            better_db = self._better_attenuation_db(sweeps, held, attenuation_db)
            if may_range and better_db != attenuation_db:
                return held, better_db
            if is_overloaded(sweeps, held) or len(sweeps) == _MAX_HOLD_SWEEPS:
                return held, attenuation_db
            seen = _is_seen(held, attenuation_db)
            settled = is_stable(sweeps, held) if seen else spent_s >= _LISTEN_S
            if settled and spent_s >= self._min_hold_s:
                return held, attenuation_db
            if spent_s >= self._max_hold_s and len(sweeps) > 1:
                return held, attenuation_db
            if held.cliffs:  # a slower sweep gives each point a burst of its own
                self._time_s = max(self._time_s, min(4 * self._time_s, self._max_hold_s / 4))
            elif not seen:
                self._time_s = max(self._time_s, _LISTEN_S / 5)

    def _better_attenuation_db(
        self, sweeps: list[StoredSweep], held: Spectrum, attenuation_db: float
    ) -> float:
        # A trace with gaps understates the total.
        whole_dbm = held.peak_dbm + 10 * math.log10(self._band.width_hz / held.rbw_hz)
        needed_db = (whole_dbm if held.cliffs else held.total_dbm) - _WANTED_MIXER_DBM
        if is_overloaded(sweeps, held):
            self._least_db = attenuation_db + 1
            return self._planner.attenuation_db(max(needed_db, self._least_db))
        if not _is_seen(held, attenuation_db):
            needed_db = _BLIND_ATTENUATION_DB
        elif snr_db(held, self._band) >= _WANTED_SNR_DB + 5 * (self._method != "band-peak"):
            return attenuation_db
        return min(attenuation_db, self._planner.attenuation_db(max(needed_db, self._least_db)))

    def _check_linearity(self, attenuation_db: float) -> float:
        """With no overload flag, the proof is a level that holds as the attenuation changes."""
        if self._sweeps[-1].overloaded is not None:
            return attenuation_db
        more_db = self._planner.attenuation_db(attenuation_db + 1)
        other_db = more_db if more_db > attenuation_db else self._planner.limits.attenuations_db[-2]
        for _ in range(_TRIES):
            self._take("linearity", self._planner.spectrum(other_db, self._time_s))
            error_db = level_change_db(self.reading(), "linearity", self._factor)
            if abs(error_db) <= LINEAR_WITHIN_DB:
                return attenuation_db
            if error_db > 0:
                self._least_db = more_db
                return more_db
        return attenuation_db

    def _peak(self, base: Settings, found: Survey) -> None:
        # Bursts that needed a slow sweep need one here too, though the filter is wider.
        time_s = self._time_s if self._time_s > SPECTRUM_S else PEAK_S
        wanted = self._planner.peak(base, found.signal_hz, time_s)
        automatic = self._method == "auto"
        self._method = "band-peak" if automatic and wanted is None else "peak"
        sweeps: list[StoredSweep] = []
        while wanted and len(sweeps) < _MAX_HOLD_SWEEPS:
            sweeps.append(self._take("peak", wanted))
            held = max_hold(sweeps, self._factor)
            spent_s = sum(sweep.sweep_time_s or 0.0 for sweep in sweeps)
            if is_stable(sweeps, held) or (spent_s >= self._max_hold_s and len(sweeps) > 1):
                return
            if held.cliffs:
                time_s = min(4 * wanted.sweep_time_s, self._max_hold_s / 4)
                wanted = replace(wanted, sweep_time_s=time_s)

    def _close(self, base: Settings, found: Survey) -> None:
        """Modulation may put a reading below the hold's. So may a radio whose level has fallen."""
        last = self._sweeps[-1]
        if last.role not in ("peak", "rms"):
            return
        spectrum = last.spectrum(self._factor)
        level_dbm = spectrum.peak_dbm if last.role == "peak" else spectrum.total_dbm
        for _ in range(_TRIES if level_dbm < found.power_dbm - 2 * STABLE_DB else 0):
            self._take("closing", replace(base, sweep_time_s=self._time_s))
            if level_change_db(self.reading(), "closing", self._factor) > -MAX_SAG_DB:
                return

    def _average(self, base: Settings, found: Survey) -> None:
        time_s = _PERIODS_ON_SIGNAL * self._period_s(base) * base.span_hz / found.equivalent_hz
        time_s = float(f"{max(RMS_S, min(time_s, self._max_hold_s / 2)):.2g}")
        sweeps: list[StoredSweep] = []
        while len(sweeps) < _MAX_RMS_SWEEPS:
            sweeps.append(self._take("rms", replace(base, detector="rms", sweep_time_s=time_s)))
            settled = mean_spectrum(sweeps, self._band, self._factor)[1] < STABLE_DB / 2
            if settled or (len(sweeps) > 1 and len(sweeps) * time_s >= self._max_hold_s):
                return

    def _period_s(self, base: Settings) -> float:
        """Search for a zero-span time that shows several whole bursts. 0 if there are no gaps."""
        time_s, gaps_at_s = max(SPECTRUM_S, min(self._time_s, 1.0)), 0.0
        finest_s = _SAMPLES_PER_POINT * base.points / self._planner.duty(base, time_s).rbw_hz
        for _ in range(_MAX_DUTY_SWEEPS):
            sweep = self._take("duty", self._planner.duty(base, float(f"{time_s:.2g}")))
            if bursts := measure_bursts(sweep.levels_dbm):
                return bursts.period_share * (sweep.sweep_time_s or time_s)
            count = count_bursts(sweep.levels_dbm)
            if has_gaps(sweep.levels_dbm):
                scale = min(4.5 / max(count, 1), 0.3 if gaps_are_thin(sweep.levels_dbm) else 4)
                gaps_at_s, time_s = time_s, time_s * scale
            elif gaps_at_s and count > 2:
                return 0.0  # over several periods, the gaps are too slight to matter
            elif gaps_at_s:  # too coarse to show them, or all within one burst
                time_s = math.sqrt(time_s * gaps_at_s) if time_s > gaps_at_s else 2 * time_s
            elif time_s <= max(finest_s, _SHORTEST_DUTY_S):
                return self._fast_period_s(base, time_s)
            else:
                time_s = max(time_s / 10, finest_s)
            time_s = min(max(time_s, _SHORTEST_DUTY_S), self._max_hold_s / 4)
        raise Untrusted

    def _fast_period_s(self, base: Settings, searched_s: float) -> float:
        """Closer looks, which count only if they show what ripple cannot."""
        for time_s in (time_s for time_s in _FAST_LOOKS_S if time_s < searched_s / 1.5):
            sweep = self._take("duty", self._planner.duty(base, time_s))
            bursts = measure_bursts(sweep.levels_dbm)
            if bursts and bursts.regular:
                return bursts.period_share * time_s
            self._sweeps[-1] = replace(sweep, role="ranging")
        return 0.0


def _is_seen(held: Spectrum, attenuation_db: float) -> bool:
    return held.prominence_db >= 10 or fills_span(held, attenuation_db)
