"""What a held spectrum says about the signal in a channel, and whether it can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from drivers.channel import Channel
from ingest.record.model import StoredSweep
from mpecore.spectrum import Spectrum, to_dbm

MIN_SNR_DB = 15.0  # the noise then adds at most 0.14 dB
STABLE_DB = 0.1
MAX_MIXER_DBM = -10.0
PEAK_RBW_RATIO = 3.0
_MAX_SHARE_OUTSIDE = 0.01
_MAX_OFFSET = 0.2  # of the bandwidth
# No analyzer's own noise is this high, before attenuation.
_LOUD_FLOOR_DBM_HZ = -122.0


class Untrusted(Exception):
    """The reading is INVALID, for the reason given."""


@dataclass(frozen=True)
class Band:
    """Where a channel's signal should be."""

    center_hz: float
    declared_hz: float

    @classmethod
    def of(cls, channel: Channel, bandwidth_mhz: float) -> Self:
        return cls(channel.frequency_mhz * 1e6, bandwidth_mhz * 1e6)

    @property
    def width_hz(self) -> float:
        """A carrier still needs room for its crystal's error."""
        return max(self.declared_hz, self.center_hz * 1e-4, 10e3)

    def edges_hz(self, rbw_hz: float) -> tuple[float, float]:
        """What is integrated: the signal with its skirts, and the filter's."""
        reach_hz = 0.75 * self.width_hz + 1.5 * rbw_hz
        return self.center_hz - reach_hz, self.center_hz + reach_hz


@dataclass(frozen=True)
class Survey:
    power_dbm: float
    equivalent_hz: float  # the width of a flat signal of the same power and height
    occupied_hz: float  # NaN where the filter is too wide to tell
    signal_hz: float  # the declared bandwidth, unless the signal is clearly wider
    has_neighbour: bool
    notes: tuple[str, ...]


def max_hold(sweeps: Sequence[StoredSweep], factor: float) -> Spectrum:
    levels_dbm = sweeps[0].levels_dbm
    for sweep in sweeps[1:]:
        levels_dbm = np.maximum(levels_dbm, sweep.levels_dbm)
    return sweeps[0].spectrum(factor, levels_dbm).bridged()


def is_stable(sweeps: Sequence[StoredSweep], held: Spectrum) -> bool:
    """The hold has no gaps, and its last sweep added next to nothing."""
    if len(sweeps) < 2 or held.cliffs:
        return False
    if (sweeps[-1].levels_dbm - sweeps[-2].levels_dbm)[held.top].max() < STABLE_DB:
        return True
    return held.total_dbm - max_hold(sweeps[:-1], held.noise_bandwidth_factor).total_dbm < STABLE_DB


def is_overloaded(sweeps: Sequence[StoredSweep], held: Spectrum) -> bool:
    reference_dbm, attenuation_db = sweeps[-1].reference_dbm, sweeps[-1].attenuation_db
    if reference_dbm is None or attenuation_db is None:
        return False
    flagged = any(sweep.overloaded for sweep in sweeps)
    return (
        flagged or held.peak_dbm > reference_dbm or held.total_dbm > attenuation_db + MAX_MIXER_DBM
    )


def snr_db(spectrum: Spectrum, band: Band) -> float:
    edges_hz = band.edges_hz(spectrum.rbw_hz)
    return spectrum.band_power_dbm(*edges_hz) - spectrum.band_noise_dbm(*edges_hz)


def fills_span(spectrum: Spectrum, attenuation_db: float | None) -> bool:
    floor_dbm_hz = to_dbm(spectrum.floor_mw / spectrum.rbw_hz)
    return attenuation_db is not None and floor_dbm_hz > _LOUD_FLOOR_DBM_HZ + attenuation_db


def survey(spectrum: Spectrum, band: Band, attenuation_db: float | None) -> Survey:
    half_hz = band.width_hz / 2
    if not spectrum.covers(band.center_hz - half_hz, band.center_hz + half_hz):
        raise Untrusted("the trace does not cover the channel: use a wider span")
    edges_hz = band.edges_hz(spectrum.rbw_hz)
    inside_mw, all_mw = spectrum.signal_mw(*edges_hz), spectrum.signal_mw(-math.inf, math.inf)
    if spectrum.prominence_db > MIN_SNR_DB and inside_mw < all_mw / 10:
        raise Untrusted(f"off channel: the strongest signal is at {spectrum.peak_hz / 1e6:.3f} MHz")
    _check_level(spectrum, band, attenuation_db, inside_mw)

    extent_hz = spectrum.extent_hz(*edges_hz)
    low_hz, high_hz = spectrum.occupied_hz(*extent_hz)
    if abs((low_hz + high_hz) / 2 - band.center_hz) > _MAX_OFFSET * (
        band.width_hz + spectrum.rbw_hz
    ):
        raise Untrusted(f"off channel: the signal is centred on {(low_hz + high_hz) / 2e6:.3f} MHz")
    joined_mw = spectrum.signal_mw(*extent_hz)
    ends = (0, -1)
    cut = any(spectrum.frequency_hz[i] in extent_hz and spectrum.top[i] for i in ends)
    if cut or inside_mw < (1 - _MAX_SHARE_OUTSIDE) * joined_mw:
        raise Untrusted(
            f"the signal is wider than the band measured, at {(high_hz - low_hz) / 1e6:.3g}"
            " MHz or more; correct bandwidth_mhz, or look for a second signal"
        )

    resolved = spectrum.rbw_hz <= band.declared_hz / 5 and band.declared_hz == band.width_hz
    occupied_hz = high_hz - low_hz if resolved else math.nan
    notes = []
    if occupied_hz > 1.2 * band.declared_hz or occupied_hz < 0.5 * band.declared_hz:
        notes.append(
            f"the occupied bandwidth is {occupied_hz / 1e6:.3g} MHz, but the plan says "
            f"{band.declared_hz / 1e6:.4g} MHz"
        )
    has_neighbour = all_mw > (1 + 2 * _MAX_SHARE_OUTSIDE) * joined_mw
    if has_neighbour:
        notes.append("another signal lies beside the channel and is not counted")
    # For a carrier, the filter alone accounts for 2.2 RBWs.
    seen_hz = occupied_hz if resolved else high_hz - low_hz - 2.3 * spectrum.rbw_hz
    signal_hz = seen_hz if seen_hz > 1.2 * band.declared_hz else band.declared_hz
    power_dbm = spectrum.band_power_dbm(*edges_hz)
    equivalent_hz = spectrum.rbw_hz * 10 ** ((power_dbm - spectrum.peak_within_dbm(*edges_hz)) / 10)
    return Survey(power_dbm, equivalent_hz, occupied_hz, signal_hz, has_neighbour, tuple(notes))


def _check_level(
    spectrum: Spectrum, band: Band, attenuation_db: float | None, inside_mw: float
) -> None:
    # In a filter wider than the signal, the marker is the reading.
    wide = spectrum.rbw_hz >= PEAK_RBW_RATIO * band.declared_hz and attenuation_db is None
    above_db = spectrum.prominence_db if wide else snr_db(spectrum, band)
    if above_db >= MIN_SNR_DB and inside_mw > 0:
        return
    if fills_span(spectrum, attenuation_db):
        raise Untrusted("the signal is wider than the band measured: correct bandwidth_mhz")
    if attenuation_db is None:  # a saved trace does not show whether its ends are noise
        raise Untrusted(
            f"the signal is only {max(above_db, 0):.1f} dB over the ends of the trace, and "
            f"{MIN_SNR_DB:g} dB are needed: widen the span, or if it is noise use less path loss"
        )
    if above_db < 3:
        raise Untrusted("no signal over the noise: the radio is off, unplugged or off channel")
    raise Untrusted(too_weak(above_db))


def too_weak(above_db: float) -> str:
    return (
        f"the signal is only {above_db:.1f} dB over the noise, and {MIN_SNR_DB:g} dB are needed: "
        "use less path loss"
    )
