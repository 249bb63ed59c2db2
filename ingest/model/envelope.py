"""What a record keeps of IQ samples: their envelope in time bins, spectrum and levels."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from ingest.model.stored import MAX_DB, Array, Decibels, Positive
from mpecore.spectrum import to_dbm
from mpecore.units import Floats, dbm_to_mw

_FLOOR_PARTS = 40  # of the spectrum; a signal that the samples hold leaves one of them empty


@dataclass(frozen=True, eq=False, kw_only=True)
class Envelope:
    """One acquisition or recording. Its levels are in the samples' own scale."""

    # A "noise" acquisition is tuned beside the signal, and a "ranging" one is set aside.
    role: Literal["signal", "noise", "ranging"] = "signal"
    center_hz: Positive | None = None  # None if a recording does not say
    rate_hz: Positive
    bandwidth_hz: Positive
    time_s: Positive
    peaks_dbm: Array  # the highest level in each time bin, interpolated around the highest crests
    means_dbm: Array
    spectrum_dbm: (
        Array  # the power in each of equal parts of the sample rate, while the radio is on
    )
    sample_peak_dbm: Decibels  # of the largest sample
    mean_dbm: Decibels
    on_dbm: Decibels  # the mean inside bursts
    off_dbm: Decibels | None  # the mean inside gaps, if there are any
    resolution_s: Positive  # shorter gaps count as time on
    dc_dbm: Decibels | None = None  # the power of the samples' mean
    peak_spectrum_dbm: Array | None = None  # of the few samples around the largest, on any scale
    zero_span_dbm: Array | None = None  # the maxima in time bins, in the level check's filter
    clipped: bool = False
    overloaded: bool | None = None
    reference_dbm: Decibels | None = None
    attenuation_db: Decibels | None = None

    @property
    def peak_dbm(self) -> float:
        return float(self.peaks_dbm.max())

    @property
    def duty(self) -> float:
        """The share of the time for which the radio is on."""
        if self.off_dbm is None:
            return 1.0
        mean_mw, on_mw, off_mw = dbm_to_mw([self.mean_dbm, self.on_dbm, self.off_dbm])
        return float(np.clip((mean_mw - off_mw) / max(on_mw - off_mw, 1e-99), 1e-9, 1))

    @property
    def offsets_hz(self) -> Floats:
        """How far each part of the spectrum lies from the centre."""
        return np.fft.fftshift(np.fft.fftfreq(len(self.spectrum_dbm), 1 / self.rate_hz)).astype(
            float
        )

    @property
    def line_dbm(self) -> float:
        """The power of a line at the centre that stays on in the gaps, like a DC offset."""
        levels_dbm = (self.dc_dbm, self.off_dbm) if self.dc_dbm is not None else (-MAX_DB,)
        return min(dbm for dbm in levels_dbm if dbm is not None)

    @property
    def noise_dbm(self) -> float:
        """An estimate of the noise in all the samples, from the gaps or the spectrum's floor."""
        usable_dbm = self.spectrum_dbm[np.abs(self.offsets_hz) <= self.bandwidth_hz / 2]
        parts = np.array_split(dbm_to_mw(usable_dbm), min(_FLOOR_PARTS, len(usable_dbm)))
        floor_dbm = to_dbm(min(float(part.mean()) for part in parts) * len(self.spectrum_dbm))
        return floor_dbm if self.off_dbm is None else min(floor_dbm, self.off_dbm)


def _checked(envelope: Envelope) -> Envelope:
    arrays = envelope.peaks_dbm, envelope.means_dbm, envelope.spectrum_dbm
    if len(arrays[0]) != len(arrays[1]) or any(
        len(a) < 2 or np.abs(a).max() > MAX_DB for a in arrays
    ):
        raise ValueError("impossible envelope")
    return envelope


StoredEnvelope = Annotated[Envelope, AfterValidator(_checked)]
