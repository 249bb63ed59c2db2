"""What the simulated world really does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

SHAPES = ("cw", "gfsk", "dsss", "ofdm")
# The leads that stay in place for both halves of a path-loss measurement.
_GENERATOR_LEAD_DB = 0.7


@dataclass(frozen=True)
class Signal:
    shape: str
    power_dbm: float  # peak, at the radio port
    bandwidth_hz: float = 0.0  # holds 99 % of the power
    mode: str | None = None  # None is always on
    port: str | None = None  # None is every port
    frequency_hz: float | None = None  # None follows the keyed channel
    crest_db: float = 0.0
    duty_cycle_pct: float = 100.0
    period_s: float = 0.002


@dataclass(frozen=True)
class Scene:
    signals: tuple[Signal, ...] = ()
    path_loss_db: Callable[[float], float] = lambda frequency_hz: 0.0
    seed: int = 1
    time_scale: float = 1.0


class Keyed(NamedTuple):
    mode: str
    frequency_hz: float
    port: str


class Arrival(NamedTuple):
    """A signal at the analyzer's input."""

    signal: Signal
    frequency_hz: float
    peak_dbm: float


@dataclass
class World:
    scene: Scene
    keyed: Keyed | None = None
    generator: Signal | None = None
    path_bypassed: bool = False

    def arrivals(self) -> list[Arrival]:
        keyed, found = self.keyed, []
        for signal in (*self.scene.signals, *([self.generator] if self.generator else [])):
            frequency_hz = signal.frequency_hz or (keyed.frequency_hz if keyed else 0.0)
            if signal.mode is None or (
                keyed and keyed.mode == signal.mode and signal.port in (None, keyed.port)
            ):
                loss_db = 0.0 if self.path_bypassed else self.scene.path_loss_db(frequency_hz)
                loss_db += _GENERATOR_LEAD_DB if signal is self.generator else 0.0
                found.append(Arrival(signal, frequency_hz, signal.power_dbm - loss_db))
        return found
