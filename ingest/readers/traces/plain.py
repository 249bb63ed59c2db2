"""A plain table of frequency and level."""

import re

from ingest.readers.curves import CurveTable, Units
from ingest.readers.traces.export import Column, Export

_COUNTER = re.compile(r"(no\.?|index|point|n|#)$")


def read(table: CurveTable, stated: Units) -> Export:
    wanted = [i for i in table.columns if not _COUNTER.match(table.titles[i])]
    curves = [table.curve(index, stated) for index in wanted]
    columns = [
        Column(curve.title or f"column {index + 1}", curve.frequency_hz, curve.values, curve.unit)
        for index, curve in zip(wanted, curves, strict=True)
    ]
    return Export("Frequency and level table", columns)
