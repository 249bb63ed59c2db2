"""A loss as a plan or bench gives it: a number, a file, a table, or several in series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ingest.errors import InputError
from ingest.plan.document import Section
from ingest.readers.losses.table import MAX_LOSS_DB, LossTable, loss_table

# Reads a loss file, given its name and the unit that the user states for it.
Opener = Callable[[str, str], LossTable]

_POSITIVE = f"Enter a loss as a positive number, up to {MAX_LOSS_DB:g} dB."


@dataclass(frozen=True)
class Loss:
    parts: tuple[float | LossTable, ...] = ()

    def at(self, frequency_mhz: float) -> float:
        return sum(
            (
                part.at(frequency_mhz) if isinstance(part, LossTable) else part
                for part in self.parts
            ),
            0.0,
        )

    def least(self, low_mhz: float, high_mhz: float) -> float:
        points_mhz = [low_mhz, high_mhz]
        for part in self.parts:
            if isinstance(part, LossTable) and low_mhz < high_mhz:
                points_mhz += [f for f in part.frequency_mhz.tolist() if low_mhz < f < high_mhz]
        return min(map(self.at, points_mhz))

    def stored(self) -> list[Any]:
        """The same loss, with each file's content in place of its name."""
        return [
            {
                "file": PurePath(part.name).name,
                "frequency_mhz": part.frequency_mhz.tolist(),
                "loss_db": part.loss_db.tolist(),
            }
            if isinstance(part, LossTable)
            else part
            for part in self.parts
        ]


def files_beside(path: Path) -> Opener:
    @cache
    def opener(name: str, unit: str) -> LossTable:
        from ingest.readers.losses import LIMIT_MB, read_loss
        from ingest.readers.text import read_file

        return read_loss(read_file(resolve(path, name), LIMIT_MB), unit)

    return opener


def resolve(path: Path, name: str) -> Path:
    """Relative to the file that names it. A path from Windows works elsewhere too."""
    return path.parent / name.replace("\\", "/")


def no_files(name: str, unit: str) -> LossTable:
    """For a stored plan or bench, which is data: nothing that it names is opened."""
    raise InputError("a capture record must hold its loss tables, not name them.")


def parse_loss(section: Section, key: str, opener: Opener) -> Loss:
    parts = (_part(section, key, value, opener) for value in section.listed(key))
    return Loss(tuple(part for part in parts if part is not None))


def _part(section: Section, key: str, value: object, opener: Opener) -> float | LossTable | None:
    if isinstance(value, str):
        typed = value.lower().removesuffix("db").strip(" -").replace(".", "")
        value = value if typed.isdigit() else {"file": value}
    if not isinstance(value, dict):
        return section.checked_number(key, value, 0, MAX_LOSS_DB, _POSITIVE)
    place = f"{section.place_of(key)}: {key}"
    table = Section(value, place, ("file", "unit", "frequency_mhz", "loss_db"), section.faults)
    with section.faults.caught(place):
        if "loss_db" in table or "frequency_mhz" in table:
            frequency_mhz = table.numbers("frequency_mhz", 0, 3e6)
            loss_db = table.numbers("loss_db", -MAX_LOSS_DB, MAX_LOSS_DB)
            if not 0 < len(frequency_mhz) == len(loss_db):
                raise InputError(
                    "frequency_mhz and loss_db differ in length. Give a loss for each."
                )
            name = table.text("file") or "its table"
            return loss_table(name, "Loss table", np.array(frequency_mhz), np.array(loss_db))
        table.require("file", "Name the loss file.")
        if table.text("file"):
            return opener(table.text("file"), table.text("unit"))
    return None
