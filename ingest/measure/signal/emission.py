"""Finds a channel's signal in a max-hold spectrum: its presence, centre frequency and bandwidth."""

import math
from dataclasses import dataclass

import numpy as np

from ingest.measure.reasons import (
    NEIGHBOUR,
    NO_SIGNAL,
    NOT_COVERED,
    OFF_CENTRE,
    OFF_CHANNEL,
    OTHER_BANDWIDTH,
    TOO_WEAK,
    TOO_WEAK_OR_TIGHT,
    WIDER_THAN_BAND,
    Untrusted,
)
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.level import MISSED_DB
from ingest.measure.signal.spectrum import SignalSpectrum
from ingest.reasons import Note
from mpecore.spectrum import to_dbm

MIN_SNR_DB = 15.0  # noise then adds 0.14 dB to a mean power, and up to 1.4 dB to a peak
_VISIBLE_DB = 3.0  # less than this over the noise is no signal at all
_MAX_SHARE_OUTSIDE = 0.01  # of the power; 0.04 dB
MAX_OFFSET = 0.2  # of the bandwidth; the next channel is further off than this
_OFF_CHANNEL_RATIO = 10  # with under a tenth of the power in the channel, the signal is elsewhere
_LOUD_FLOOR_DBM_HZ = -122.0  # no analyzer's own noise is this high, before attenuation
_USUAL_WIDTHS = (0.5, 1.2)  # the measured bandwidth over the declared; outside this it is noted
_CARRIER_RBWS = 2.3  # the 99 % width that the filter alone gives a carrier
_RESOLVED_RBWS = 5  # a signal this many RBWs wide is widened by a tenth at most


@dataclass(frozen=True)
class Emission:
    """What a max-hold spectrum shows about the signal in a channel."""

    max_hold: SignalSpectrum
    band: ChannelBand
    attenuation_db: float | None  # None for a trace that was saved at the front panel
    # Band power of the max hold. Never much below the true peak, but far above it for FM.
    power_dbm: float
    equivalent_hz: float  # the width of a flat signal of the same power and height
    occupied_hz: float  # NaN where the filter is too wide to tell
    signal_hz: float  # the declared bandwidth, unless the signal is clearly wider
    measured_hz: float  # the 99 % width of the trace, with the filter's own width in it
    center_hz: (
        float  # where to tune a filter: the channel, unless the signal is narrow or off centre
    )
    middle_hz: float  # of the 99 % width
    has_neighbour: bool
    notes: tuple[Note, ...]

    @property
    def edges_hz(self) -> tuple[float, float]:
        return self.band.edges_hz(self.max_hold.rbw_hz)

    def tuning_hz(self, rbw_hz: float) -> float:
        """Return where to tune a filter. It stays on the channel if that costs under 0.03 dB."""
        is_near = abs(self.center_hz - self.band.center_hz) < rbw_hz / 20
        center_hz = self.band.center_hz if is_near else self.center_hz
        return tuning_in_hz(self.max_hold, self.band, rbw_hz, float(round(center_hz)))

    def rejected_db(self, rbw_hz: float, center_hz: float | None = None) -> float:
        """Return an upper estimate, from the max hold, of the power that an RBW filter rejects."""
        return self.max_hold.rejected_db(rbw_hz, center_hz or self.center_hz, *self.edges_hz)


def snr_db(spectrum: SignalSpectrum, band: ChannelBand) -> float:
    """Return how far the power in the channel lies above the noise in it."""
    edges_hz = band.edges_hz(spectrum.rbw_hz)
    return spectrum.band_power_dbm(*edges_hz) - spectrum.band_noise_dbm(*edges_hz)


def tuning_in_hz(
    max_hold: SignalSpectrum, band: ChannelBand, rbw_hz: float, center_hz: float
) -> float:
    """Return where to tune a filter: to `center_hz`, unless the signal leaves that place empty."""
    edges_hz = band.edges_hz(max_hold.rbw_hz)
    in_filter_dbm = max_hold.peak_within_dbm(center_hz - rbw_hz / 2, center_hz + rbw_hz / 2)
    if in_filter_dbm > max_hold.peak_within_dbm(*edges_hz) - MISSED_DB:
        return center_hz
    return float(round(max_hold.peak_frequency_within_hz(*edges_hz)))


def fills_span(spectrum: SignalSpectrum, attenuation_db: float | None) -> bool:
    """Return whether even the lowest part of the trace is too high to be noise."""
    floor_dbm_hz = spectrum.floor_dbm - to_dbm(spectrum.rbw_hz)
    return attenuation_db is not None and floor_dbm_hz > _LOUD_FLOOR_DBM_HZ + attenuation_db


def find_emission(
    max_hold: SignalSpectrum,
    band: ChannelBand,
    attenuation_db: float | None,
    share_outside: float = _MAX_SHARE_OUTSIDE,
) -> Emission:
    """Locate and measure the channel's signal in a max-hold trace.

    Raises `Untrusted` if the trace does not cover the channel, or if the signal is missing, weak,
    off channel, or has more than `share_outside` of its power outside the band.
    """
    half_hz = band.width_hz / 2
    if not max_hold.covers(band.center_hz - half_hz, band.center_hz + half_hz):
        raise Untrusted(NOT_COVERED())
    edges_hz = band.edges_hz(max_hold.rbw_hz)
    inside_mw, all_mw = max_hold.signal_mw(*edges_hz), max_hold.signal_mw(-math.inf, math.inf)
    if max_hold.prominence_db > MIN_SNR_DB and inside_mw < all_mw / _OFF_CHANNEL_RATIO:
        raise Untrusted(OFF_CHANNEL(what="strongest signal is at", mhz=max_hold.peak_hz / 1e6))
    _check_above_noise(max_hold, band, attenuation_db, inside_mw)

    extent_hz = max_hold.extent_hz(*edges_hz)
    low_hz, high_hz = max_hold.occupied_hz(*extent_hz)
    middle_hz, measured_hz = (low_hz + high_hz) / 2, high_hz - low_hz
    # The filter shows even a carrier this far to each side.
    spread_hz, offset_hz = _CARRIER_RBWS * max_hold.rbw_hz / 2, abs(middle_hz - band.center_hz)
    is_centred = offset_hz <= MAX_OFFSET * (band.width_hz + max_hold.rbw_hz)
    is_near = offset_hz - band.crystal_hz <= MAX_OFFSET * (band.declared_hz + max_hold.rbw_hz)
    # A signal may fill only part of the channel, like one resource block. The skirts of so narrow a
    # signal stand high in a max hold, so its 6 dB width is used.
    core_hz = float(np.ptp(max_hold.down_by_hz(6.0, *edges_hz)))
    part_hz = core_hz if core_hz < band.declared_hz / 4 else measured_hz
    reach_hz = max(part_hz / 2 - spread_hz - band.crystal_hz, 0.0)
    is_inside = offset_hz + reach_hz <= band.declared_hz / 2
    if not (is_centred or is_near or is_inside):
        raise Untrusted(OFF_CHANNEL(what="signal is centred on", mhz=middle_hz / 1e6))
    contiguous_mw = max_hold.signal_mw(*extent_hz)
    runs_off_trace = any(
        max_hold.frequency_hz[end] in extent_hz and max_hold.top[end] for end in (0, -1)
    )
    if runs_off_trace or inside_mw < (1 - share_outside) * contiguous_mw:
        raise Untrusted(WIDER_THAN_BAND(size=f", at {measured_hz / 1e6:.3g} MHz or more"))

    resolved = _RESOLVED_RBWS * max_hold.rbw_hz <= band.declared_hz == band.width_hz
    occupied_hz = measured_hz if resolved else math.nan
    least_hz, most_hz = (ratio * band.declared_hz for ratio in _USUAL_WIDTHS)
    offset_ppm = 1e6 * (middle_hz / band.center_hz - 1)
    notes = [] if is_centred else [OFF_CENTRE(mhz=middle_hz / 1e6, ppm=offset_ppm)]
    if occupied_hz > most_hz or occupied_hz < least_hz:
        widths = {"occupied_mhz": occupied_hz / 1e6, "declared_mhz": band.declared_hz / 1e6}
        notes.append(OTHER_BANDWIDTH(**widths))
    has_neighbour = all_mw > (1 + 2 * _MAX_SHARE_OUTSIDE) * contiguous_mw
    if has_neighbour:
        notes.append(NEIGHBOUR())
    seen_hz = occupied_hz if resolved else measured_hz - _CARRIER_RBWS * max_hold.rbw_hz
    power_dbm = max_hold.band_power_dbm(*edges_hz)
    return Emission(
        max_hold=max_hold,
        band=band,
        attenuation_db=attenuation_db,
        power_dbm=power_dbm,
        equivalent_hz=max_hold.rbw_hz
        * 10 ** ((power_dbm - max_hold.peak_within_dbm(*edges_hz)) / 10),
        occupied_hz=occupied_hz,
        signal_hz=seen_hz if seen_hz > most_hz else band.declared_hz,
        measured_hz=measured_hz,
        center_hz=band.center_hz if is_centred and band.declared_hz == band.width_hz else middle_hz,
        middle_hz=middle_hz,
        has_neighbour=has_neighbour,
        notes=tuple(notes),
    )


def _check_above_noise(
    max_hold: SignalSpectrum, band: ChannelBand, attenuation_db: float | None, inside_mw: float
) -> None:
    """Raise `Untrusted`, with the likeliest cause, unless the signal is well above the noise."""
    saved = attenuation_db is None
    # In a filter as wide as the signal, the marker is the reading.
    by_marker = saved and max_hold.rbw_hz >= band.declared_hz
    above_db = max_hold.prominence_db if by_marker else snr_db(max_hold, band)
    if above_db >= MIN_SNR_DB and inside_mw > 0:
        return
    if fills_span(max_hold, attenuation_db):
        raise Untrusted(WIDER_THAN_BAND(size=""))
    if saved:  # such a trace does not show whether its ends are noise
        raise Untrusted(TOO_WEAK_OR_TIGHT(above_db=max(above_db, 0)))
    if above_db < _VISIBLE_DB:
        raise Untrusted(NO_SIGNAL())
    raise Untrusted(TOO_WEAK(above_db=above_db, needed_db=MIN_SNR_DB))
