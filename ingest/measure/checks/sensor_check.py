"""Acquisition and checks that the power sensor methods share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from drivers.dialect import Function
from drivers.sensor.interface import Sensor
from ingest.measure.checks.channel_check import OVERLOAD
from ingest.measure.evidence import ChannelBand, Untrusted
from ingest.measure.method import Figure, Power
from ingest.measure.signal.emission import NO_SIGNAL
from ingest.model.reading import Acquisition, SensorRun
from ingest.reasons import Reason
from mpecore.spectrum import to_dbm
from mpecore.units import mw_to_dbm

FIRST_S = 0.1
LONGEST_SEARCH_S = 2.0  # for a radio that sends rare bursts
SEEN_DB = 7.0  # a signal is seen this far above the noise, which is then a fifth of it at most

DOUBTFUL = Reason(
    "sensor-doubtful",
    "the sensor doubts its reading: {why}",
    "check its connection and its level, and measure again",
)
NOT_SENSED = Reason("no-sensor-reading", "the sensor was not read for {method}", "measure again")


@dataclass(frozen=True)
class Sensed:
    """The sensor acquisitions of one reading, with the context needed to analyze them."""

    acquisitions: Sequence[Acquisition]
    band: ChannelBand
    sensor: SensorRun
    # The radio's duty cycle during the test, if the plan states it or the analyzer measured it.
    stated_duty: float | None = None
    analyzer_duty: float | None = None

    def of(self, function: Function) -> list[Acquisition]:
        """Return the acquisitions of one kind (mean, peak or trace), in order."""
        return [
            acquisition for acquisition in self.acquisitions if acquisition.function == function
        ]

    @property
    def mean_mw(self) -> float:
        """The mean power over all the time that was averaged, gaps included."""
        means = self.of("mean")
        means_mw = [acquisition.powers_mw.mean() for acquisition in means]
        return (
            float(np.average(means_mw, weights=[acquisition.time_s for acquisition in means]))
            if means
            else 0.0
        )

    @property
    def mean_dbm(self) -> float:
        return to_dbm(self.mean_mw)

    @property
    def peak_dbm(self) -> float:
        return to_dbm(
            max(
                (float(acquisition.powers_mw.max()) for acquisition in self.of("peak")), default=0.0
            )
        )

    @property
    def has_signal(self) -> bool:
        sensor = self.sensor
        over_db = self.mean_dbm - sensor.noise_dbm, self.peak_dbm - sensor.peak_noise_dbm
        return max(over_db) > SEEN_DB

    def check(self) -> None:
        """Raise `Untrusted` if the reading is missing, over range, flagged, or shows no signal."""
        if not self.of("mean"):
            raise Untrusted(NOT_SENSED(method="its mean"))
        highest_mw = max(float(acquisition.powers_mw.max()) for acquisition in self.acquisitions)
        if to_dbm(highest_mw) > self.sensor.max_dbm:
            raise Untrusted(OVERLOAD())
        if doubt := next(
            (acquisition.doubt for acquisition in self.acquisitions if acquisition.doubt), ""
        ):
            raise Untrusted(DOUBTFUL(why=doubt))
        if not self.has_signal:
            raise Untrusted(NO_SIGNAL())

    def figure(self, title: str, trace: Acquisition) -> Figure:
        """Return a trace for the exhibit, with what lies under the noise drawn at the noise."""
        levels_dbm = mw_to_dbm(trace.powers_mw.clip(10 ** (self.sensor.noise_dbm / 10)))
        return Figure(f"power sensor, {title}", (), levels_dbm, time_s=trace.time_s)


class Sensing:
    """Collects the power sensor acquisitions of one channel.

    Results are computed separately from `sensed`, so that capture and replay share one analysis.
    """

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
        """Take one acquisition at the channel's frequency, keep it, and return it."""
        reply = self._sensor.acquire(function, self.band.center_hz, time_s)
        self._acquisitions.append(Acquisition(**vars(reply)))
        return self._acquisitions[-1]

    def find_signal(self) -> float:
        """Measure for longer and longer until a signal is seen, and return the last time used.

        Raises `Untrusted` if `Sensed.check` fails, as it does when no signal appears.
        """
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
    """A power sensor measurement method, like `Method`. `take` runs once a signal is found."""

    take: Callable[[Sensing, float], None]  # also given the time that `find_signal` returned
    judge: Callable[[Sensed], Power]
    description: str
    usual_s: float
    obstacle: Callable[[SensorRun, ChannelBand], str] = lambda *_: ""
