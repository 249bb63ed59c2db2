"""Reads Keysight X-Series trace CSV, and the similar format of the Rigol RSA."""

from ingest.errors import quoted
from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    need_line,
    number_rows,
    split,
    unit_of_frequency,
)
from mpecore.units import Floats


def read_keysight(file: File) -> Export:
    """Return the traces of a Swept SA export, with caveats for settings that distort power."""
    measurement = split("".join(file.lines[1:2]))[0]
    if measurement.lower() != "swept sa":
        raise file.error(
            f"holds the measurement {quoted(measurement)}, not a power spectrum. Save the trace "
            "from Swept SA."
        )
    keys, (frequency, *levels) = _read(file)
    frequency_hz = frequency * unit_of_frequency(file, keys.text("X Axis Units") or "Hz")
    export = _export("Keysight X-Series CSV", keys)
    export.instrument = ",".join(split(file.lines[2])[1:2])
    for index, column in enumerate(levels):
        detector = keys.text("Detector", index)
        if detector.lower() == "average" and "rms" in keys.text("Average Type").lower():
            detector = "RMS"
        export.columns.append(
            TraceColumn(
                keys.text("Trace Name", index) or f"Trace{index + 1}",
                frequency_hz,
                column,
                keys.text("Y Axis Units"),
                keys.number("Number of Points"),
                detector,
                "math" if keys.is_on("Trace Math", index) else keys.text("Trace Type", index),
            )
        )
    if keys.text("RBW Filter BW").lower() not in ("", "3db"):
        export.caveats.append(f"its RBW is the {keys.text('RBW Filter BW')} width, not the 3 dB")
    if not "gaussian".startswith(keys.text("RBW Filter").lower()):
        export.caveats.append("its RBW filter is not Gaussian")
    if keys.is_on("Normalize"):
        export.caveats.append("it is normalised")
    return export


def read_rigol(file: File) -> Export:
    keys, (frequency_hz, *levels) = _read(file)
    export = _export("Rigol RSA CSV", keys)
    unit = keys.text("Y Axis Unit")  # may be an undocumented numeric code
    export.columns = [
        TraceColumn(
            f"Trace{number}",
            frequency_hz,
            column,
            "" if unit.isdigit() else unit,
            keys.number("Number of Points"),
        )
        for number, column in enumerate(levels, 1)
    ]
    return export


def _read(file: File) -> tuple[HeaderKeys, Floats]:
    """Return the header above the DATA line, and the columns of numbers below it."""
    data_line = need_line(file, r"DATA,*$", "the DATA line")
    keys = HeaderKeys(file, file.lines[:data_line])
    if keys.number("Number of Points") is None:
        raise file.error(f"Number of Points is missing. {DAMAGED}")
    return keys, number_rows(file, data_line + 1)


def _export(layout: str, keys: HeaderKeys) -> Export:
    """Return an Export with the header's RBW and net level offset, and no traces yet."""
    offset_db, gain_db = keys.number("Ref Level Offset"), keys.number("External Gain")
    return Export(
        layout,
        [],
        rbw_hz=keys.hz("RBW"),
        # The analyzer subtracts an external gain.
        offset_db=None if offset_db is None else offset_db - (gain_db or 0.0),
    )
