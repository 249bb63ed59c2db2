"""Reads Aim-TTi PSA trace CSV: `Key: value,` lines, then untitled rows of MHz and dBm."""

import re

from ingest.readers.numbers import HZ_PER_UNIT
from ingest.readers.text import File
from ingest.readers.traces.export import (
    DAMAGED,
    Export,
    HeaderKeys,
    TraceColumn,
    need_line,
    number_rows,
)

SIGNATURE = r"Model Type: *PSA"
_START_TOLERANCE = 0.01  # how far the first point may be from the start frequency, as a fraction


def read(file: File) -> Export:
    data_line = need_line(file, r"[\d.]+ *,", "the first row of data")
    keys = HeaderKeys(file, [line.replace(":", ",", 1) for line in file.lines[:data_line]])
    frequency_mhz, levels, *_ = number_rows(file, data_line)
    start_hz, stop_hz = (_hz(keys.text(f"{end} Frequency")) for end in ("Start", "Stop"))
    # The rows name no unit. The reference level does, and only dBm has been seen in real files.
    unit = "dBm" if keys.text("Reference Level").lower().endswith("dbm") else ""
    # The offset's value is stored even when it is off.
    offset_is_off = keys.text("Fixed Offset").lower() == "off"
    compensation_keys = ("Compensation", "Compensation Table", "Amplitude Compensation")
    if start_hz and abs(frequency_mhz[0] * 1e6 - start_hz) > _START_TOLERANCE * start_hz:
        raise file.error(f"its first point is not at its start frequency. {DAMAGED}", data_line + 1)
    return Export(
        "Aim-TTi PSA CSV",
        [TraceColumn("Trace", frequency_mhz * 1e6, levels, unit)],
        keys.text("Model Type"),
        _hz(keys.text("RBW")),
        offset_db=0.0 if offset_is_off else None,
        corrected=any(map(keys.is_on, ("Fixed Offset", *compensation_keys))),
        declared_span_hz=None if start_hz is None or stop_hz is None else stop_hz - start_hz,
    )


def _hz(text: str) -> float | None:
    """Return a frequency like "15 kHz" in Hz, or None if the text is not one."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d{1,12})?) *([kmg]?hz)", text.lower())
    return float(match[1]) * HZ_PER_UNIT[match[2]] if match else None
