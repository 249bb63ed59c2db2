"""A path or cable loss: fixed numbers and tables of loss against frequency, in series."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BeforeValidator, GetPydanticSchema, PlainSerializer

from ingest.model.stored import MAX_DB, Array, Decibels, Text
from ingest.readers.losses.table import LossTable


@dataclass(frozen=True)
class Loss:
    """Fixed losses in dB and tables of loss against frequency, in series."""

    parts: tuple[float | LossTable, ...] = ()

    @property
    def middles_mhz(self) -> list[float]:
        """The middle frequency of each of its tables."""
        tables = (part.frequency_mhz for part in self.parts if isinstance(part, LossTable))
        return [round(float(mhz[0] + mhz[-1]) / 2, 1) for mhz in tables]

    def at(self, frequency_mhz: float) -> float:
        """Return the total loss in dB. Raise InputError if a table does not cover the frequency."""
        return sum(
            (
                part.at(frequency_mhz) if isinstance(part, LossTable) else part
                for part in self.parts
            ),
            0.0,
        )

    def least(self, low_mhz: float, high_mhz: float) -> float:
        """Return the lowest total loss in dB over a band, from its edges and the table points."""
        points_mhz = [low_mhz, high_mhz]
        for part in self.parts:
            if isinstance(part, LossTable) and low_mhz < high_mhz:
                points_mhz += [f for f in part.frequency_mhz.tolist() if low_mhz < f < high_mhz]
        return min(map(self.at, points_mhz))


@dataclass(frozen=True)
class _Points:
    """A loss table in a record, which holds the file's content in place of its path."""

    file: Text
    frequency_mhz: Array
    loss_db: Array


def _table(points: _Points) -> LossTable:
    if len(points.frequency_mhz) != len(points.loss_db) or np.abs(points.loss_db).max() > MAX_DB:
        raise ValueError("impossible loss table")
    return LossTable(points.file, "Loss table", points.frequency_mhz, points.loss_db)


def _read(parts: list[float | _Points]) -> Loss:
    return Loss(tuple(_table(part) if isinstance(part, _Points) else part for part in parts))


def _written(loss: Loss) -> list[float | _Points]:
    return [
        _Points(PurePath(part.name).name, part.frequency_mhz, part.loss_db)
        if isinstance(part, LossTable)
        else part
        for part in loss.parts
    ]


def _holding_its_tables(parts: object) -> object:
    if not isinstance(parts, list) or any(isinstance(part, str) for part in parts):
        raise ValueError("a record must hold its loss tables, not name them")
    return parts


_Parts = Annotated[
    list[Decibels | _Points],
    BeforeValidator(_holding_its_tables),
    AfterValidator(_read),
    PlainSerializer(_written),
]
StoredLoss = Annotated[Loss, GetPydanticSchema(lambda _, handler: handler.generate_schema(_Parts))]
