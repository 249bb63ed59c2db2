"""The `auto` method: `peak` if an RBW filter passes the measured signal, otherwise `band-peak`."""

from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.method import Method, Power
from ingest.measure.methods import band_peak, peak
from ingest.measure.signal.emission import Survey


def take(measurement: Measurement, survey: Survey) -> None:
    (peak if peak.suits(measurement, survey) else band_peak).take(measurement, survey)


def judge(evidence: Evidence, survey: Survey) -> Power:
    """Analyze by `peak` if the signal was measured in one filter, otherwise by `band-peak`."""
    # What was measured as an average in one filter must not fall back on integration.
    in_one_filter = evidence.of("peak", "surroundings")
    return (peak.judge if in_one_filter else band_peak.judge)(evidence, survey)


METHOD = Method(take, judge, description="", usual_s=band_peak.METHOD.usual_s)
