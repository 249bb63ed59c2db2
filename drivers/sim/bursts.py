"""When a simulated radio is on, and where: in regular bursts, irregular traffic, or hops."""

from functools import lru_cache

import numpy as np

from drivers.sim.receiver import Array
from drivers.sim.scene import Signal

_BURSTS = 20_000  # irregular traffic repeats after this many bursts
_HOPS = 2_000  # and so does a hopping sequence after this many


def on_times_s(signal: Signal, edges_s: Array) -> Array:
    """Return for how long the signal is on between each two of these times."""
    if signal.off_s[1] == 0:
        return np.diff(edges_s)
    starts_s, lengths_s = _schedule(signal.on_s, signal.off_s, _count(signal))
    return _time_in(starts_s, lengths_s, edges_s)


def lead_times_s(signal: Signal, edges_s: Array) -> Array:
    """Return how much of that time is the stronger beginning of a burst."""
    starts_s, lengths_s = _schedule(signal.on_s, signal.off_s, _count(signal))
    has_lead = np.arange(len(lengths_s)) % signal.lead_every == 0
    return _time_in(starts_s, np.minimum(lengths_s, signal.lead_s) * has_lead, edges_s)


def hops(signal: Signal, edges_s: Array) -> list[tuple[float, Array]]:
    """Return each channel's offset in Hz, with the times for which the signal is on it."""
    if signal.hop_channels == 1:
        return [(0.0, on_times_s(signal, edges_s))]
    starts_s, lengths_s = _schedule(signal.on_s, signal.off_s, _count(signal))
    numbers = np.arange(signal.hop_channels) - signal.hop_channels // 2
    sequence = np.random.default_rng(signal.hop_channels).choice(numbers, len(lengths_s))
    return [
        (number * signal.hop_step_hz, _time_in(starts_s, lengths_s * (sequence == number), edges_s))
        for number in numbers.tolist()
    ]


def _count(signal: Signal) -> int:
    """Return the number of bursts after which the signal repeats."""
    if signal.hop_channels > 1:
        return _HOPS
    is_regular = signal.on_s[0] == signal.on_s[1] and signal.off_s[0] == signal.off_s[1]
    return signal.lead_every if is_regular else _BURSTS


@lru_cache(maxsize=8)
def _schedule(
    on_s: tuple[float, float], off_s: tuple[float, float], count: int
) -> tuple[Array, Array]:
    """Return when each burst starts, with the end of the last gap after them, and their lengths."""
    rng = np.random.default_rng(count)
    lengths_s = rng.uniform(*on_s, count)
    return np.r_[0, (lengths_s + rng.uniform(*off_s, count)).cumsum()], lengths_s


def _time_in(starts_s: Array, lengths_s: Array, edges_s: Array) -> Array:
    """Return how much of some repeating intervals lies between each two of these times."""
    loops, rest_s = np.divmod(edges_s, starts_s[-1])
    latest = np.minimum(starts_s.searchsorted(rest_s, "right") - 1, len(lengths_s) - 1)
    before_s = np.r_[0, lengths_s.cumsum()]
    so_far_s = before_s[latest] + np.minimum(rest_s - starts_s[latest], lengths_s[latest])
    return np.asarray(np.diff(loops * before_s[-1] + so_far_s).clip(0, np.diff(edges_s)))
