"""What can spoil a level though every check passes. Each becomes a note on the row."""

from collections.abc import Iterable

from drivers.dialect import ClaimedLimits
from drivers.scpi_analyzer import ScpiAnalyzer
from drivers.scpi_sensor import ScpiSensor
from drivers.switches import Refusal
from ingest.reasons import Note, Reason

UNCHECKED = Reason(
    "level-unchecked",
    "the {instrument} refuses {command}, so {what} could not be ruled out",
    "check that it is off, or run mpe qualify",
)
ALIGNMENT = Reason(
    "alignment-needed", "the analyzer asks for an alignment", "run it, and measure again"
)
PRESELECTED = Reason(
    "preselector",
    "above {ghz:g} GHz the analyzer's preselector reads low if it is off centre",
    "centre it, or run mpe qualify at this frequency",
)
AC_COUPLED = Reason(
    "ac-coupling",
    "under {mhz:g} MHz an AC-coupled input reads low",
    "run mpe qualify at this frequency",
)
NOT_ZEROED = Reason(
    "sensor-not-zeroed",
    "the sensor was not zeroed, since it saw a signal or refused",
    "begin with the radio off",
)
SENSOR_CAUTION = Reason("sensor-caution", "{text}")


def unchecked(instrument: str, refusals: Iterable[Refusal]) -> list[Note]:
    return [
        UNCHECKED(instrument=instrument, command=refusal, what=refusal.unchecked)
        for refusal in refusals
        if refusal.unchecked
    ]


def for_sitting(analyzer: ScpiAnalyzer) -> list[Note]:
    aligned = [ALIGNMENT()] if analyzer.needs_alignment() else []
    return [*unchecked("analyzer", analyzer.refusals), *aligned]


def for_sensor(sensor: ScpiSensor) -> list[Note]:
    notes = unchecked("sensor", sensor.refusals)
    notes += [SENSOR_CAUTION(text=sensor.dialect.caution)] * bool(sensor.dialect.caution)
    return notes + [NOT_ZEROED()] * (not sensor.is_zeroed)


def at_frequency(limits: ClaimedLimits, frequency_hz: float) -> tuple[Note, ...]:
    if limits.preselected_above_hz and frequency_hz > limits.preselected_above_hz:
        return (PRESELECTED(ghz=limits.preselected_above_hz / 1e9),)
    if limits.ac_coupled_below_hz and frequency_hz < limits.ac_coupled_below_hz:
        return (AC_COUPLED(mhz=limits.ac_coupled_below_hz / 1e6),)
    return ()
