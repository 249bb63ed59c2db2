"""The settings that labs customarily use, which the exhibit reports as met or not.

They are restated in filed test reports. We have not read the standards that those cite.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ingest.measure.measurement import VBW_RATIO
from ingest.model.sweep import Sweep

_READBACK_SLACK = 0.999  # read-back values are rounded


@dataclass(frozen=True)
class Condition:
    """A customary analyzer setting, with a test of whether a reading met it."""

    text: str
    # Takes a reading's sweeps and the signal's bandwidth in Hz. Returns None if it cannot tell.
    holds: Callable[[Sequence[Sweep], float], bool | None]


def _at_least(value: float | None, least: float) -> bool | None:
    return None if value is None else value >= least * _READBACK_SLACK


def _detector(*names: str) -> Callable[[Sequence[Sweep], float], bool | None]:
    """Return a test of whether the last sweep's detector name contains one of `names`."""
    return lambda sweeps, _: (
        any(name in sweeps[-1].detector.lower() for name in names) if sweeps[-1].detector else None
    )


WIDE_RBW = Condition(
    "RBW at least the signal's bandwidth", lambda sweeps, hz: _at_least(sweeps[-1].rbw_hz, hz)
)
WIDE_VBW = Condition(
    "VBW at least 3 × RBW",
    lambda sweeps, _: _at_least(sweeps[-1].vbw_hz, VBW_RATIO * sweeps[-1].rbw_hz),
)
SPAN_OF_RBWS = Condition(
    "Span at least 3 × RBW",
    lambda sweeps, _: _at_least(sweeps[-1].span_hz, 3 * sweeps[-1].rbw_hz),
)
SPAN_OF_BANDWIDTHS = Condition(
    "Span at least 1.5 × the signal's bandwidth",
    lambda sweeps, hz: _at_least(sweeps[-1].span_hz, 1.5 * hz) and sweeps[-1].span_hz > 0,
)
RBW_1_MHZ = Condition("RBW of 1 MHz", lambda sweeps, _: round(sweeps[-1].rbw_hz, -3) == 1e6)
ENOUGH_POINTS = Condition(
    "At least 2 points for each RBW of the span",
    lambda sweeps, _: len(sweeps[-1].levels_dbm) >= 2 * sweeps[-1].span_hz / sweeps[-1].rbw_hz,
)
PEAK_DETECTOR = Condition("Peak detector", _detector("peak", "pos"))
RMS_DETECTOR = Condition("RMS detector", _detector("rms"))
# A live reading is only valid if its max hold settled. For an imported trace, which has no
# timestamp, this is unknown.
HELD = Condition("Maximum held until steady", lambda sweeps, _: bool(sweeps[-1].time) or None)
MANY_TRACES = Condition(
    "100 traces or more averaged", lambda sweeps, _: len(sweeps) >= 100 if sweeps[-1].time else None
)
