"""When a simulated radio is on: always, in regular bursts, or in irregular traffic."""

from functools import lru_cache

import numpy as np

from drivers.sim.receiver import Array
from drivers.sim.scene import Signal

_BURSTS = 20_000  # irregular traffic repeats after this many bursts


def on_times_s(signal: Signal, edges_s: Array) -> Array:
    """Return for how long the signal is on between each two of these times."""
    if signal.off_s[1] == 0:
        return np.diff(edges_s)
    times_s, on_so_far_s = _schedule(signal.on_s, signal.off_s)
    loops, rest_s = np.divmod(edges_s, times_s[-1])
    on_s = np.diff(loops * on_so_far_s[-1] + np.interp(rest_s, times_s, on_so_far_s))
    return np.asarray(on_s.clip(0, np.diff(edges_s)))


@lru_cache(maxsize=8)
def _schedule(on_s: tuple[float, float], off_s: tuple[float, float]) -> tuple[Array, Array]:
    """Return the times at which the radio switches, and its total on-time up to each."""
    count = 1 if on_s[0] == on_s[1] and off_s[0] == off_s[1] else _BURSTS
    rng, steps_s = np.random.default_rng(count), np.zeros(2 * count + 1)
    steps_s[1::2] = rng.uniform(*on_s, count)
    on_so_far_s = steps_s.cumsum()
    steps_s[2::2] = rng.uniform(*off_s, count)
    return steps_s.cumsum(), on_so_far_s
