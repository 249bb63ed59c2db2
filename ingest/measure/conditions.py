"""The settings that labs customarily use, which the row and the exhibit report as met or not.

They are restated in filed test reports. We have not read the standards that those cite.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ingest.measure import customary
from ingest.measure.measurement import READBACK_SLACK, VBW_RATIO
from ingest.measure.result import Result
from ingest.measure.signal.timing import Timing
from ingest.model.sweep import Sweep

_Test = Callable[[Result, float], bool | None]


@dataclass(frozen=True)
class Condition:
    """A customary setting, with a test of whether a reading met it."""

    text: str
    # Takes a valid result and the declared bandwidth in Hz. Returns None if it cannot tell.
    holds: _Test


def _last(result: Result) -> Sweep:
    """Return the last of the sweeps that a reading comes from."""
    return result.figures[0].sweeps[-1]


def _at_least(value: float | None, least: float) -> bool | None:
    return None if value is None else value * READBACK_SLACK >= least


def _wide_vbw(sweep: Sweep) -> bool | None:
    return _at_least(sweep.vbw_hz, VBW_RATIO * sweep.rbw_hz)


def _narrow_rbw(sweep: Sweep, occupied_hz: float) -> bool:
    least, most = customary.RBW_SHARES
    return not occupied_hz or least * occupied_hz <= sweep.rbw_hz <= most * occupied_hz


def _occupied_hz(result: Result, declared_hz: float) -> float:
    """Return the 99 % bandwidth if the customary sweep measured it, or else the declared one."""
    return result.occupied_hz if result.figure_of("bandwidth-99") else declared_hz


def _dts_hz(result: Result, declared_hz: float) -> float:
    """Return the 6 dB bandwidth, unless it is mostly the filter's own; or else the declared one."""
    is_resolved = result.bandwidth_6db_hz >= customary.SPAN_RBWS * customary.LEAST_6DB_RBW_HZ
    return result.bandwidth_6db_hz if is_resolved else declared_hz


def _detector(*names: str) -> _Test:
    """Return a test of whether the last sweep's detector name contains one of `names`."""

    def holds(result: Result, _: float) -> bool | None:
        detector = _last(result).detector.lower()
        return any(name in detector for name in names) if detector else None

    return holds


def _has_99_percent(result: Result, declared_hz: float) -> bool:
    figure = result.figure_of("bandwidth-99")
    if figure is None:
        return not declared_hz
    return _narrow_rbw(figure.sweeps[-1], result.occupied_hz) and bool(_wide_vbw(figure.sweeps[-1]))


def _has_6_db(result: Result, declared_hz: float) -> bool:
    figure = result.figure_of("bandwidth-6db") or result.figure_of("bandwidth-99")
    if figure is None or math.isnan(result.bandwidth_6db_hz):
        return not declared_hz
    return bool(_wide_vbw(figure.sweeps[-1]))


def _has_duty_cycle(result: Result, _: float) -> bool:
    figure = next((f for f in result.figures if f.readout and f.readout.unit == "%"), None)
    if figure is None:
        return False
    sweep = figure.sweeps[-1]
    bursts = Timing.of(sweep).burst_points
    is_resolved = not len(bursts) or np.median(bursts) > customary.POINTS_IN_BURST
    return bool(is_resolved and _at_least(sweep.vbw_hz, sweep.rbw_hz))


WIDE_RBW = Condition(
    "RBW at least the signal's bandwidth",
    lambda result, hz: _at_least(_last(result).rbw_hz, _dts_hz(result, hz)),
)
WIDE_VBW = Condition("VBW at least 3 × RBW", lambda result, _: _wide_vbw(_last(result)))
SPAN_OF_RBWS = Condition(
    "Span at least 3 × RBW",
    lambda result, _: _at_least(_last(result).span_hz, customary.SPAN_RBWS * _last(result).rbw_hz),
)
SPAN_OF_BANDWIDTHS = Condition(
    "Span at least 1.5 × the signal's bandwidth",
    lambda result, hz: (
        _last(result).span_hz > 0
        and _at_least(_last(result).span_hz, 1.5 * _occupied_hz(result, hz))
    ),
)
RBW_1_MHZ = Condition("RBW of 1 MHz", lambda result, _: round(_last(result).rbw_hz, -3) == 1e6)
NARROW_RBW = Condition(
    "RBW 1 to 5 % of the signal's bandwidth, and at most 1 MHz",
    lambda result, hz: (
        _narrow_rbw(_last(result), _occupied_hz(result, hz))
        and _last(result).rbw_hz <= customary.WIDEST_RBW_HZ
    ),
)
ENOUGH_POINTS = Condition(
    "At least 2 points for each RBW of the span",
    lambda result, _: (
        len(_last(result).levels_dbm) >= 2 * _last(result).span_hz / _last(result).rbw_hz > 0
    ),
)
PEAK_DETECTOR = Condition("Peak detector", _detector("peak", "pos"))
RMS_DETECTOR = Condition("RMS detector", _detector("rms"))
# A live reading is only valid if its max hold settled. For an imported trace, which has no
# timestamp, this is unknown.
HELD = Condition("Maximum held until steady", lambda result, _: bool(_last(result).time) or None)
MANY_TRACES = Condition(
    "100 traces or more averaged",
    lambda result, _: (
        sum(s.count for s in result.figures[0].sweeps) >= customary.TRACES
        if _last(result).time
        else None
    ),
)
# What `filing` measures on an analyzer, whatever the method. A carrier has no bandwidth.
OF_FILING = (
    Condition(
        "99 % bandwidth, with an RBW of 1 to 5 % of it and a VBW of 3 × RBW", _has_99_percent
    ),
    Condition("6 dB bandwidth, with an RBW of at least 100 kHz and a VBW of 3 × RBW", _has_6_db),
    Condition("Duty cycle in zero span, with over 100 points in a burst", _has_duty_cycle),
)
