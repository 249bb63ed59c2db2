"""One line of a qualification, and the carrier that it is measured on."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.generator import Generator


@dataclass(frozen=True)
class Check:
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
