"""The sweeps that labs customarily file: a marker, 100 traces, bandwidths and the duty cycle.

The settings are those that filed test reports state. Each power is checked against a second way of
measuring it.
"""

import math
from dataclasses import replace

import numpy as np

from drivers.analyzer.interface import AUTO_TIME_FACTOR
from ingest.measure import rbw
from ingest.measure.burst_timing import SHORTEST_SWEEP_S
from ingest.measure.checks import channel_check, look
from ingest.measure.evidence import Evidence, total_time_s
from ingest.measure.measurement import SHORT_TRACE, SPAN_RATIO, Measurement
from ingest.measure.rbw import PATIENCE_S
from ingest.measure.reasons import CORRECTED, SWEEPS_DISAGREE, UNSTEADY_TRACES
from ingest.measure.result import Correction, Figure, Readout, Result, duty_correction
from ingest.measure.signal.emission import MIN_SNR_DB, Emission
from ingest.measure.signal.level import (
    MISSED_DB,
    OFF_BELOW_DB,
    SAME_LEVEL_DB,
    SCATTER_SIGMAS,
    Level,
)
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.measure.signal.timing import Timing
from ingest.model.sweep import Role, Sweep
from mpecore.spectrum import to_dbm

SPAN_RBWS = 3  # of the sweep for a peak marker
TRACES = 100  # of an average
RBW_SHARES = (0.01, 0.05)  # of the 99 % bandwidth
WIDEST_RBW_HZ = 1e6  # for an average or an integrated peak
LEAST_6DB_RBW_HZ = 100e3
POINTS_IN_BURST = 100  # for the duty cycle
_BATCHES = 10  # the traces are kept as this many averages, whose scatter gives the standard error
_SPAN_BANDWIDTHS = 2  # 1.5 are asked for, and the bandwidth is not yet known well
_MARKER_SHARE = 1 / 8  # of a sweep across 3 RBWs, for which the filter is within 0.5 dB of its top
_CLOSE_DB = 0.2  # two averages this near are one measurement, and the higher is reported
_DEFORMS_DB = 2.0  # a smaller step in a hold moves its 6 dB points little


def take_marker(
    measurement: Measurement, emission: Emission, rbw_hz: float, least_dbm: float
) -> None:
    """Hold sweeps across three RBWs until the marker reaches `least_dbm`, or time runs out."""
    seen, longest_s = look.timing(measurement.evidence), 2 * measurement.longest_sweep_s
    # If it costs little, every point is given a burst of its own, so that the trace is whole.
    whole_s = min(SHORT_TRACE * seen.gap_s, look.LISTEN_S / 2)
    time_s = min(max(channel_check.FIRST_SWEEP_S, whole_s, seen.wait_s / _MARKER_SHARE), longest_s)
    span_hz, center_hz = math.ceil(SPAN_RBWS * rbw_hz / 1e3) * 1e3, emission.tuning_hz(rbw_hz)
    while True:
        measurement.sweep(
            "customary", rbw_hz, time_s, span_hz=span_hz, center_hz=center_hz, points=SHORT_TRACE
        )
        sweeps = measurement.evidence.of("customary")
        spent_s = total_time_s(sweeps)
        if marker_dbm(measurement.evidence, emission) < least_dbm:
            time_s *= 2
        elif len(sweeps) > 1 or spent_s >= look.LISTEN_S:
            return
        if spent_s + time_s > longest_s:
            return


def marker_dbm(evidence: Evidence, emission: Emission) -> float:
    """Return the hold's highest level on the signal. The rest of the span may hold a neighbour."""
    sweeps = evidence.of("customary")
    center_hz = sweeps[0].center_hz
    reach_hz = max(emission.measured_hz, _MARKER_SHARE * sweeps[0].span_hz) / 2
    return evidence.max_hold(sweeps).peak_within_dbm(center_hz - reach_hz, center_hz + reach_hz)


def take_average(measurement: Measurement, emission: Emission, duty_sweep: Sweep | None) -> None:
    """Average 100 traces. `duty_sweep` gives the filter for the duty cycle, if there are gaps."""
    evidence = measurement.evidence
    total_s = min(max(TRACES * look.timing(evidence).gap_s, look.LISTEN_S / 4), PATIENCE_S)
    if duty_sweep and not evidence.of("mean"):
        measurement.sweep(
            "long-mean", duty_sweep.rbw_hz, total_s, detector="rms", center_hz=duty_sweep.center_hz
        )
    span_hz = _span_hz(measurement.evidence, emission)
    fastest_hz = math.sqrt(AUTO_TIME_FACTOR * span_hz * TRACES / measurement.longest_sweep_s)
    rbw_hz = min(_narrow_rbw_hz(measurement, emission), measurement.rbw_at_most_hz(WIDEST_RBW_HZ))
    rbw_hz = max(rbw_hz, measurement.rbw_at_least_hz(fastest_hz))
    points = math.ceil(2 * span_hz / rbw_hz)

    def take(time_s: float) -> list[Sweep]:
        wanted = measurement.settings(
            rbw_hz, time_s / TRACES, span_hz, "rms", emission.middle_hz, points
        )
        return [
            measurement.averaged("customary", wanted, TRACES // _BATCHES) for _ in range(_BATCHES)
        ]

    sweeps = take(max(total_s, total_time_s(evidence.of("rms"))))
    # Bursts about as long as a trace make the traces scatter. Slower traces average them out.
    spent_s, error_db = total_time_s(sweeps), evidence.band_power_error_db(sweeps)
    if SCATTER_SIGMAS * error_db > _CLOSE_DB and 2 * spent_s <= PATIENCE_S:
        measurement.set_aside(*sweeps)
        take(min(spent_s * (error_db / rbw.WANTED_ERROR_DB) ** 2, PATIENCE_S))


def with_average(
    result: Result, evidence: Evidence, duty: float, duty_error_db: float, other: str
) -> Result:
    """Return an average as the 100 traces give it, if they come close to `result`.

    If they do not, as with irregular or rare bursts, `result` stands. It is marked for review if
    they lie further from it than their scatter explains. `other` says where `result` is from.
    """
    sweeps = evidence.of("customary")
    mean = evidence.power_average(sweeps)
    low_hz, high_hz = evidence.band.edges_hz(mean.rbw_hz)
    edges_hz = max(low_hz, mean.frequency_hz[0]), min(high_hz, mean.frequency_hz[-1])
    traces = sum(sweep.count for sweep in sweeps)
    figure = Figure.integrated(f"power average of {traces} traces", sweeps, mean, edges_hz)
    swept_dbm = mean.band_power_dbm(*edges_hz) - to_dbm(duty)
    apart_db = swept_dbm - result.reading_dbm
    if abs(apart_db) <= _CLOSE_DB:
        raised = (Correction(f"more by {other}", -apart_db),) if apart_db < 0 else ()
        return replace(
            result,
            reading_dbm=max(swept_dbm, result.reading_dbm),
            figures=(figure, result.figures[-1]),
            corrections=(*duty_correction(duty), *raised),
            notes=tuple(note for note in result.notes if note.code != CORRECTED.code),
        )
    # Traces that all fall in one gap, or in one burst, show no scatter.
    chances = min(total_time_s(sweeps) / (look.timing(evidence).gap_s or 1e-9), traces)
    by_chance_db = to_dbm(1 + math.sqrt((1 - duty) / duty / chances))
    error_db = math.hypot(
        max(evidence.band_power_error_db(sweeps), by_chance_db),
        duty_error_db,
        *result.uncertainties_db,
    )
    result = replace(result, figures=(*result.figures, figure))
    if chances < look.PERIODS / duty or abs(apart_db) <= SAME_LEVEL_DB + SCATTER_SIGMAS * error_db:
        return replace(
            result, notes=(*result.notes, UNSTEADY_TRACES(apart_db=apart_db, other=other))
        )
    note = SWEEPS_DISAGREE(swept_dbm=swept_dbm, other=other, other_dbm=result.reading_dbm)
    return replace(result, review_notes=(*result.review_notes, note))


def _occupied_hz(evidence: Evidence, emission: Emission) -> float:
    """Return the signal's 99 % bandwidth, as the narrowest filter so far shows it."""
    hold = _whole_hold(evidence, emission, "bandwidth-99")
    return float(np.ptp(hold.occupied_hz(*emission.edges_hz))) if hold else emission.measured_hz


def _span_hz(evidence: Evidence, emission: Emission) -> float:
    """Return a span that holds the signal, or a carrier that drifts, within the channel check's."""
    band = emission.band
    least_hz = band.width_hz if band.width_hz > band.declared_hz else 0.0
    most_hz = SPAN_RATIO * band.width_hz - 2 * abs(emission.middle_hz - band.center_hz)
    return min(max(_SPAN_BANDWIDTHS * _occupied_hz(evidence, emission), least_hz), most_hz)


def _narrow_rbw_hz(measurement: Measurement, emission: Emission) -> float:
    """Return a filter of 1 to 5 % of the bandwidth, which a wider filter reads a tenth too wide."""
    width_hz = min(
        _occupied_hz(measurement.evidence, emission), emission.band.declared_hz or math.inf
    )
    return measurement.rbw_at_most_hz(0.9 * RBW_SHARES[1] * width_hz)


def take_bandwidths(measurement: Measurement, emission: Emission) -> None:
    """Hold sweeps for the 99 % and the 6 dB bandwidth. One serves for both if its filter does."""
    if not emission.band.declared_hz:  # a carrier has none
        return
    narrow_hz = _narrow_rbw_hz(measurement, emission)
    _hold(measurement, emission, "bandwidth-99", narrow_hz)
    for _ in range(2):  # a signal far narrower than the plan says shows mostly the filter at first
        closer_hz = _narrow_rbw_hz(measurement, emission)
        if (
            closer_hz >= 0.9 * narrow_hz
            or _time_s(measurement, emission, closer_hz) > look.LISTEN_S
        ):
            break
        _hold(measurement, emission, "bandwidth-99", narrow_hz := closer_hz)
    if narrow_hz < LEAST_6DB_RBW_HZ:
        _hold(measurement, emission, "bandwidth-6db", measurement.rbw_at_least_hz(LEAST_6DB_RBW_HZ))


def _time_s(measurement: Measurement, emission: Emission, rbw_hz: float) -> float:
    """Return a sweep time that stays as long in each RBW as the channel check did, or longer."""
    check = measurement.evidence.of("spectrum")[-1]
    rbws = _span_hz(measurement.evidence, emission) / rbw_hz
    time_s = check.duration_s * max(rbws / (check.span_hz / check.rbw_hz), 1.0)
    paced_s = rbws * _stronger_every_s(measurement.evidence)
    return max(time_s, paced_s) if paced_s < measurement.longest_sweep_s / 2 else time_s


def _stronger_every_s(evidence: Evidence) -> float:
    """Return the wait for a burst that is strong enough to deform a hold; 0 if there is none."""
    if not evidence.of("look"):
        return 0.0
    seen = look.timing(evidence)
    return seen.wait_s * (seen.top_dbm > Level.of(seen.sweep).typical_dbm + _DEFORMS_DB)


def _hold(measurement: Measurement, emission: Emission, role: Role, rbw_hz: float) -> None:
    """Hold sweeps until they leave no gap, if that can be done in the time of one long sweep."""
    span_hz = max(_span_hz(measurement.evidence, emission), 2 * SPAN_RBWS * rbw_hz)
    time_s, spent_s = _time_s(measurement, emission, rbw_hz), 0.0
    measurement.set_aside(*measurement.evidence.of(role))
    while spent_s + time_s <= measurement.longest_sweep_s:
        sweep = measurement.sweep(
            role, rbw_hz, time_s, span_hz=span_hz, center_hz=emission.middle_hz
        )
        evidence = measurement.evidence
        if _whole_hold(evidence, emission, role):
            return
        spent_s += sweep.duration_s
        if _stronger_every_s(evidence) > spent_s:  # the next sweep may pass between two of them
            measurement.set_aside(sweep)
        else:
            time_s *= 2


def _whole_hold(evidence: Evidence, emission: Emission, role: Role) -> SignalSpectrum | None:
    """Return a role's max hold if it has no gaps and shows the whole signal clear of the noise."""
    sweeps = evidence.of(role)
    if not sweeps or any(map(evidence.is_overloaded, sweeps)):
        return None
    hold = channel_check.bridged_hold(evidence, sweeps)
    # A hold integrates to no less than the channel check did, but for the crests of a short sweep.
    is_whole = (
        hold.signal_mw(*emission.edges_hz) > 0
        and hold.total_dbm > emission.max_hold.peak_within_dbm(*emission.edges_hz) - MISSED_DB
    )
    is_whole = is_whole and not (_stronger_every_s(evidence) and hold.burst_edges)
    return (
        hold
        if is_whole and hold.prominence_db > MIN_SNR_DB and not channel_check.has_gaps(hold)
        else None
    )


def take_duty_cycle(measurement: Measurement, emission: Emission) -> None:
    """Take a zero-span sweep of whole periods, with 100 points in a burst if it has so many."""
    rbw_hz = min(
        measurement.rbw_at_least_hz(emission.measured_hz),
        measurement.rbw_at_most_hz(measurement.widest_rbw_hz),
    )
    rbw_hz = max(rbw_hz, measurement.level_rbw_hz)

    def take(role: Role, time_s: float) -> Timing:
        return Timing.of(
            measurement.sweep(role, rbw_hz, time_s, center_hz=emission.tuning_hz(rbw_hz))
        )

    seen, time_s = look.timing(measurement.evidence), look.SHORTEST_S
    if seen.gap_s > look.SHORTEST_S / look.PERIODS:
        time_s = 0.0  # faster sweeps would fall between bursts
    # Zoom in until bursts and gaps are both several points long. A point of fewer than ten
    # samples of the filter would show the fading of OFDM as gaps.
    fastest_s = max(SHORTEST_SWEEP_S, 10 * measurement.limits.points / rbw_hz)
    while time_s and not _resolves(seen):
        closer = take("ranging", time_s)
        seen = closer if len(closer.starts) > 1 else seen
        time_s = max(time_s / 7, fastest_s) if time_s > fastest_s else 0.0
    if len(seen.starts) < 2:
        if not seen.gap_s:
            take("duty-cycle", look.SHORTEST_S)
        return
    burst_s = float(np.median(seen.burst_points)) * seen.sweep.point_s
    period_s = float(np.diff(seen.starts).max()) * seen.sweep.point_s
    resolving_s = burst_s * measurement.limits.points / (1.5 * POINTS_IN_BURST)
    time_s = min(resolving_s, look.PERIODS**2 * period_s)
    time_s = max(time_s, 2.2 * period_s, fastest_s)  # two starts of a burst, however they fall
    if seen.sweep.role != "look" or time_s < seen.sweep.duration_s / 2:  # or else the look will do
        take("duty-cycle", time_s)


def _resolves(seen: Timing) -> bool:
    """Return whether a sweep shows whole bursts, and is too fine to hide a gap between them."""
    return (
        len(seen.starts) > 1
        and seen.gap_s > look.PERIODS * seen.sweep.point_s
        and float(np.median(seen.burst_points)) > look.PERIODS
    )


def with_bandwidths_and_duty(result: Result, evidence: Evidence, emission: Emission) -> Result:
    """Return the result with what the sweeps for the bandwidths and the duty cycle show."""
    figures, edges_hz = list(result.figures), emission.edges_hz
    is_customary = evidence.run.procedure == "filing"
    if hold := _whole_hold(evidence, emission, "bandwidth-99"):
        band_hz = hold.occupied_hz(*edges_hz)
        figures.append(_width_figure(evidence, "bandwidth-99", "99 % bandwidth", band_hz))
        result = replace(result, occupied_hz=band_hz[1] - band_hz[0])
    role: Role = "bandwidth-6db" if evidence.of("bandwidth-6db") else "bandwidth-99"
    if (hold := _whole_hold(evidence, emission, role)) and hold.rbw_hz >= LEAST_6DB_RBW_HZ:
        band_hz = hold.down_by_hz(6.0, *emission.band.edges_hz(hold.rbw_hz))
        figures.append(_width_figure(evidence, role, "6 dB bandwidth", band_hz))
        result = replace(result, bandwidth_6db_hz=band_hz[1] - band_hz[0])
    for sweep in (evidence.of("duty-cycle") or evidence.of("look") * is_customary)[-1:]:
        # The bursts must be the signal, the gaps no weaker part of it, and both resolved.
        seen, least_dbm = Timing.of(sweep), emission.max_hold.peak_within_dbm(*edges_hz) - MISSED_DB
        off_dbm = sweep.levels_dbm[sweep.levels_dbm < sweep.peak_dbm - OFF_BELOW_DB]
        is_clear = not len(off_dbm) or (
            _resolves(seen)
            and np.quantile(off_dbm, 0.75) < np.quantile(off_dbm, 0.05) + OFF_BELOW_DB
            and off_dbm.min() < least_dbm
        )
        if sweep.peak_dbm > least_dbm and is_clear and (duty := seen.duty):
            readout = Readout("Duty cycle", 100 * duty, "%")
            figures.append(
                Figure("duty cycle in test mode", [sweep], sweep.levels_dbm, readout=readout)
            )
            result = replace(result, duty=result.duty or duty)
    return replace(result, figures=tuple(figures))


def _width_figure(
    evidence: Evidence, role: Role, name: str, band_hz: tuple[float, float]
) -> Figure:
    sweeps, readout = evidence.of(role), Readout(name, (band_hz[1] - band_hz[0]) / 1e6, "MHz")
    return Figure(name, sweeps, evidence.max_hold(sweeps).levels_dbm, band_hz, readout)
