"""Limits as piecewise power laws of frequency, and their worst point over a range."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpecore.units import Floats, floats


class LimitBand(NamedTuple):
    """One row of a limit table: the limit is coefficient · f^exponent, with f in MHz."""

    low_mhz: float
    high_mhz: float
    coefficient: float
    exponent: float = 0.0


class Curve:
    """One column of a limit table. NaN where the table gives no value."""

    def __init__(self, *bands: tuple[float, ...]) -> None:
        self.bands = tuple(LimitBand(*band) for band in bands)
        self.edges_mhz = sorted({edge for band in self.bands for edge in band[:2]})

    def at(self, frequency_mhz: ArrayLike) -> Floats:
        """Return the limit at each frequency. Where two bands meet, the lower limit applies."""
        frequency = floats(frequency_mhz)
        values = np.full(frequency.shape, np.nan)
        for low, high, coefficient, exponent in self.bands:
            inside = (frequency >= low) & (frequency <= high)
            if inside.any():
                value = coefficient * frequency[inside] ** exponent
                values[inside] = np.fmin(values[inside], value)
        return values

    def lowest(self, low_mhz: Floats, high_mhz: Floats) -> tuple[Floats, Floats]:
        """Return the lowest limit over each frequency range, and its frequency in MHz."""
        return lowest(self.at, low_mhz, high_mhz, self.edges_mhz)


def lowest(
    function: Callable[[Floats], Floats],
    low_mhz: Floats,
    high_mhz: Floats,
    breakpoints_mhz: Sequence[ArrayLike],
) -> tuple[Floats, Floats]:
    """Return the minimum of a function over each frequency range, and its frequency in MHz.

    The minimum is NaN if the function is undefined on part of the range. Only the ends and the
    breakpoints are tried, so the function must be monotonic between breakpoints.
    """
    values, where_mhz = function(low_mhz), low_mhz
    if np.array_equal(low_mhz, high_mhz):
        return values, where_mhz
    for point in (*breakpoints_mhz, high_mhz):
        candidate_mhz = np.clip(floats(point), low_mhz, high_mhz)
        candidate = function(candidate_mhz)
        lower = (candidate < values) | (np.isnan(candidate) & ~np.isnan(values))
        values = np.where(lower, candidate, values)
        where_mhz = np.where(lower, candidate_mhz, where_mhz)
    return values, where_mhz
