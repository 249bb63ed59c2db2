"""One channel at a power sensor: what its methods share, in taking and in judging."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.dialect import Function
from drivers.sensor import Acquisition, Sensor
from ingest.methods.channel_check import OVERLOAD
from ingest.methods.evidence import ChannelBand, Untrusted
from ingest.methods.method import Figure, Power
from ingest.methods.survey import NO_SIGNAL
from ingest.reasons import Reason
from ingest.record.model import SensorRun
from mpecore.spectrum import to_dbm
from mpecore.units import mw_to_dbm

FIRST_S = 0.1
LONGEST_SEARCH_S = 2.0  # for a radio that sends rare bursts
SEEN_DB = 7.0  # over the noise of a mean, or of a peak, which then is a fifth of it at most

DOUBTFUL = Reason(
    "sensor-doubtful",
    "the sensor doubts its reading: {why}",
    "check its connection and its level, and measure again",
)
NOT_SENSED = Reason("no-sensor-reading", "the sensor was not read for {method}", "measure again")


@dataclass(frozen=True)
class Sensed:
    """All that a sensor gave for one reading, with what must be known to judge it."""

    acquisitions: Sequence[Acquisition]
    band: ChannelBand
    sensor: SensorRun
    # The radio's duty cycle during the test, if the plan states it or the analyzer measured it.
    stated_duty: float | None = None
    analyzer_duty: float | None = None

    def of(self, function: Function) -> list[Acquisition]:
        return [each for each in self.acquisitions if each.function == function]

    @property
    def mean_mw(self) -> float:
        """The mean power over all the time that was averaged, gaps included."""
        means = self.of("mean")
        each_mw = [each.powers_mw.mean() for each in means]
        return float(np.average(each_mw, weights=[each.time_s for each in means])) if means else 0.0

    @property
    def mean_dbm(self) -> float:
        return to_dbm(self.mean_mw)

    @property
    def peak_dbm(self) -> float:
        return to_dbm(max((float(each.powers_mw.max()) for each in self.of("peak")), default=0.0))

    @property
    def has_signal(self) -> bool:
        sensor = self.sensor
        over_db = self.mean_dbm - sensor.noise_dbm, self.peak_dbm - sensor.peak_noise_dbm
        return max(over_db) > SEEN_DB

    def check(self) -> None:
        """Raise `Untrusted` for a reading that is over range, doubted, or of no signal."""
        if not self.of("mean"):
            raise Untrusted(NOT_SENSED(method="its mean"))
        highest_mw = max(float(each.powers_mw.max()) for each in self.acquisitions)
        if to_dbm(highest_mw) > self.sensor.max_dbm:
            raise Untrusted(OVERLOAD())
        if doubt := next((each.doubt for each in self.acquisitions if each.doubt), ""):
            raise Untrusted(DOUBTFUL(why=doubt))
        if not self.has_signal:
            raise Untrusted(NO_SIGNAL())

    def figure(self, title: str, trace: Acquisition) -> Figure:
        """Return a trace for the exhibit, with what lies under the noise drawn at the noise."""
        levels_dbm = mw_to_dbm(trace.powers_mw.clip(10 ** (self.sensor.noise_dbm / 10)))
        return Figure(f"power sensor, {title}", (), levels_dbm, time_s=trace.time_s)


class Sensing:
    """It only gathers acquisitions. What they show is judged from `sensed`, as on replay."""

    def __init__(
        self, sensor: Sensor, run: SensorRun, band: ChannelBand, min_hold_s: float = 0
    ) -> None:
        self.band, self.min_hold_s = band, min_hold_s
        self._sensor, self._run = sensor, run
        self._acquisitions: list[Acquisition] = []

    @property
    def sensed(self) -> Sensed:
        return Sensed(tuple(self._acquisitions), self.band, self._run)

    def can(self, function: Function) -> bool:
        return function in self._sensor.functions

    def acquire(self, function: Function, time_s: float) -> Acquisition:
        self._acquisitions.append(self._sensor.acquire(function, self.band.center_hz, time_s))
        return self._acquisitions[-1]

    def find_signal(self) -> float:
        """Watch for longer and longer until there is a signal, and return how long that took."""
        time_s = FIRST_S
        while True:
            self.acquire("mean", time_s)
            if self.can("peak"):
                self.acquire("peak", time_s)
            if self.sensed.has_signal or time_s >= LONGEST_SEARCH_S:
                self.sensed.check()
                return time_s
            time_s = min(4 * time_s, LONGEST_SEARCH_S)


@dataclass(frozen=True)
class SensorMethod:
    """The parts of a `Method`, for a sensor. The signal has been found before `take`."""

    take: Callable[[Sensing, float], None]  # with the time that finding it took
    judge: Callable[[Sensed], Power]
    description: str
    usual_s: float
    obstacle: Callable[[SensorRun, ChannelBand], str] = lambda *_: ""
