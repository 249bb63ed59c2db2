"""Takes and analyzes a reading on a bench with a power sensor.

If the bench also has an analyzer, the average powers from the two instruments are compared.
"""

import contextlib
import math
from dataclasses import replace

from ingest.config.mode_keys import SENSOR_METHODS
from ingest.measure import analyzer_steps
from ingest.measure.checks.sensor_check import NOT_SENSED, Sensed, Sensing
from ingest.measure.evidence import ChannelBand, Untrusted
from ingest.measure.measurement import Measurement
from ingest.measure.method import Assessment, Power
from ingest.measure.methods import sensor_average, sensor_method_named, sensor_peak
from ingest.measure.signal.emission import NEIGHBOUR
from ingest.model.bench import Bench
from ingest.model.reading import Reading
from ingest.model.sweep import Sweep
from ingest.reasons import Note, Reason

# Expanded uncertainties, with mismatch and path, for a bench whose file gives no larger budget.
_ANALYZER_ERROR_DB, _SENSOR_ERROR_DB = 1.0, 0.5

ALONE = Reason(
    "channel-unchecked", "channel and bandwidth were not checked, since a power sensor cannot"
)
DISAGREE = Reason(
    "instruments-disagree",
    "the average at the radio's port is {sensor_dbm:.1f} dBm by the sensor and {analyzer_dbm:.1f} "
    "dBm by the analyzer, more than {allowed_db:.1f} dB apart",
    "check the pads and cables of both paths against the bench file",
)
NOT_COMPARED = Reason(
    "instruments-not-compared", "the sensor and the analyzer could not be compared: {why}"
)
COUNTED_NEIGHBOUR = Reason(
    "neighbour-in-sensor", "another signal lies beside the channel, and the sensor counts it too"
)


def take(sensing: Sensing, measurement: Measurement | None, method: str) -> list[Sweep]:
    """Take a reading and, if there is an analyzer, an average on both instruments to compare.

    Returns the extra analyzer sweeps that were taken only for that comparison.
    """
    if measurement and method not in SENSOR_METHODS:
        analyzer_steps.take(measurement, method)
    with contextlib.suppress(Untrusted):
        time_s = sensing.find_signal()
        if measurement or method == "sensor-average":
            sensor_average.take(sensing, time_s)
        if method == "sensor-peak":
            sensor_peak.take(sensing, time_s)
    if measurement is None or method == "average":
        return []
    compared = measurement.afresh()
    analyzer_steps.take(compared, "auto" if compared.limits.no_rms else "average")
    return [replace(sweep, compared=True) for sweep in compared.evidence.sweeps]


def assess(
    reading: Reading, band: ChannelBand, method: str, bench: Bench, duty_pct: float | None
) -> Assessment:
    """Return the power by a sensor or analyzer method, with the cross-check of the two."""
    sensor, factor = reading.run.sensor, bench.analyzer.noise_bandwidth_factor
    if sensor is None or not reading.acquisitions:
        return Assessment(method, notes=(NOT_SENSED(method=method),))
    method_sweeps = [sweep for sweep in reading.sweeps if not sweep.compared]
    compared = [sweep for sweep in reading.sweeps if sweep.compared]
    for_average = replace(reading, sweeps=tuple(compared or method_sweeps), method="average")
    average = analyzer_steps.assess(for_average, band, "average", factor)
    sensed = Sensed(
        reading.acquisitions,
        band,
        sensor,
        stated_duty=duty_pct and duty_pct / 100,
        analyzer_duty=average.duty,
    )
    if method in SENSOR_METHODS:
        result = _by_sensor(for_average, sensed, method, factor)
    else:
        source = replace(reading, sweeps=tuple(method_sweeps)) if method_sweeps else for_average
        result = analyzer_steps.assess(source, band, method, factor)
    if not (result.valid and reading.run.analyzer):
        return result
    notes, doubts = _comparison(sensed, average, bench)
    return replace(result, notes=result.notes + notes, doubts=result.doubts + doubts)


def _by_sensor(reading: Reading, sensed: Sensed, method: str, factor: float | None) -> Assessment:
    """Return the sensor's result, after the analyzer's channel check if there is an analyzer."""
    channel_check = Assessment(method, notes=(ALONE(),))
    try:
        sensed.check()
        if reading.run.analyzer:
            channel_check = analyzer_steps.check_channel(reading, sensed.band, factor)
            if method == "sensor-peak" and channel_check.occupied_hz > sensed.band.declared_hz:
                sensor_peak.check_width(sensed.sensor, channel_check.occupied_hz)
        power = sensor_method_named(method).judge(sensed)
    except Untrusted as untrusted:
        return Assessment(method, notes=(untrusted.note,))
    channel_notes = (
        COUNTED_NEIGHBOUR() if note.code == NEIGHBOUR.code else note for note in channel_check.notes
    )
    return Assessment(
        method,
        power.reading_dbm,
        channel_check.occupied_hz,
        (*power.notes, *channel_notes, *sensed.sensor.notes),
        power.uncertainties_db,
        power.figures + channel_check.figures,
        power.doubts,
    )


def _comparison(
    sensed: Sensed, average: Assessment, bench: Bench
) -> tuple[tuple[Note, ...], tuple[Note, ...]]:
    """Return the notes and the doubts from comparing the two instruments' averages."""
    try:
        sensed.check()
        power: Power = sensor_average.judge(sensed)
    except Untrusted as untrusted:
        return (NOT_COMPARED(why=f"at the sensor, {untrusted.note.text}"),), ()
    if not average.valid:
        return (NOT_COMPARED(why=f"at the analyzer, {average.notes[0].text}"),), ()
    frequency_mhz = sensed.band.center_hz / 1e6
    sensor_dbm = power.reading_dbm + bench.loss_db("sensor-average", frequency_mhz)
    analyzer_dbm = average.reading_dbm + bench.loss_db("average", frequency_mhz)
    allowed_db = math.hypot(
        max(bench.uncertainty_db or 0.0, _ANALYZER_ERROR_DB),
        _SENSOR_ERROR_DB,
        *(2 * term_db for term_db in (*power.uncertainties_db, *average.uncertainties_db)),
    )
    if abs(sensor_dbm - analyzer_dbm) <= allowed_db:
        return (), ()
    return (), (DISAGREE(sensor_dbm=sensor_dbm, analyzer_dbm=analyzer_dbm, allowed_db=allowed_db),)
