"""Takes and analyzes one reading, on whichever instruments the bench has.

Capture and replay both call `assess`, which uses only the stored data.
"""

from dataclasses import dataclass, field, replace

from ingest.config.mode_keys import SENSOR_METHODS
from ingest.measure import analyzer_steps
from ingest.measure.checks import cross_check
from ingest.measure.checks.sensor_check import Sensing
from ingest.measure.evidence import ChannelBand
from ingest.measure.measurement import Measurement
from ingest.measure.method import Assessment
from ingest.model.bench import Bench
from ingest.model.plan import Mode
from ingest.model.reading import Acquisition, Conclusion, Reading
from ingest.model.sweep import Sweep
from ingest.reasons import Reason

# Stored with each conclusion. Raise it when a change can alter a power, a verdict or a reason.
ANALYSIS_VERSION = 2

NOT_MEASURED = Reason("not-measured", "not measured")
MISSING = Assessment("", notes=(NOT_MEASURED(),))


@dataclass
class Gathering:
    """Collects one channel's sweeps and sensor acquisitions, and keeps them if a fault occurs."""

    measurement: Measurement | None
    sensing: Sensing | None
    _compared: list[Sweep] = field(default_factory=list)

    def take(self, method: str) -> None:
        """Acquire the data that this method needs, from the instruments that are present."""
        if self.sensing:
            self._compared = cross_check.take(self.sensing, self.measurement, method)
        elif self.measurement:
            analyzer_steps.take(self.measurement, method)

    @property
    def sweeps(self) -> tuple[Sweep, ...]:
        return (*(self.measurement.evidence.sweeps if self.measurement else ()), *self._compared)

    @property
    def acquisitions(self) -> tuple[Acquisition, ...]:
        return tuple(self.sensing.sensed.acquisitions) if self.sensing else ()


def assess(reading: Reading, mode: Mode, bench: Bench) -> Assessment:
    """Return a reading's power by a mode's method, or why it has none."""
    band = ChannelBand.of(reading.channel, mode.bandwidth_mhz)
    return assess_by(reading, band, mode.method, bench, mode.test_duty_cycle_pct)


def assess_by(
    reading: Reading, band: ChannelBand, method: str, bench: Bench, duty_pct: float | None = None
) -> Assessment:
    """Return a reading's power by the given method, or why it has none.

    After a correction of the plan, the method may differ from the one used to measure.
    """
    if reading.run.source != "import":
        method = reading.run.bench.method_for(method)
    if reading.problem:
        return Assessment("" if method == "auto" else method, notes=(reading.problem,))
    if reading.acquisitions or method in SENSOR_METHODS:
        return cross_check.assess(reading, band, method, bench, duty_pct)
    return analyzer_steps.assess(reading, band, method, bench.analyzer.noise_bandwidth_factor)


def concluded(reading: Reading, result: Assessment) -> Reading:
    """Return the reading with its result attached, ready to be stored."""
    reading_dbm = result.reading_dbm if result.valid else None
    notes = (*result.doubts, *result.notes)
    return replace(
        reading, conclusion=Conclusion(ANALYSIS_VERSION, result.method, reading_dbm, notes)
    )
