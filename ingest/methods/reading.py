"""One reading from start to end: the sweeps to take, and what they show.

Capture and replay both judge by `assess`, from stored sweeps alone.
"""

import contextlib
import math
from dataclasses import dataclass, replace

from drivers.analyzer import AnalyzerLimits
from ingest.methods import channel_check, format1, level_check, method_named, saved_trace
from ingest.methods.band_peak import hold_title
from ingest.methods.evidence import Band, Evidence, Untrusted
from ingest.methods.filters import WIDE_SIGNAL_HZ
from ingest.methods.measurement import Measurement
from ingest.methods.method import Figure, Power
from ingest.methods.survey import Survey
from ingest.plan.bench import Bench
from ingest.plan.mode import Mode
from ingest.reasons import Note, Reason
from ingest.record.model import Conclusion, Reading

# Stored with each conclusion. Raise it when a change can alter a power, a verdict or a reason.
ANALYSIS_VERSION = 2
_WIDEST_IN_FILTERS = 3  # a flat signal this many times as wide as a filter is still read in it
_SHARED_S = 3 * level_check.SWEEP_S + 3 * channel_check.FIRST_SWEEP_S  # on a steady signal

NOT_MEASURED = Reason("not-measured", "not measured")
INCONSISTENT = Reason(
    "traces-inconsistent", "the stored traces do not fit together", "measure again"
)


@dataclass(frozen=True)
class Assessment:
    method: str  # empty where `auto` came to no choice
    reading_dbm: float = math.nan  # NaN is INVALID, and the first note says why
    occupied_hz: float = math.nan
    notes: tuple[Note, ...] = ()
    uncertainties_db: tuple[float, ...] = ()  # standard; beyond those of the bench's budget
    figures: tuple[Figure, ...] = ()

    @property
    def valid(self) -> bool:
        return not math.isnan(self.reading_dbm)


MISSING = Assessment("", notes=(NOT_MEASURED(),))


def take(measurement: Measurement, method: str) -> None:
    """Take the sweeps of a reading, stopping at the first sign that it cannot be trusted."""
    with contextlib.suppress(Untrusted):
        level_check.take_opening(measurement)
        channel_check.take(measurement)
        survey = channel_check.judge(measurement.evidence)
        level_check.take_before(measurement, survey)
        level_check.check_range(measurement.evidence, survey)
        with contextlib.suppress(Untrusted):  # a changed level is the likelier cause, so go on
            method_named(method).take(measurement, survey)
        level_check.take_closing(measurement, survey)


def assess(reading: Reading, mode: Mode, bench: Bench) -> Assessment:
    """Return a reading's power by a mode's method, or why it has none."""
    band = Band.of(reading.channel, mode.bandwidth_mhz)
    return assess_by(reading, band, mode.method, bench.analyzer.noise_bandwidth_factor)


def assess_by(reading: Reading, band: Band, method: str, stated_factor: float | None) -> Assessment:
    """The same, by a method that after a correction may not be the one that was measured."""
    evidence = Evidence(reading.sweeps, band, reading.run, stated_factor)
    asked = "" if method == "auto" else method
    if reading.problem or not evidence.of("spectrum"):
        return Assessment(asked, notes=(reading.problem or channel_check.NO_TRACE(),))
    if not evidence.is_consistent():
        return Assessment(asked, notes=(INCONSISTENT(),))
    checks = evidence.of("spectrum")
    try:
        survey, power = _judge(evidence, reading, method)
    except Untrusted as untrusted:
        figure = Figure(hold_title(checks), checks, evidence.max_hold(checks).levels_dbm)
        return Assessment(asked, notes=(untrusted.note, *reading.notes), figures=(figure,))
    figures = power.figures
    if not any(figure.sweeps[0].role in ("spectrum", "band", "rms") for figure in figures):
        figures += (Figure(f"channel check, {hold_title(checks)}", checks, survey.held.levels_dbm),)
    notes = (*survey.notes, *power.notes, *reading.notes, *reading.run.notes)
    return Assessment(
        power.method, power.reading_dbm, survey.occupied_hz, notes, power.uncertainties_db, figures
    )


def _judge(evidence: Evidence, reading: Reading, method: str) -> tuple[Survey, Power]:
    if reading.run.source == "import":
        survey = saved_trace.survey(evidence, reading)
        return survey, saved_trace.judge(evidence, survey, reading, method)
    if reading.run.format_version == 1:
        return format1.judge(evidence, reading.method, method)
    survey = channel_check.judge(evidence)
    level_check.check_range(evidence, survey)
    level_check.check_steady(evidence, survey)
    return survey, method_named(method).judge(evidence, survey)


def concluded(reading: Reading, result: Assessment) -> Reading:
    """Return a reading with what is reported from it, ready to be stored."""
    reading_dbm = result.reading_dbm if result.valid else None
    conclusion = Conclusion(ANALYSIS_VERSION, result.method, reading_dbm, result.notes)
    return replace(reading, conclusion=conclusion)


def expected(limits: AnalyzerLimits, band: Band, method: str) -> tuple[str, float]:
    """Return the likely method, and the sweep time of a steady signal as wide as the plan says."""
    if method == "auto":
        widest_hz = limits.rbws_hz[-1]
        fits = band.declared_hz < max(
            min(_WIDEST_IN_FILTERS * widest_hz, WIDE_SIGNAL_HZ), widest_hz
        )
        method = "peak" if fits else "band-peak"
    return method, _SHARED_S + method_named(method).usual_s
