"""Reduces IQ samples, a chunk at a time, to their envelope, spectrum and levels."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ingest.measure.signal.level import OFF_BELOW_DB
from ingest.model.envelope import Envelope
from mpecore.units import Floats

Samples = NDArray[np.complex64]
Powers = NDArray[np.float32]

_TIME_BINS, _SPECTRUM_BINS = 500, 512
_CHUNK = 1 << 17  # samples; these fit the processor's cache
_FLOOR_MW = 1e-30  # so that zeros have a level
# A crest between two samples is found by a windowed sinc, which is flat over 0.88 of the rate.
_REACH, _STEPS = 16, 16  # samples to each side; points a sample, which miss 0.03 dB at most
_CANDIDATE_SHARE = 0.5  # of the highest power so far; a crest's nearest sample is no lower
_CANDIDATES = 2048  # from one chunk: the highest sample in each of so many parts
_AT_PEAK = 64  # samples around the largest, whose spectrum says whose it is
_SEGMENTS = 2048  # spread over the bursts, give the spectrum; but no chunk gives under four
_MAX_CELLS = 4_000_000  # over which the power is averaged to find gaps; more would be slow
_MAX_FADED = 0.03  # the share of such cells that modulation alone puts 10 dB down
_CREST_DB = 5.0  # what such a cell of noise or OFDM often lies above the typical one
_KEY_SHIFT, _KEYS_PER_DB = 21, 4 / 3.0103  # a float's top bits sort it into quarters of an octave
_KEYS = 1 << (31 - _KEY_SHIFT)
_GOLDEN = (math.sqrt(5) - 1) / 2
_RAILS_APART = 0.025  # two's complement, a DC offset and I/Q balance move them a little
_LEAST_RAIL_STEPS = 127  # no converter has fewer; a weak signal repeats its few values anyway
_CORNER = 1.2  # times the rail's power; a constant envelope that is cut by less keeps its true peak
_SAME = 1e-6  # two values this near are one value, but for rounding


def _kernel() -> NDArray[np.complex64]:
    """Return the weights of the samples around one, for each point within half a sample of it."""
    apart = np.arange(-_REACH, _REACH + 1)[:, None] - np.linspace(-0.5, 0.5, _STEPS + 1)
    window = np.i0(6 * np.sqrt(np.maximum(1 - (apart / (_REACH + 0.5)) ** 2, 0))) / np.i0(6)
    weights = np.sinc(apart) * window
    return np.asarray(weights / weights.sum(axis=0), np.complex64)


def summarize(
    chunks: Iterable[Samples],
    count: int,
    rate_hz: float,
    signal_hz: float = 0.0,
    step: float = 0.0,
    rail: float = math.inf,
) -> Envelope:
    """Return the envelope of `count` samples, taking a magnitude of 1 as 0 dBm.

    `signal_hz` is the signal's bandwidth, if known. Integer samples come in steps of `step`, up to
    `rail`.
    """
    cell = math.ceil(2 * rate_hz / signal_hz) if signal_hz else 4
    cell = max(min(cell, _CHUNK // 64, count // 16), count // _MAX_CELLS, 2)
    bins, gaps = _Bins(count), _Gaps(cell)
    spectrum_mw, weight = np.zeros(min(_SPECTRUM_BINS, 1 << int(math.log2(count / 2)))), _FLOOR_MW
    rails, total = _Rails(), 0j
    for samples in _even(chunks, _CHUNK // cell * cell or cell):
        squares = np.square(samples.view(np.float32))
        powers = squares[::2] + squares[1::2]
        bins.add(samples, powers)
        gaps.add(powers)
        weight += _add_spectrum(spectrum_mw, samples, powers, max(_SEGMENTS * _CHUNK // count, 4))
        rails.add(samples)
        total += complex(samples.sum())
    mean_mw = bins.sums.sum() / count
    on_mw, off_mw = gaps.levels_mw()
    return Envelope(
        rate_hz=rate_hz,
        bandwidth_hz=rate_hz,
        time_s=count / rate_hz,
        peaks_dbm=_dbm(bins.peaks),
        means_dbm=_dbm(bins.sums / np.diff(bins.edges)),
        spectrum_dbm=_dbm(np.fft.fftshift(spectrum_mw) / weight),
        sample_peak_dbm=float(_dbm(bins.sample_peak)),
        mean_dbm=float(_dbm(mean_mw)),
        on_dbm=float(_dbm(mean_mw if off_mw is None else on_mw or mean_mw)),
        off_dbm=None if off_mw is None else float(_dbm(off_mw)),
        resolution_s=cell / rate_hz,
        clipped=rails.are_hit(bins.sample_peak, step, rail),
        dc_dbm=float(_dbm(abs(total / count) ** 2)),
        peak_spectrum_dbm=_dbm(
            np.abs(
                np.fft.fftshift(np.fft.fft(bins.at_peak * np.hanning(len(bins.at_peak)), _AT_PEAK))
            )
            ** 2
        ),
    )


def through_filter(samples: Samples, rate_hz: float, offset_hz: float, rbw_hz: float) -> Floats:
    """Return the maxima, in 256 time bins, that zero span would show of these samples."""
    size, margin = min(1 << 14, len(samples)), math.ceil(2 * rate_hz / rbw_hz)
    blocks = np.lib.stride_tricks.sliding_window_view(samples, size)[:: max(size - 2 * margin, 1)]
    gain = np.exp2(-2 * ((np.fft.fftfreq(size, 1 / rate_hz) - offset_hz) / rbw_hz) ** 2).astype(
        np.float32
    )
    powers = np.concatenate(
        [np.abs(np.fft.ifft(np.fft.fft(block) * gain)[margin:-margin]) ** 2 for block in blocks]
    )
    return _dbm(
        np.maximum.reduceat(powers, np.linspace(0, len(powers), 256, endpoint=False).astype(int))
    )


def is_limited(samples: Samples) -> bool:
    """Return whether several samples share the highest magnitude, which noise would not allow."""
    magnitudes = np.abs(samples)
    highest = magnitudes[magnitudes >= (1 - _SAME) * magnitudes.max()]
    near = np.count_nonzero(magnitudes >= (1 - 100 * _SAME) * magnitudes.max())
    return bool(len(highest) > max(3, near / 2))


def _dbm(powers_mw: Floats | float) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(powers_mw, _FLOOR_MW))).round(3)


def _even(chunks: Iterable[Samples], size: int) -> Iterator[Samples]:
    """Yield the same samples in chunks of this size, and then the rest."""
    rest = np.zeros(0, np.complex64)
    for chunk in chunks:
        rest = np.concatenate([rest, chunk]) if len(rest) else chunk
        while len(rest) >= size:
            yield rest[:size]
            rest = rest[size:]
    if len(rest):
        yield rest


def _highest_in_parts(values: Powers) -> NDArray[np.intp]:
    """Return where the highest value of each of `_CANDIDATES` parts lies, and the last few."""
    size = max(len(values) // _CANDIDATES, 1)
    whole = len(values) // size * size
    places = values[:whole].reshape(-1, size).argmax(axis=1) + np.arange(0, whole, size)
    return np.concatenate([places, np.arange(whole, len(values))])


class _Bins:
    """The highest and the summed power in each time bin."""

    def __init__(self, count: int) -> None:
        self.edges = np.linspace(0, count, min(_TIME_BINS, count // 2) + 1).astype(int)
        self.peaks, self.sums = np.zeros((2, len(self.edges) - 1))
        self.sample_peak, self._done, self._kernel = 0.0, 0, _kernel()
        self._tail, self.at_peak = np.zeros(0, np.complex64), np.zeros(_AT_PEAK, np.complex64)

    def add(self, samples: Samples, powers: Powers) -> None:
        first, last = (
            self.edges.searchsorted([self._done, self._done + len(powers) - 1], "right") - 1
        )
        starts, span = (
            np.maximum(self.edges[first : last + 1] - self._done, 0),
            slice(first, last + 1),
        )
        peaks = np.maximum.reduceat(powers, starts)
        if peaks.max() > self.sample_peak:
            padded = np.pad(samples, _AT_PEAK // 2)
            self.sample_peak, self.at_peak = (
                float(peaks.max()),
                padded[powers.argmax() :][:_AT_PEAK],
            )
        self.peaks[span] = np.maximum(self.peaks[span], peaks)
        self.sums[span] += np.add.reduceat(powers, starts)
        least = _CANDIDATE_SHARE * self.sample_peak
        if peaks.max() > least:
            places = _highest_in_parts(powers)
            self._interpolate(samples, places[powers[places] > least], self._done)
        seam = np.concatenate([self._tail, samples[: 2 * _REACH]])
        self._interpolate(seam, np.arange(len(seam)), self._done - len(self._tail))
        self._tail, self._done = samples[-2 * _REACH :], self._done + len(powers)

    def _interpolate(self, samples: Samples, places: NDArray[np.intp], first: int) -> None:
        """Raise the bins' peaks to the crests near these samples, except at the ends."""
        places = places[(places >= _REACH) & (places < len(samples) - _REACH)]
        if len(places):
            around = np.lib.stride_tricks.sliding_window_view(samples, 2 * _REACH + 1)
            crests = np.abs(around[places - _REACH] @ self._kernel).max(axis=1).astype(float) ** 2
            np.maximum.at(self.peaks, self.edges.searchsorted(first + places, "right") - 1, crests)


class _Gaps:
    """Sorts short cells of samples by level, to find the mean inside bursts and inside gaps.

    A cell counts as inside only if its two neighbours are too, which leaves the edges out.
    """

    def __init__(self, cell: int) -> None:
        self._weights = np.full(cell, 1 / cell, np.float32)
        self._tail = np.zeros(0, np.float32)
        self._counts, self._sums = np.zeros((2, 3, _KEYS))  # by own, least and most level of three

    def add(self, powers: Powers) -> None:
        size = len(self._weights)
        cells = powers[: len(powers) // size * size].reshape(-1, size) @ self._weights
        cells = np.concatenate([self._tail, cells])
        self._tail, keys = cells[-2:], cells.view(np.int32) >> _KEY_SHIFT
        own, powers_mw = keys[1:-1].astype(np.intp), cells[1:-1].astype(float)
        for number, pick in enumerate((None, np.minimum, np.maximum)):
            by = pick(pick(keys[:-2], keys[2:]), own) if pick else own
            self._counts[number] += np.bincount(by, minlength=_KEYS)
            self._sums[number] += np.bincount(by, powers_mw, _KEYS)

    def levels_mw(self) -> tuple[float, float | None]:
        """Return the mean while on, or 0 if no burst is long enough; and that in any gaps."""
        (own, least, most), (own_mw, least_mw, most_mw) = self._counts, self._sums
        typical = int(own_mw.cumsum().searchsorted(own_mw.sum() / 2))
        # Under rare bursts, the noise may hold most of the energy.
        far_above = own_mw * (
            np.arange(_KEYS) > typical + (OFF_BELOW_DB + _CREST_DB) * _KEYS_PER_DB
        )
        if far_above.sum() > _MAX_FADED * own_mw.sum():
            typical = int(far_above.cumsum().searchsorted(far_above.sum() / 2))
        off = shallow = max(typical - round(OFF_BELOW_DB * _KEYS_PER_DB), 1)
        # Dips that modulation explains stay in, as far as twice the depth.
        while (
            off > max(2 * shallow - typical, 1)
            and own[off - 1 : shallow].sum() <= _MAX_FADED * own[shallow:].sum()
        ):
            off -= 1
        if not most[:shallow].sum() > 1e-4 * most.sum():
            return 0.0, None
        on_mw = float(least_mw[off:].sum() / max(least[off:].sum(), 1))
        return on_mw, float(most_mw[:shallow].sum() / most[:shallow].sum())


def _add_spectrum(spectrum_mw: Floats, samples: Samples, powers: Powers, most: int) -> float:
    """Add the spectra of some segments inside bursts, weighted by power. Return their weight."""
    size = len(spectrum_mw)
    whole = len(samples) // size * size
    strengths = powers[:whole].reshape(-1, size).mean(axis=1, dtype=np.float32).astype(float)
    on = np.flatnonzero(strengths > strengths.max(initial=0) * 10 ** (-OFF_BELOW_DB / 10))
    # In no regular steps, which could keep time with a chirp.
    chosen = on if len(on) <= most else on[(np.arange(most) * _GOLDEN % 1 * len(on)).astype(int)]
    window = np.hanning(size)
    spectra = np.abs(np.fft.fft(samples[:whole].reshape(-1, size)[chosen] * window)) ** 2
    spectrum_mw += strengths[chosen] @ spectra / (size * (window**2).sum())
    return float(strengths[chosen].sum())


class _Rails:
    """The highest and the lowest values of I and of Q, and how often each was reached."""

    def __init__(self) -> None:
        self._extremes, self._counts = np.zeros(4), np.zeros(4)

    def add(self, samples: Samples) -> None:
        for number, part in enumerate(map(np.ascontiguousarray, (samples.real, samples.imag))):
            for rail, value in ((2 * number, part.max()), (2 * number + 1, part.min())):
                if abs(value) >= self._extremes[rail]:
                    earlier = self._counts[rail] * (abs(value) == self._extremes[rail])
                    self._extremes[rail] = abs(value)
                    self._counts[rail] = earlier + np.count_nonzero(part == value)

    def are_hit(self, peak: float, step: float, rail: float) -> bool:
        """Return whether I or Q was cut off. `peak` is the highest power of any sample.

        The type's own limit is a rail. So is a value at which three of the four repeatedly stop, if
        samples reach into the corners beyond it, as a constant envelope does not.
        """
        highest = float(self._extremes.max())
        if highest >= rail * (1 - _SAME):
            return peak > (1 + _RAILS_APART) * highest**2
        at_rail = (self._extremes >= (1 - _RAILS_APART) * highest) & (self._counts > 1)
        return bool(
            highest >= _LEAST_RAIL_STEPS * step
            and at_rail.sum() >= 3
            and peak > _CORNER * highest**2
        )
