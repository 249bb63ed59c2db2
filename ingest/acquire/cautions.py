"""Notes on instrument conditions that can cause a level error although every check passes."""

from collections.abc import Iterable

from drivers.analyzer.scpi_analyzer import ScpiAnalyzer
from drivers.dialect import ClaimedLimits
from drivers.sensor.scpi_sensor import ScpiSensor
from drivers.visa.command_probe import Refusal
from ingest.reasons import Note, Reason

UNCHECKED = Reason(
    "level-unchecked",
    "the {instrument} refuses {command}, so {what} could not be ruled out",
    "check that it is off, or run mpe qualify",
)
ALIGNMENT = Reason(
    "alignment-needed", "the analyzer asks for an alignment", "run it, and measure again"
)
RMS_UNPROVED = Reason(
    "rms-unproved",
    "the analyzer's RMS detector could not be tested, so an average could read up to 2.5 dB low",
    "begin with the radio off, or run mpe qualify",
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
    """Return a note for each refused command that leaves a source of level error unchecked."""
    return [
        UNCHECKED(instrument=instrument, command=refusal, what=refusal.unchecked)
        for refusal in refusals
        if refusal.unchecked
    ]


def for_sitting(analyzer: ScpiAnalyzer) -> list[Note]:
    """Return the notes on the analyzer's state, which apply to a whole sitting."""
    alignment_notes = [ALIGNMENT()] if analyzer.needs_alignment() else []
    rms_notes = [RMS_UNPROVED()] if analyzer.rms_is_unproved else []
    return [*unchecked("analyzer", analyzer.refusals), *alignment_notes, *rms_notes]


def for_sensor(sensor: ScpiSensor) -> list[Note]:
    """Return the notes on the sensor: refused commands, its dialect's caution, and no zeroing."""
    notes = unchecked("sensor", sensor.refusals)
    if sensor.dialect.caution:
        notes.append(SENSOR_CAUTION(text=sensor.dialect.caution))
    if not sensor.is_zeroed:
        notes.append(NOT_ZEROED())
    return notes


def at_frequency(limits: ClaimedLimits, frequency_hz: float) -> tuple[Note, ...]:
    """Return a note if the preselector or AC coupling may lower the level at this frequency."""
    if limits.preselected_above_hz and frequency_hz > limits.preselected_above_hz:
        return (PRESELECTED(ghz=limits.preselected_above_hz / 1e9),)
    if limits.ac_coupled_below_hz and frequency_hz < limits.ac_coupled_below_hz:
        return (AC_COUPLED(mhz=limits.ac_coupled_below_hz / 1e6),)
    return ()
