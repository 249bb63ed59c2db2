"""Keeps a power sensor's zero fresh. Zeroing with a signal present would subtract that signal."""

from drivers.sensor.scpi_sensor import ScpiSensor
from mpecore.spectrum import to_dbm

_LOOK_S = 0.1
# Over the sensor's noise: what can still be a drifted zero. More is allowed once the radio has been
# commanded off, since a weak signal is then no likely cause.
_DRIFT_DB, _DRIFT_WHEN_OFF_DB = 15.0, 25.0


def residual_dbm(sensor: ScpiSensor, frequency_hz: float) -> float:
    """Return the magnitude of the sensor's mean reading, which may be negative in watts."""
    return to_dbm(abs(float(sensor.acquire("mean", frequency_hz, _LOOK_S).powers_mw.mean())))


def zero_if_quiet(sensor: ScpiSensor, frequency_hz: float, radio_is_off: bool) -> None:
    """Zero the sensor if it needs it and sees no signal.

    It needs it if it has never been zeroed, or has drifted while the radio is known to be off.
    """
    if sensor.is_zeroed and not radio_is_off:
        return
    over_noise_db = residual_dbm(sensor, frequency_hz) - sensor.limits.noise_dbm
    quiet = over_noise_db < (_DRIFT_WHEN_OFF_DB if radio_is_off else _DRIFT_DB)
    if quiet and (over_noise_db > 0 or not sensor.is_zeroed):
        sensor.zero()
