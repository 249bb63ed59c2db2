"""The form in which a family of analyzers is described."""

from dataclasses import dataclass
from typing import NamedTuple

from drivers.analyzer import Detector, Limits

OFF = ("0", "OFF")
ZERO = ("0",)


class Switch(NamedTuple):
    """A state that each sweep sets and reads back."""

    header: str
    value: str
    replies: tuple[str, ...] = ()  # how it may read back, if not as the start of `value`
    query: str = ""  # if not the header's own


class Overload(NamedTuple):
    register: str
    mask: int
    uncalibrated_mask: int = 0


@dataclass(frozen=True)
class Dialect:
    limits: Limits
    compound: bool  # known to take several commands in one message
    prepare: tuple[str, ...]  # once after each connection
    switches: tuple[Switch, ...]
    detectors: dict[Detector, tuple[Switch, ...]]
    rbw: str
    vbw: str
    attenuation: str
    reference: str
    points: str | None  # None where the count is fixed
    trace: str
    trace_dtype: str | None  # None for text
    error_queue: bool
    overload: Overload | None = None
    zero_span: str = ":FREQ:SPAN 0"
    polls_sweeping: bool = False  # *OPC? alone is not known to wait for the sweep


def ladder_hz(steps: tuple[float, ...], top_hz: float) -> tuple[float, ...]:
    """From 1 kHz, the narrowest filter that every family has without an option."""
    rungs = (float(round(step * 10**decade)) for decade in range(3, 8) for step in steps)
    return tuple(rung for rung in rungs if rung <= top_hz)


def attenuations_db(top_db: int, step_db: int) -> tuple[float, ...]:
    return tuple(float(value) for value in range(0, top_db + 1, step_db))
