"""Measures the analyzer's own noise, which a reading must stand clear of."""

from ingest.measure.checks import look
from ingest.measure.evidence import Evidence
from ingest.measure.measurement import SHORT_TRACE, Measurement
from ingest.measure.signal.emission import Emission
from mpecore.spectrum import to_dbm

CREST_DB = 10.0  # the highest crest of noise in a zero-span sweep, over its mean
_CREST_OVER_FLOOR_DB = 5.0  # the same, over the floor of a swept max hold
_AWAY_RBWS = 8  # the skirts of a signal that the filter holds have sunk into the noise here


def take(measurement: Measurement, emission: Emission, rbw_hz: float) -> None:
    """Measure the noise in zero span below the channel, clear of the signal's skirts."""
    band = measurement.band
    away_hz = _AWAY_RBWS * rbw_hz
    # A signal far wider than the filter is not read in it, and needs no such care.
    if 2 * emission.measured_hz <= away_hz < band.center_hz / 2:
        center_hz = band.center_hz - away_hz
        measurement.sweep(
            "noise", rbw_hz, look.SHORTEST_S / 2, center_hz=center_hz, points=SHORT_TRACE
        )


def crest_dbm(
    evidence: Evidence, emission: Emission, rbw_hz: float, attenuation_db: float | None
) -> float:
    """Return the highest level that noise alone reaches in zero span, with these settings.

    The floor of the channel check may include the signal's skirts, and the off-channel sweep may
    include another signal. Both can only read high, so the lower estimate is used.
    """
    floor_dbm_hz = (
        to_dbm(emission.max_hold.floor_mw / emission.max_hold.rbw_hz) + _CREST_OVER_FLOOR_DB
    )
    densities_dbm_hz = [floor_dbm_hz - (emission.attenuation_db or 0.0)]
    densities_dbm_hz += [
        sweep.peak_dbm - to_dbm(sweep.rbw_hz) - (sweep.attenuation_db or 0.0)
        for sweep in evidence.of("noise")
    ]
    return min(densities_dbm_hz) + to_dbm(rbw_hz) + (attenuation_db or 0.0)
