"""The steps of a reading on an analyzer: the channel check, the level check and the method."""

import contextlib
from dataclasses import replace

from drivers.analyzer.interface import AnalyzerLimits
from ingest.measure import customary, saved_trace
from ingest.measure.checks import channel_check, hop_check, level_check, look
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.method import Method
from ingest.measure.methods import METHODS, iq_peak
from ingest.measure.procedure import Procedure
from ingest.measure.rbw import WIDE_SIGNAL_HZ
from ingest.measure.reasons import (
    FEW_PERIODS,
    INCONSISTENT,
    NEEDS_OTHER_TRACES,
    NO_TRACE,
    TOO_WEAK,
    UNSETTLED,
    Untrusted,
)
from ingest.measure.result import Figure, Result, hold_title
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.emission import Emission
from ingest.model.reading import Reading
from ingest.reasons import Note

_WIDEST_IN_FILTERS = 3  # a flat signal this many times as wide as a filter is still read in it


def take(measurement: Measurement, method: Method) -> None:
    """Take the sweeps of a reading, stopping at the first sign that it cannot be trusted."""
    with contextlib.suppress(Untrusted):
        level_check.take_opening(measurement)
        channel_check.take(measurement)
        emission = channel_check.judge(measurement.evidence)
        look_s = measurement.procedure.look_s(method.gives_peak, measurement.setup.min_hold_s)
        level_check.take_before(measurement, emission, look_s)
        level_check.check_range(measurement.evidence, emission)
        # If the method fails, still take the closing sweep: a level change is the likelier cause.
        with contextlib.suppress(Untrusted):
            if measurement.procedure.is_customary:  # the method's RBW may follow from these
                customary.take_bandwidths(measurement, emission)
                hop_check.check_stays(measurement.evidence)
                customary.take_duty_cycle(measurement, emission)
            method.take(measurement)
        level_check.take_closing(measurement, emission)


def assess(evidence: Evidence, reading: Reading, method: Method) -> Result:
    """Return the power that the sweeps show by this method, or why they show none."""
    try:
        _check_intact(evidence)
    except Untrusted as untrusted:
        return Result.invalid(method.name, untrusted.note)
    try:
        emission, result = _judge(evidence, reading, method)
    except Untrusted as untrusted:
        sweeps = evidence.of("spectrum")
        figure = Figure(hold_title(sweeps), sweeps, evidence.max_hold(sweeps).levels_dbm)
        return Result.invalid(method.name, untrusted.note, *reading.notes, figures=(figure,))
    result = replace(result, occupied_hz=emission.occupied_hz)
    result = customary.with_bandwidths_and_duty(result, evidence, emission)
    figures = result.figures
    if not any(figure.band_hz for figure in figures) and reading.run.source != "import":
        figures += (channel_figure(evidence, emission),)
    notes = (
        *emission.notes,
        *result.notes,
        *_rarity_notes(evidence, method),
        *reading.notes,
        *reading.run.notes,
    )
    return replace(result, figures=figures, notes=notes)


def _rarity_notes(evidence: Evidence, method: Method) -> list[Note]:
    """Return a note if the look ended before the highest level had come round several times."""
    if (
        method.gives_peak
        and evidence.of("look")
        and look.is_too_rare(seen := look.timing(evidence), seen.wait_s)
    ):
        return [FEW_PERIODS(watched_s=seen.sweep.duration_s)]
    return []


def check_channel(evidence: Evidence) -> Emission:
    """Return what the channel check alone shows. Raise `Untrusted` if it fails."""
    _check_intact(evidence)
    return channel_check.judge(evidence)


def channel_figure(evidence: Evidence, emission: Emission) -> Figure:
    sweeps = evidence.of("spectrum")
    return Figure(f"channel check, {hold_title(sweeps)}", sweeps, emission.max_hold.levels_dbm)


def _check_intact(evidence: Evidence) -> None:
    """Raise `Untrusted` if the channel check is missing or the stored sweeps are inconsistent."""
    if not evidence.of("spectrum"):
        raise Untrusted(NO_TRACE())
    if not evidence.is_consistent():
        raise Untrusted(INCONSISTENT())


def _judge(evidence: Evidence, reading: Reading, method: Method) -> tuple[Emission, Result]:
    """Return the emission and the power, by the rules for an imported or a live reading."""
    if reading.run.source == "import":
        emission = saved_trace.emission_of(evidence, reading)
        return emission, saved_trace.judge(evidence, emission, reading, method.name)
    emission = channel_check.judge(evidence)
    level_check.check_range(evidence, emission)
    level_check.check_steady(evidence, emission, method.gives_peak)
    hop_check.check_stays(evidence)
    if not all(map(evidence.of, method.needs)):
        raise Untrusted(NEEDS_OTHER_TRACES(method=method.name))
    try:
        return emission, method.judge(evidence)
    except Untrusted as untrusted:
        if untrusted.note.code in (TOO_WEAK.code, UNSETTLED.code):
            channel_check.check_not_rare(evidence, emission.max_hold)
        raise


def expected(
    limits: AnalyzerLimits,
    band: ChannelBand,
    method: Method,
    procedure: Procedure,
    min_hold_s: float,
) -> tuple[Method, float]:
    """Return the likely method, and the sweep time of a steady signal as wide as the plan says."""
    if method.name == "auto":
        widest_hz = limits.rbws_hz[-1]
        fits = band.declared_hz < max(
            min(_WIDEST_IN_FILTERS * widest_hz, WIDE_SIGNAL_HZ), widest_hz
        )
        wide = "band-peak" if iq_peak.lacks(limits, band.declared_hz) else "iq-peak"
        method = METHODS["peak" if fits else wide]
    checks_s = 3 * look.SHORTEST_S + 3 * channel_check.FIRST_SWEEP_S
    time_s = checks_s + procedure.look_s(method.gives_peak, min_hold_s) + method.usual_s
    if procedure.is_customary:
        # Two bandwidths, the duty cycle and linearity, and then the power's own sweeps.
        time_s += 3 * channel_check.FIRST_SWEEP_S + 3 * look.SHORTEST_S
        time_s += 2 * channel_check.FIRST_SWEEP_S if method.gives_peak else look.LISTEN_S / 4
    return method, time_s
