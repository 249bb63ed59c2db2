"""The `auto` method: `peak` if a filter holds the signal, else `iq-peak`, else `band-peak`."""

from drivers.errors import LinkError, SettingError
from ingest.measure import sampling
from ingest.measure.checks import channel_check
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.method import Method
from ingest.measure.methods import band_peak, iq_peak, peak
from ingest.measure.reasons import NO_IQ, Untrusted
from ingest.measure.result import Result


def take(measurement: Measurement) -> None:
    emission = channel_check.judge(measurement.evidence)
    if peak.suits(measurement, emission):
        peak.take(measurement)
    elif why := iq_peak.why_not(measurement, emission) or _try_iq(measurement):
        measurement.notes.append(NO_IQ(why=why))
        sampling.set_aside(measurement)
        band_peak.take(measurement)


def _try_iq(measurement: Measurement) -> str:
    """Measure by `iq-peak`, and return why that failed, if it did."""
    try:
        iq_peak.take(measurement)
        iq_peak.judge(measurement.evidence)
    except Untrusted as untrusted:
        return untrusted.note.text
    except (SettingError, LinkError) as error:  # a link that is lost fails the next sweep too
        return str(error)
    return ""


def judge(evidence: Evidence) -> Result:
    """Analyze by the method whose sweeps or samples were taken."""
    if evidence.sampled():
        return iq_peak.judge(evidence)
    # What was measured as an average in one filter must not fall back on integration.
    in_one_filter = evidence.of("peak", "surroundings")
    return (peak.judge if in_one_filter else band_peak.judge)(evidence)


METHOD = Method(
    name="auto",
    instrument="analyzer",
    gives_peak=True,
    take=take,
    judge=judge,
    needs=(),
    description="",
    usual_s=band_peak.METHOD.usual_s,
)
