"""The `sensor-peak` method: the highest envelope power that a peak power sensor reads."""

from ingest.measure.checks.look import LISTEN_S
from ingest.measure.checks.sensor_check import FIRST_S, SEEN_DB, figure_of
from ingest.measure.conditions import Condition
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.method import Capabilities, Method
from ingest.measure.reasons import (
    LEVEL_FELL,
    LEVEL_ROSE,
    NOISY,
    NOT_SENSED,
    TOO_WEAK,
    WIDER_THAN_VIDEO,
    Untrusted,
)
from ingest.measure.result import Readout, Result
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.level import MISSED_DB
from ingest.measure.signal.noise import NOTED_NOISE_DB, added_in_power_db
from ingest.model.reading import SensorRun

_HOLDS, _MAX_HOLDS = 3, 12  # peak holds that must catch a burst, and the most to try
_SCATTER_DB = 1.0  # between the highest crests of OFDM in two holds, with a radio's droop
_FIGURE_S = 0.01


def take(measurement: Measurement) -> None:
    """Take peak holds until several agree, and one trace for the exhibit if the sensor can."""
    setup = measurement.run.bench.sensor
    assert setup
    time_s = max(
        measurement.sensor_time_s,
        measurement.procedure.look_s(True, setup.min_hold_s) / (_HOLDS - 1),
    )
    for _ in range(_MAX_HOLDS):
        hold = measurement.acquire("peak", time_s)
        evidence = measurement.evidence
        shortfall_db = evidence.sensor_peak_dbm - hold.peak_dbm
        burst_peaks_dbm = _burst_peaks_dbm(evidence)
        if shortfall_db > MISSED_DB:
            time_s = max(min(2 * time_s, LISTEN_S), time_s)
        elif (
            len(burst_peaks_dbm) >= _HOLDS
            and min(burst_peaks_dbm[-2:]) > evidence.sensor_peak_dbm - _SCATTER_DB
        ):
            break
    if measurement.can("trace") and not measurement.evidence.acquired("trace"):
        measurement.acquire("trace", _FIGURE_S)


def judge(evidence: Evidence) -> Result:
    """Return the highest peak, or raise `Untrusted` if it is weak, too wide or not repeatable."""
    if not evidence.acquired("peak"):
        raise Untrusted(NOT_SENSED(method="sensor-peak"))
    check_width(evidence.sensor, evidence.band.declared_hz)
    above_db = evidence.sensor_peak_dbm - evidence.sensor.peak_noise_dbm
    if above_db < SEEN_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=SEEN_DB))
    burst_peaks_dbm = _burst_peaks_dbm(evidence)
    last_dbm = evidence.acquired("peak")[-1].peak_dbm
    if len(burst_peaks_dbm) < _HOLDS or last_dbm < evidence.sensor_peak_dbm - MISSED_DB:
        raise Untrusted(LEVEL_FELL(by=""))
    if (fall_db := evidence.sensor_peak_dbm - last_dbm) > _SCATTER_DB:
        raise Untrusted(LEVEL_FELL(by=f" by {fall_db:.1f} dB"))
    if (rise_db := evidence.sensor_peak_dbm - burst_peaks_dbm[-2]) > _SCATTER_DB:
        raise Untrusted(LEVEL_ROSE(by=f" by {rise_db:.1f} dB"))
    added_db = added_in_power_db(above_db)
    notes = (NOISY(added_db=added_db),) if added_db > NOTED_NOISE_DB else ()
    readout = Readout("Peak held", evidence.sensor_peak_dbm)
    watched_s = sum(hold.time_s for hold in evidence.acquired("peak"))
    traces = sorted(evidence.acquired("trace"), key=lambda trace: trace.powers_mw.max())[-1:]
    figures = tuple(
        figure_of(evidence, "the signal whose peak was held", trace, readout) for trace in traces
    )
    return Result("sensor-peak", evidence.sensor_peak_dbm, figures, notes, watched_s=watched_s)


def check_width(sensor: SensorRun, width_hz: float) -> None:
    """Raise `Untrusted` if the signal is wider than the sensor's video bandwidth."""
    if width_hz > sensor.video_bandwidth_hz:
        video_mhz = sensor.video_bandwidth_hz / 1e6
        raise Untrusted(WIDER_THAN_VIDEO(width_mhz=width_hz / 1e6, video_mhz=video_mhz))


def _burst_peaks_dbm(evidence: Evidence) -> list[float]:
    """Return the peak of each hold that met a burst."""
    holds_dbm = [hold.peak_dbm for hold in evidence.acquired("peak")]
    return [hold_dbm for hold_dbm in holds_dbm if hold_dbm > max(holds_dbm) - MISSED_DB]


def _obstacle(capabilities: Capabilities, band: ChannelBand) -> str:
    """Return why the sensor cannot measure this signal's peak, or "" if it can."""
    if (sensor := capabilities.sensor) is None:
        return ""
    if "peak" not in sensor.functions:
        lack = "needs a peak sensor, and this one gives only averages"
    elif band.declared_hz > sensor.video_bandwidth_hz:
        lack = (
            f"needs a video bandwidth of {band.declared_hz / 1e6:g} MHz, and the sensor has "
            f"{sensor.video_bandwidth_hz / 1e6:g} MHz"
        )
    else:
        return ""
    return f"{lack}. Use sensor-average, or band-peak on an analyzer"


METHOD = Method(
    name="sensor-peak",
    instrument="sensor",
    gives_peak=True,
    take=take,
    judge=judge,
    needs=(),
    description="sensor-peak is the highest power held by a peak power sensor whose video "
    "bandwidth covers the signal",
    usual_s=(_HOLDS + 1) * FIRST_S,
    obstacle=_obstacle,
    # `judge` refuses a wider signal, so every valid reading meets it.
    conditions=(Condition("Video bandwidth at least the signal's bandwidth", lambda *_: True),),
)
