"""The analyzer's own noise, and what it adds on the peak detector."""

import math

from ingest.measure.evidence import Evidence
from ingest.measure.measurement import Measurement
from ingest.measure.signal.emission import Survey
from mpecore.spectrum import to_dbm

CREST_DB = 10.0  # the highest crest of noise in a zero-span sweep, over its mean
_CREST_OVER_FLOOR_DB = 5.0  # the same, over the floor of a swept max hold
_AWAY_RBWS = 8  # the skirts of a signal that the filter holds have sunk into the noise here
_SWEEP_S = 0.02
SHORT_TRACE = 101  # points, where only a level is wanted


def take(measurement: Measurement, survey: Survey, rbw_hz: float) -> None:
    """Measure the noise in zero span below the channel, clear of the signal's skirts."""
    band = measurement.band
    away_hz = _AWAY_RBWS * rbw_hz
    # A signal far wider than the filter is not read in it, and needs no such care.
    if 2 * survey.measured_hz <= away_hz < band.center_hz / 2:
        center_hz = band.center_hz - away_hz
        measurement.sweep("noise", rbw_hz, _SWEEP_S, center_hz=center_hz, points=SHORT_TRACE)


def crest_dbm(
    evidence: Evidence, survey: Survey, rbw_hz: float, attenuation_db: float | None
) -> float:
    """Return the highest level that noise alone reaches in zero span, with these settings.

    The floor of the channel check may include the signal's skirts, and the off-channel sweep may
    include another signal. Both can only read high, so the lower estimate is used.
    """
    floor_dbm_hz = to_dbm(survey.max_hold.floor_mw / survey.max_hold.rbw_hz) + _CREST_OVER_FLOOR_DB
    densities_dbm_hz = [floor_dbm_hz - (survey.attenuation_db or 0.0)]
    densities_dbm_hz += [
        sweep.peak_dbm - to_dbm(sweep.rbw_hz) - (sweep.attenuation_db or 0.0)
        for sweep in evidence.of("noise")
    ]
    return min(densities_dbm_hz) + to_dbm(rbw_hz) + (attenuation_db or 0.0)


def added_in_voltage_db(below_db: float) -> float:
    """Return the most that something this far below a peak reading can have added to it.

    A peak detector catches the moment at which two voltages are in phase, so what is 30 dB down
    adds 0.27 dB, and not the 0.004 dB that its power would.
    """
    return 20 * math.log10(1 + 10 ** (-max(below_db, -100) / 20))


def added_in_power_db(below_db: float) -> float:
    """Return what something this far below a reading of the RMS detector has added to it."""
    return to_dbm(1 + 10 ** (-max(below_db, -100) / 10))
