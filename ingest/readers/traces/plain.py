"""Reads a trace from a plain table of frequency and level."""

import re

from ingest.readers.curves import CurveTable, Units
from ingest.readers.numbers import HZ_PER_UNIT
from ingest.readers.traces.export import Export, TraceColumn


def read(table: CurveTable, stated: Units) -> Export:
    """Return a trace for each column of levels, with any settings stated above the table."""
    curves = [table.curve(index, stated) for index in table.columns]
    columns = [
        TraceColumn(
            curve.title or f"column {index + 1}", curve.frequency_hz, curve.values, curve.unit
        )
        for index, curve in zip(table.columns, curves, strict=True)
    ]
    if not columns:
        raise table.sheet.error("has no column of levels. Add one, like level_dbm.")
    export = Export("Frequency and level table", columns)
    _read_preamble(table.preamble, export)
    return export


def _read_preamble(text: str, export: Export) -> None:
    """Copy the analyzer settings that the lines above the table state into `export`.

    These include the header of a vendor's file whose start is too garbled to be recognised.
    """
    if rbw := re.search(r"\b(?:rbw|resolution bandwidth)\W+(\d+(?:\.\d+)?) ?([kmg]?hz)\b", text):
        export.rbw_hz = float(rbw[1]) * HZ_PER_UNIT[rbw[2]]
    export.corrected = bool(
        re.search(r"(offset|external gain|transducer)(?!\W+(0(\.0+)?(?![.,]?\d)|off))", text)
    )
    points = re.search(r"\b(?:number ?of ?points|num ?points|values)\W+(\d+)", text)
    detector = re.search(r"\bdetector\W+((?:max|pos\w*|auto) peak|\w+)", text)
    mode = re.search(r"\btrace (?:mode|type)\W+(\w+(?: hold)?)", text)
    for column in export.columns:
        column.declared_points = float(points[1]) if points else None
        column.detector, column.mode = (match[1] if match else "" for match in (detector, mode))
