"""Takes and analyzes one analyzer reading: the channel check, the level check and the method."""

import contextlib

from drivers.analyzer.interface import AnalyzerLimits
from ingest.measure import saved_trace
from ingest.measure.checks import channel_check, level_check
from ingest.measure.evidence import ChannelBand, Evidence, Untrusted
from ingest.measure.format1 import analysis
from ingest.measure.measurement import Measurement
from ingest.measure.method import Assessment, Figure, Power
from ingest.measure.methods import method_named
from ingest.measure.methods.band_peak import hold_title
from ingest.measure.rbw import WIDE_SIGNAL_HZ
from ingest.measure.signal.emission import Survey
from ingest.model.reading import Reading
from ingest.reasons import Reason

_WIDEST_IN_FILTERS = 3  # a flat signal this many times as wide as a filter is still read in it
_SHARED_S = 3 * level_check.SWEEP_S + 3 * channel_check.FIRST_SWEEP_S  # on a steady signal

INCONSISTENT = Reason(
    "traces-inconsistent", "the stored traces do not fit together", "measure again"
)


def take(measurement: Measurement, method: str) -> None:
    """Take the sweeps of a reading, stopping at the first sign that it cannot be trusted."""
    with contextlib.suppress(Untrusted):
        level_check.take_opening(measurement)
        channel_check.take(measurement)
        survey = channel_check.judge(measurement.evidence)
        level_check.take_before(measurement, survey)
        level_check.check_range(measurement.evidence, survey)
        # If the method fails, still take the closing sweep: a level change is the likelier cause.
        with contextlib.suppress(Untrusted):
            method_named(method).take(measurement, survey)
        level_check.take_closing(measurement, survey)


def assess(
    reading: Reading, band: ChannelBand, method: str, stated_factor: float | None
) -> Assessment:
    """Return the power that a reading's sweeps show by this method, or why they show none."""
    evidence = Evidence(reading.sweeps, band, reading.run, stated_factor)
    reported_method = "" if method == "auto" else method
    try:
        _check_intact(evidence)
    except Untrusted as untrusted:
        return Assessment(reported_method, notes=(untrusted.note,))
    check_sweeps = evidence.of("spectrum")
    try:
        survey, power = _judge(evidence, reading, method)
    except Untrusted as untrusted:
        figure = Figure(
            hold_title(check_sweeps), check_sweeps, evidence.max_hold(check_sweeps).levels_dbm
        )
        return Assessment(
            reported_method, notes=(untrusted.note, *reading.notes), figures=(figure,)
        )
    figures = power.figures
    if not any(figure.sweeps[0].role in ("spectrum", "band", "rms") for figure in figures):
        figures += (_channel_figure(evidence, survey),)
    notes = (*survey.notes, *power.notes, *reading.notes, *reading.run.notes)
    return Assessment(
        power.method,
        power.reading_dbm,
        survey.occupied_hz,
        notes,
        power.uncertainties_db,
        figures,
        duty=power.duty,
        doubts=power.doubts,
    )


def check_channel(reading: Reading, band: ChannelBand, stated_factor: float | None) -> Assessment:
    """Return what the channel check alone shows, with no power. Raises `Untrusted` if it fails."""
    evidence = Evidence(reading.sweeps, band, reading.run, stated_factor)
    _check_intact(evidence)
    survey = channel_check.judge(evidence)
    figures = (_channel_figure(evidence, survey),)
    return Assessment("", occupied_hz=survey.occupied_hz, notes=survey.notes, figures=figures)


def _check_intact(evidence: Evidence) -> None:
    """Raise `Untrusted` if the channel check is missing or the stored sweeps are inconsistent."""
    if not evidence.of("spectrum"):
        raise Untrusted(channel_check.NO_TRACE())
    if not evidence.is_consistent():
        raise Untrusted(INCONSISTENT())


def _channel_figure(evidence: Evidence, survey: Survey) -> Figure:
    check_sweeps = evidence.of("spectrum")
    return Figure(
        f"channel check, {hold_title(check_sweeps)}", check_sweeps, survey.max_hold.levels_dbm
    )


def _judge(evidence: Evidence, reading: Reading, method: str) -> tuple[Survey, Power]:
    """Return the survey and the power, by the rules for an imported, format 1 or live reading."""
    if reading.run.source == "import":
        survey = saved_trace.survey(evidence, reading)
        return survey, saved_trace.judge(evidence, survey, reading, method)
    if reading.run.format_version == 1:
        return analysis.judge(evidence, reading.method, method)
    survey = channel_check.judge(evidence)
    level_check.check_range(evidence, survey)
    level_check.check_steady(evidence, survey)
    return survey, method_named(method).judge(evidence, survey)


def expected(limits: AnalyzerLimits, band: ChannelBand, method: str) -> tuple[str, float]:
    """Return the likely method, and the sweep time of a steady signal as wide as the plan says."""
    if method == "auto":
        widest_hz = limits.rbws_hz[-1]
        fits = band.declared_hz < max(
            min(_WIDEST_IN_FILTERS * widest_hz, WIDE_SIGNAL_HZ), widest_hz
        )
        method = "peak" if fits else "band-peak"
    return method, _SHARED_S + method_named(method).usual_s
