"""The ways to type a loss: a fixed number, a file, an inline table, or several in series."""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Discriminator, Tag

from ingest.config.fields import Several, Text, TomlTable, Within
from ingest.config.validation import Place
from ingest.errors import InputError
from ingest.model.loss import Loss
from ingest.readers.losses.table import MAX_LOSS_DB, LossTable, Ports, loss_table

_POSITIVE = f"Enter a loss as a positive number, up to {MAX_LOSS_DB:g} dB."


class LossKeys(TomlTable):
    """A loss file with its unit, or a table of losses."""

    file: Text = ""
    unit: Text = ""
    """Of the file's frequencies, if it states none; or dB, to say that an ENA trace is S21."""
    ports: Several[Annotated[int, Within(1, 99)]] = []
    """The path through a Touchstone file of three or more ports: [from, to]."""
    encoding: Text = ""
    """Of the file, like cp1251, if it is not UTF-8."""
    frequency_mhz: Several[Annotated[float, Within(0, 3e6)]] = []
    loss_db: Several[Annotated[float, Within(-MAX_LOSS_DB, MAX_LOSS_DB)]] = []


Opener = Callable[[LossKeys], LossTable]  # reads the loss file that these keys name


def _form(value: object) -> str:
    """Return which form of loss a value is, as a tag of `LossPart`.

    A quoted number like "3 dB" counts as a number, so that it is reported as a typing mistake and
    not as a missing file.
    """
    if isinstance(value, str):
        digits = value.lower().removesuffix("db").strip(" -").replace(".", "")
        return "a number" if digits.isdigit() else "a file"
    return "a table" if isinstance(value, dict) else "a number"


LossPart = Annotated[
    Annotated[float, Within(0, MAX_LOSS_DB, _POSITIVE), Tag("a number")]
    | Annotated[Text, Tag("a file")]
    | Annotated[LossKeys, Tag("a table")],
    Discriminator(_form),
]


def files_beside(path: Path) -> Opener:
    """Return a function that reads loss files relative to the file `path`, and caches them."""

    @cache
    def read(name: str, unit: str, ports: Ports | None, encoding: str) -> LossTable:
        from ingest.readers.losses import LIMIT_MB, read_loss
        from ingest.readers.text import read_file

        return read_loss(read_file(resolve(path, name), LIMIT_MB, encoding or None), unit, ports)

    def opener(keys: LossKeys) -> LossTable:
        if len(keys.ports) not in (0, 2):
            raise InputError("ports needs two numbers, like [1, 2]: from which, and to which.")
        ports = (keys.ports[0], keys.ports[1]) if keys.ports else None
        return read(keys.file, keys.unit, ports, keys.encoding)

    return opener


def resolve(path: Path, name: str) -> Path:
    """Return the path of `name` relative to the file `path`. Backslashes work on any system."""
    return path.parent / name.replace("\\", "/")


def loss_of(parts: Sequence[LossPart], place: Place, key: str, opener: Opener) -> Loss:
    """Build a `Loss`, reading its files. An unusable part is left out and added as a fault."""
    resolved: list[float | LossTable] = []
    for part in parts:
        with place.faults.caught(f"{place.of(key)}: {key}"):
            resolved.append(part if isinstance(part, float) else _table(part, opener))
    return Loss(tuple(resolved))


def _table(part: str | LossKeys, opener: Opener) -> LossTable:
    """Return the loss table for a file name, inline points, or a file with options."""
    if isinstance(part, str):
        return opener(LossKeys(file=part))
    if part.frequency_mhz or part.loss_db:
        if len(part.frequency_mhz) != len(part.loss_db):
            raise InputError("frequency_mhz and loss_db differ in length. Give a loss for each.")
        points = np.array(part.frequency_mhz), np.array(part.loss_db)
        return loss_table(part.file or "its table", "Loss table", *points)
    if not part.file:
        raise InputError("file is missing. Name the loss file.")
    return opener(part)
