"""The settings that labs customarily use, which the exhibit reports as met or not.

They are restated in filed test reports. We have not read the standards that those cite.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ingest.measure.measurement import VBW_RATIO
from ingest.measure.result import Result
from ingest.model.sweep import Sweep

_READBACK_SLACK = 0.999  # read-back values are rounded


@dataclass(frozen=True)
class Condition:
    """A customary setting, with a test of whether a reading met it."""

    text: str
    # Takes a valid result and the signal's bandwidth in Hz. Returns None if it cannot tell.
    holds: Callable[[Result, float], bool | None]


def _last(result: Result) -> Sweep:
    """Return the last of the sweeps that a reading comes from."""
    return result.figures[0].sweeps[-1]


def _at_least(value: float | None, least: float) -> bool | None:
    return None if value is None else value >= least * _READBACK_SLACK


def _detector(*names: str) -> Callable[[Result, float], bool | None]:
    """Return a test of whether the last sweep's detector name contains one of `names`."""
    return lambda result, _: (
        any(name in _last(result).detector.lower() for name in names)
        if _last(result).detector
        else None
    )


WIDE_RBW = Condition(
    "RBW at least the signal's bandwidth", lambda result, hz: _at_least(_last(result).rbw_hz, hz)
)
WIDE_VBW = Condition(
    "VBW at least 3 × RBW",
    lambda result, _: _at_least(_last(result).vbw_hz, VBW_RATIO * _last(result).rbw_hz),
)
SPAN_OF_RBWS = Condition(
    "Span at least 3 × RBW",
    lambda result, _: _at_least(_last(result).span_hz, 3 * _last(result).rbw_hz),
)
SPAN_OF_BANDWIDTHS = Condition(
    "Span at least 1.5 × the signal's bandwidth",
    lambda result, hz: _at_least(_last(result).span_hz, 1.5 * hz) and _last(result).span_hz > 0,
)
RBW_1_MHZ = Condition("RBW of 1 MHz", lambda result, _: round(_last(result).rbw_hz, -3) == 1e6)
ENOUGH_POINTS = Condition(
    "At least 2 points for each RBW of the span",
    lambda result, _: (
        len(_last(result).levels_dbm) >= 2 * _last(result).span_hz / _last(result).rbw_hz
    ),
)
PEAK_DETECTOR = Condition("Peak detector", _detector("peak", "pos"))
RMS_DETECTOR = Condition("RMS detector", _detector("rms"))
# A live reading is only valid if its max hold settled. For an imported trace, which has no
# timestamp, this is unknown.
HELD = Condition("Maximum held until steady", lambda result, _: bool(_last(result).time) or None)
MANY_TRACES = Condition(
    "100 traces or more averaged",
    lambda result, _: len(result.figures[0].sweeps) >= 100 if _last(result).time else None,
)
