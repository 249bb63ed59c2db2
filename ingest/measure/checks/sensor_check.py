"""The checks that the power sensor methods share: a signal is seen, and it is in range."""

from ingest.measure.checks.look import LISTEN_S
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.reasons import DOUBTFUL, NO_SIGNAL, NOT_SENSED, OVERLOAD, Untrusted
from ingest.measure.result import Figure, Readout
from ingest.model.reading import Acquisition
from mpecore.units import mw_to_dbm

FIRST_S = 0.1  # many frames of the usual test modes
SEEN_DB = 7.0  # a signal is seen this far above the noise, which is then a fifth of it at most


def take(measurement: Measurement) -> None:
    """Measure for longer and longer until a signal is seen, and keep that `sensor_time_s`."""
    setup = measurement.run.bench.sensor
    assert setup
    measurement.sensor_time_s, longest_s = FIRST_S, max(LISTEN_S, setup.min_hold_s)
    while True:
        measurement.acquire("mean", measurement.sensor_time_s)
        if measurement.can("peak"):
            measurement.acquire("peak", measurement.sensor_time_s)
        if _has_signal(measurement.evidence) or measurement.sensor_time_s >= longest_s:
            return
        measurement.sensor_time_s = min(4 * measurement.sensor_time_s, longest_s)


def judge(evidence: Evidence) -> None:
    """Raise `Untrusted` if the reading is missing, over range, flagged, or shows no signal."""
    if not evidence.acquired("mean"):
        raise Untrusted(NOT_SENSED(method="its mean"))
    if max(taken.peak_dbm for taken in evidence.acquisitions) > evidence.sensor.max_dbm:
        raise Untrusted(OVERLOAD())
    if doubt := next((taken.doubt for taken in evidence.acquisitions if taken.doubt), ""):
        raise Untrusted(DOUBTFUL(why=doubt))
    if not _has_signal(evidence):
        raise Untrusted(NO_SIGNAL())


def _has_signal(evidence: Evidence) -> bool:
    mean_over_db = evidence.sensor_mean_dbm - evidence.sensor.noise_dbm
    return max(mean_over_db, evidence.sensor_peak_dbm - evidence.sensor.peak_noise_dbm) > SEEN_DB


def figure_of(evidence: Evidence, title: str, trace: Acquisition, readout: Readout) -> Figure:
    """Return a trace for the exhibit, with what lies under the noise drawn at the noise."""
    levels_dbm = mw_to_dbm(trace.powers_mw.clip(10 ** (evidence.sensor.noise_dbm / 10)))
    return Figure(f"power sensor, {title}", (), levels_dbm, readout=readout, time_s=trace.time_s)
