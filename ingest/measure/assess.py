"""Takes and analyzes one reading, on whichever instruments the bench has.

Capture and replay both call `assess`, which uses only the stored data.
"""

from dataclasses import replace

from ingest.measure import analyzer_steps, sensor_steps
from ingest.measure.evidence import Evidence
from ingest.measure.format1 import analysis as format1
from ingest.measure.measurement import Measurement
from ingest.measure.method import Method
from ingest.measure.methods import METHODS, method_on
from ingest.measure.result import Result
from ingest.measure.signal.band import ChannelBand
from ingest.model.bench import Bench
from ingest.model.plan import Mode
from ingest.model.reading import Conclusion, Reading

# Stored with each conclusion. Raise it when a change can alter a power, a verdict or a reason.
ANALYSIS_VERSION = 2


def take(measurement: Measurement, method: Method) -> None:
    """Acquire the data that a method needs, from the instruments that are present."""
    (sensor_steps if measurement.sensor else analyzer_steps).take(measurement, method)


def method_of(reading: Reading, name: str) -> Method:
    """Return the method that a plan's name for it means for a reading."""
    return METHODS[name] if reading.run.source == "import" else method_on(reading.run.bench, name)


def assess(reading: Reading, mode: Mode, bench: Bench) -> Result:
    """Return a reading's power by a mode's method, or why it has none."""
    method = method_of(reading, mode.method)
    return assess_by(reading, mode.bandwidth_mhz, method, bench, mode.test_duty_cycle_pct)


def assess_by(
    reading: Reading,
    bandwidth_mhz: float,
    method: Method,
    bench: Bench,
    duty_pct: float | None = None,
) -> Result:
    """Return a reading's power by the given method, or why it has none.

    After a correction of the plan, the method may differ from the one used to measure.
    """
    if reading.problem:
        return Result.invalid(method.name, reading.problem)
    factor = bench.analyzer.noise_bandwidth_factor
    if reading.run.format_version == 1 and method.instrument == "analyzer":
        return format1.assess(reading, bandwidth_mhz, method.name, factor)
    evidence = Evidence(
        reading.sweeps,
        ChannelBand.of(reading.channel, bandwidth_mhz),
        reading.run,
        factor,
        reading.acquisitions,
        stated_duty=duty_pct and duty_pct / 100,
    )
    if reading.acquisitions or method.instrument == "sensor":
        return sensor_steps.assess(evidence, reading, method, bench)
    return analyzer_steps.assess(evidence, reading, method)


def concluded(reading: Reading, result: Result) -> Reading:
    """Return the reading with its result attached, ready to be stored."""
    reading_dbm = result.reading_dbm if result.valid else None
    notes = (*result.review_notes, *result.notes)
    return replace(
        reading, conclusion=Conclusion(ANALYSIS_VERSION, result.method, reading_dbm, notes)
    )
