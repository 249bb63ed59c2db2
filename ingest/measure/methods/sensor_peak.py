"""The `sensor-peak` method: the highest envelope power that a peak power sensor reads."""

from ingest.measure.checks import level_check
from ingest.measure.checks.sensor_check import (
    FIRST_S,
    LONGEST_SEARCH_S,
    NOT_SENSED,
    SEEN_DB,
    Sensed,
    Sensing,
    SensorMethod,
)
from ingest.measure.evidence import ChannelBand, Untrusted
from ingest.measure.method import Power
from ingest.measure.methods.peak import NOISY
from ingest.measure.signal.emission import TOO_WEAK
from ingest.measure.signal.noise import added_in_power_db
from ingest.model.reading import SensorRun
from ingest.reasons import Reason
from mpecore.spectrum import to_dbm

_HOLDS, _MAX_HOLDS = 3, 12  # peak holds that must catch a burst, and the most to try
_MISSED_DB = 6.0  # a hold this far under the highest fell between bursts
_SCATTER_DB = 1.0  # between the highest crests of OFDM in two holds, with a radio's droop
_NOTED_NOISE_DB = 0.2
_FIGURE_S = 0.01

TOO_WIDE = Reason(
    "wider-than-video",
    "the signal is {width_mhz:.3g} MHz wide, and the sensor follows only {video_mhz:g} MHz",
    "use sensor-average, or band-peak on an analyzer",
)


def take(sensing: Sensing, time_s: float) -> None:
    """Take peak holds until several agree, and one trace for the exhibit if the sensor can."""
    time_s = max(time_s, sensing.min_hold_s / (_HOLDS - 1))
    for _ in range(_MAX_HOLDS):
        hold = sensing.acquire("peak", time_s)
        sensed = sensing.sensed
        shortfall_db = sensed.peak_dbm - to_dbm(float(hold.powers_mw.max()))
        burst_peaks_dbm = _burst_peaks_dbm(sensed)
        if shortfall_db > _MISSED_DB:
            time_s = max(min(2 * time_s, LONGEST_SEARCH_S), time_s)
        elif (
            len(burst_peaks_dbm) >= _HOLDS
            and min(burst_peaks_dbm[-2:]) > sensed.peak_dbm - _SCATTER_DB
        ):
            break
    if sensing.can("trace") and not sensing.sensed.of("trace"):
        sensing.acquire("trace", _FIGURE_S)


def judge(sensed: Sensed) -> Power:
    """Return the highest peak, or raise `Untrusted` if it is weak, too wide or not repeatable."""
    if not sensed.of("peak"):
        raise Untrusted(NOT_SENSED(method="sensor-peak"))
    check_width(sensed.sensor, sensed.band.declared_hz)
    above_db = sensed.peak_dbm - sensed.sensor.peak_noise_dbm
    if above_db < SEEN_DB:
        raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=SEEN_DB))
    burst_peaks_dbm = _burst_peaks_dbm(sensed)
    last_dbm = to_dbm(float(sensed.of("peak")[-1].powers_mw.max()))
    if len(burst_peaks_dbm) < _HOLDS or last_dbm < sensed.peak_dbm - _MISSED_DB:
        raise Untrusted(level_check.LEVEL_FELL(by=""))
    if (fall_db := sensed.peak_dbm - last_dbm) > _SCATTER_DB:
        raise Untrusted(level_check.LEVEL_FELL(by=f" by {fall_db:.1f} dB"))
    if (rise_db := sensed.peak_dbm - burst_peaks_dbm[-2]) > _SCATTER_DB:
        raise Untrusted(level_check.LEVEL_ROSE(by=f" by {rise_db:.1f} dB"))
    added_db = added_in_power_db(above_db)
    notes = (NOISY(added_db=added_db),) if added_db > _NOTED_NOISE_DB else ()
    traces = sorted(sensed.of("trace"), key=lambda trace: trace.powers_mw.max())[-1:]
    figures = tuple(sensed.figure("the signal whose peak was held", trace) for trace in traces)
    return Power("sensor-peak", sensed.peak_dbm, figures, notes)


def check_width(sensor: SensorRun, width_hz: float) -> None:
    """Raise `Untrusted` if the signal is wider than the sensor's video bandwidth."""
    if width_hz > sensor.video_bandwidth_hz:
        video_mhz = sensor.video_bandwidth_hz / 1e6
        raise Untrusted(TOO_WIDE(width_mhz=width_hz / 1e6, video_mhz=video_mhz))


def _burst_peaks_dbm(sensed: Sensed) -> list[float]:
    """Return the peak of each hold that met a burst."""
    holds_dbm = [to_dbm(float(hold.powers_mw.max())) for hold in sensed.of("peak")]
    return [hold_dbm for hold_dbm in holds_dbm if hold_dbm > max(holds_dbm) - _MISSED_DB]


def _obstacle(sensor: SensorRun, band: ChannelBand) -> str:
    """Return why the sensor cannot measure this signal's peak, or "" if it can."""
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


METHOD = SensorMethod(
    take,
    judge,
    description="sensor-peak is the highest power held by a peak power sensor whose video "
    "bandwidth covers the signal",
    usual_s=(_HOLDS + 1) * FIRST_S,
    obstacle=_obstacle,
)
