"""The result of one qualification check, and the test carrier that checks are made on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.generator import Generator

METHOD_ERROR_DB = 0.3  # of a method, from the same instrument's plain reading of a carrier
PLANTED_OFFSET_DB = 5.0
_GENERATOR_ERROR_DB = 0.6  # a usual level accuracy of a signal generator, with its mismatch
_USUAL_BENCH_ERROR_DB = 0.8  # of instrument and path, where the bench file gives no budget
_SAME_LEVEL_DB = 0.2  # two readings of a steady carrier


@dataclass(frozen=True)
class Check:
    """The result of one check, which is one line of the qualification report."""

    subject: str
    found: str
    holds: bool | None  # None if it could not be checked
    cure: str = ""  # what to do if it does not hold
    bench_line: str = ""  # a line for the bench file's [analyzer] table


def within(subject: str, error_db: float, allowed_db: float, cure: str, detail: str = "") -> Check:
    """Return the check of one error against its tolerance."""
    found = f"{error_db:+z.2f} dB{detail} (allowed ±{allowed_db:.2g})"
    return Check(subject, found, abs(error_db) <= allowed_db, cure)


@dataclass(frozen=True)
class Carrier:
    """A steady signal at the radio's end of the path, from a generator or set by the operator."""

    frequency_hz: float
    power_dbm: float | None  # None if the operator does not know it
    generator: Generator | None
    confirm: Callable[[str], None]  # returns once the operator has done a step

    def on(self, lower_by_db: float = 0.0) -> None:
        """Switch it on. Only a generator's level can be lowered."""
        if self.generator and self.power_dbm is not None:
            self.generator.emit(self.frequency_hz, self.power_dbm - lower_by_db)
        else:
            level = "" if self.power_dbm is None else f" of {self.power_dbm:g} dBm"
            self.confirm(f"Switch on a steady carrier{level} at {self.frequency_hz / 1e6:g} MHz")

    def off(self) -> None:
        if self.generator:
            self.generator.off()
        else:
            self.confirm("Switch the carrier off")


def level_check(
    subject: str, output_dbm: float, carrier: Carrier, budget_db: float | None
) -> Check:
    """Return the check of a measured level, with path loss added, against the carrier's power."""
    if carrier.power_dbm is None:
        return Check(subject, f"{output_dbm:.2f} dBm; give --power-dbm to compare it", None)
    return within(
        subject,
        output_dbm - carrier.power_dbm,
        math.hypot(_GENERATOR_ERROR_DB, max(budget_db or 0.0, _USUAL_BENCH_ERROR_DB)),
        "An offset or a correction survives in the instrument, or the stated path loss is wrong.",
        " from the carrier's",
    )


def offsets_check(subject: str, planted: Sequence[str], change_db: float) -> Check:
    """Return the check that level offsets, set on purpose, did not change the reading.

    They stand in for offsets that an operator might leave on.
    """
    if not planted:
        return Check(subject, "the instrument has none that can be set", None)
    return within(
        subject,
        change_db,
        _SAME_LEVEL_DB,
        "An offset survives the command that clears it. Clear it at the front panel, and correct "
        "a copy of the dialect.",
        f" after setting {' and '.join(planted)}",
    )
