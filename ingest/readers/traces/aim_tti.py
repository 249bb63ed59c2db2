"""Aim-TTi PSA CSV: lines of `Key: value,` and then rows of MHz and dBm, with no titles."""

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


def read(file: File) -> Export:
    data = need_line(file, r"[\d.]+ *,", "the first row of data")
    keys = HeaderKeys(file, [line.replace(":", ",", 1) for line in file.lines[:data]])
    frequency_mhz, levels, *_ = number_rows(file, data)
    start_hz, stop_hz = (_hz(keys.text(f"{end} Frequency")) for end in ("Start", "Stop"))
    # The rows name no unit. The reference level does, and only dBm has been seen in real files.
    unit = "dBm" if keys.text("Reference Level").lower().endswith("dbm") else ""
    # The offset's value is stored even when it is off.
    offset_is_off = keys.text("Fixed Offset").lower() == "off"
    tables = ("Compensation", "Compensation Table", "Amplitude Compensation")
    if start_hz and abs(frequency_mhz[0] * 1e6 - start_hz) > 0.01 * start_hz:
        raise file.error(f"its first point is not at its start frequency. {DAMAGED}", data + 1)
    return Export(
        "Aim-TTi PSA CSV",
        [TraceColumn("Trace", frequency_mhz * 1e6, levels, unit)],
        keys.text("Model Type"),
        _hz(keys.text("RBW")),
        offset_db=0.0 if offset_is_off else None,
        corrected=any(map(keys.is_on, ("Fixed Offset", *tables))),
        declared_span_hz=None if start_hz is None or stop_hz is None else stop_hz - start_hz,
    )


def _hz(text: str) -> float | None:
    found = re.fullmatch(r"(\d{1,12}(?:\.\d{1,12})?) *([kmg]?hz)", text.lower())
    return float(found[1]) * HZ_PER_UNIT[found[2]] if found else None
