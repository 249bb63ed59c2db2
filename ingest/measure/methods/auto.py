"""The `auto` method: `peak` if an RBW filter passes the measured signal, otherwise `band-peak`."""

from ingest.measure.checks import channel_check
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.method import Method
from ingest.measure.methods import band_peak, peak
from ingest.measure.result import Result


def take(measurement: Measurement) -> None:
    emission = channel_check.judge(measurement.evidence)
    (peak if peak.suits(measurement, emission) else band_peak).take(measurement)


def judge(evidence: Evidence) -> Result:
    """Analyze by `peak` if the signal was measured in one filter, otherwise by `band-peak`."""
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
