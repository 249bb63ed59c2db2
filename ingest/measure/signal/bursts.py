"""Measures the mean power inside a radio's bursts, from zero-span sweeps with the RMS detector.

A trace point that spans a gap reads low, so the sweeps are taken at several speeds, and the slowest
that resolves the gaps is used. Points are selected by their level, so the bursts need not be
regular.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

import numpy as np

from ingest.measure.reasons import UNRESOLVED, Untrusted
from ingest.measure.signal.level import OFF_BELOW_DB, SAME_LEVEL_DB
from ingest.model.sweep import Sweep
from mpecore.spectrum import to_dbm
from mpecore.units import Bools, Floats, dbm_to_mw

_GAP_DEPTHS_DB = (30, 25, 20, 15, OFF_BELOW_DB)  # between frames first, then inside them
# Modulation fades gradually, so most of its dips end within 5 dB of any depth. Gaps do not.
_VALLEY_DB, _GAPS_PER_VALLEY_POINT = 5, 3
HIDDEN_DB = 0.04  # what unresolved gaps may take from the mean before a faster scale is used
_BLUR_MARGIN = 1.5  # so that gaps which only just show at the slower scale do not count on it
_MAX_SCATTER_DB = 0.3  # the most of a difference between two scales that is put down to chance
_BLOCKS = 10  # enough to estimate a standard error within a quarter


@dataclass(frozen=True)
class OnTime:
    """The on and off levels and the burst timing that zero-span sweeps show."""

    sweeps: Sequence[Sweep]  # those of the time scale that the level comes from
    on_mw: float
    off_mw: float  # noise and leakage; 0 where there are no gaps
    error_db: float
    has_gaps: bool
    longest_on_s: float  # the longest unbroken burst, up to the time of one sweep
    resolution_s: float  # a gap shorter than this would have been averaged in


def gaps_in(powers_mw: Floats) -> Bools:
    """Return which points of a zero-span trace fall in a gap, or on its edge.

    A level counts as off where many points lie below it and few just above. That finds the gaps
    between frames first, and then shallower ones inside them.
    """
    off = np.zeros(len(powers_mw), bool)
    rest_mw, top_mw = powers_mw, typical_mw(powers_mw)
    for depth_db in _GAP_DEPTHS_DB:
        limit_mw = top_mw * 10 ** (-depth_db / 10)
        below = np.count_nonzero(rest_mw < limit_mw)
        valley = np.count_nonzero(rest_mw < limit_mw * 10 ** (_VALLEY_DB / 10)) - below
        if below > _GAPS_PER_VALLEY_POINT * valley:
            off = np.convolve(powers_mw < limit_mw, np.ones(3), "same") > 0
            rest_mw = powers_mw[~off]
    return off


def on_time(duty_sweeps: Sequence[Sweep], means: Sequence[Sweep] = ()) -> OnTime:
    """Return the burst level and timing, or raise `Untrusted` if too few points are in bursts."""
    scales = time_scales(duty_sweeps)
    sweeps = chosen_scale(scales)
    on_mw = on_points_mw(sweeps)
    if len(on_mw) < _BLOCKS:
        raise Untrusted(UNRESOLVED())
    all_points_mw = np.concatenate([trace_mw(sweep) for sweep in (*duty_sweeps, *means)])
    level_mw = float(on_mw.mean())
    if any(_shows_pulses_above(sweep, level_mw) for sweep in scales[-1]):
        raise Untrusted(UNRESOLVED())
    has_gaps = any(gaps_in(trace_mw(sweep)).any() for scale in scales for sweep in scale)
    has_gaps |= any(_is_between_bursts(sweep, level_mw) for sweep in (*duty_sweeps, *means))
    has_gaps |= any(gaps_in(trace_mw(sweep)).any() for sweep in means)
    low_mw = all_points_mw[all_points_mw < level_mw / 10]
    # Points that are partly on lie above the true floor, so the lowest quarter stands for it.
    off_mw = float(np.quantile(low_mw, 0.25)) if has_gaps and len(low_mw) else 0.0
    longest_on_s = _longest_on_s(sweeps[0]) if sweeps is scales[0] else 0.0
    return OnTime(
        sweeps,
        level_mw,
        off_mw,
        standard_error_db(on_mw),
        has_gaps,
        longest_on_s,
        scales[-1][0].point_s,
    )


def _shows_pulses_above(sweep: Sweep, on_mw: float) -> bool:
    """Return whether a sweep has many gaps, and between them a level well above `on_mw`."""
    powers_mw = trace_mw(sweep)
    on = powers_mw > typical_mw(powers_mw) * 10 ** (-OFF_BELOW_DB / 10)
    has_many = np.count_nonzero(np.diff(on)) > 2 * _BLOCKS and gaps_in(powers_mw).any()
    return bool(has_many and to_dbm(float(powers_mw[on].mean()) / on_mw) > 2 * SAME_LEVEL_DB)


def _longest_on_s(sweep: Sweep) -> float:
    """Return the length of the longest burst in a sweep."""
    off = gaps_in(trace_mw(sweep))
    runs = np.diff(np.flatnonzero(np.r_[True, off, True])) - 1
    # A lone burst that runs off the end of the trace may go on for long.
    if np.count_nonzero(runs) == 1 and not (off[0] and off[-1]):
        return sweep.sweep_time_s or 0.0
    return int(runs.max()) * sweep.point_s


def trace_mw(sweep: Sweep) -> Floats:
    return dbm_to_mw(sweep.levels_dbm)


def typical_mw(powers_mw: Floats) -> float:
    """Return the mean weighted by power: near the on level, however long the gaps are."""
    return float(powers_mw @ powers_mw / powers_mw.sum())


def catches_burst(sweep: Sweep, best_mw: float) -> bool:
    """Return whether a sweep caught a burst, judged against the strongest sweep's level."""
    return typical_mw(trace_mw(sweep)) > best_mw * 10 ** (-OFF_BELOW_DB / 10)


def _is_between_bursts(sweep: Sweep, on_mw: float) -> bool:
    """Return whether a sweep fell entirely between bursts."""
    return sweep.peak_dbm < to_dbm(on_mw) - OFF_BELOW_DB


def time_scales(duty_sweeps: Sequence[Sweep]) -> list[list[Sweep]]:
    """Return the sweeps that met a burst, grouped by time scale, the slowest first."""
    sweeps = sorted(duty_sweeps, key=attrgetter("point_s"), reverse=True)
    strongest_mw = max(typical_mw(trace_mw(sweep)) for sweep in sweeps)
    with_bursts = (sweep for sweep in sweeps if catches_burst(sweep, strongest_mw))
    return [list(scale) for _, scale in groupby(with_bursts, attrgetter("point_s"))]


def chosen_scale(scales: list[list[Sweep]]) -> list[Sweep]:
    """Return the sweeps of the slowest time scale that still resolves the gaps.

    The slowest is preferred because it averages over the most time.
    """
    for slower, faster in zip(scales[-2::-1], scales[::-1], strict=False):
        faster_mw, slower_mw = on_points_mw(faster), on_points_mw(slower)
        if not len(faster_mw) or len(slower_mw) < _BLOCKS:
            return faster
        # A fast sweep that holds few edges may have met only the stronger part of a frame.
        edges = max(np.count_nonzero(np.diff(gaps_in(trace_mw(sweep)))) for sweep in faster)
        # Averaging the fast points to a little coarser than the slow scale shows what it hides.
        merged = math.ceil(_BLUR_MARGIN * slower[0].point_s / faster[0].point_s)
        scatter_db = min(2 * standard_error_db(faster_mw), _MAX_SCATTER_DB)
        others = [(on_points_mw(faster, merged), HIDDEN_DB), (slower_mw, HIDDEN_DB + scatter_db)]
        for other_mw, allowed_db in others[: edges // 2]:
            if not len(other_mw) or to_dbm(faster_mw.mean() / other_mw.mean()) > allowed_db:
                return faster
    return scales[0]


def on_points_mw(sweeps: Sequence[Sweep], merged: int = 1) -> Floats:
    """Return the points that lie wholly inside bursts, after averaging groups of `merged`."""
    parts = []
    for sweep in sweeps:
        powers_mw = trace_mw(sweep)
        count = max(len(powers_mw) // merged, 1)
        powers_mw = powers_mw[: count * merged].reshape(count, -1).mean(axis=1)
        parts.append(powers_mw[~gaps_in(powers_mw)] if count > 2 else powers_mw)
    return np.concatenate(parts)


def standard_error_db(on_mw: Floats) -> float:
    """Return the standard error of the mean, from block means, since adjacent points correlate."""
    if len(on_mw) < _BLOCKS:
        return math.inf
    means_mw = on_mw[: len(on_mw) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1).mean(axis=1)
    return to_dbm(1 + float(means_mw.std(ddof=1) / means_mw.mean()) / math.sqrt(_BLOCKS))
