"""A table's column, and the exact names that need no guessing."""

import re
from dataclasses import dataclass

from ingest.columns import COLUMNS
from ingest.readers.cells import normalise
from ingest.readers.powers.kinds import QUANTITIES, RESULTS

TEXT_COLUMNS = (
    *("mode", "device", "serial", "radio", "port", "standard", "tier", "correlated"),
    *("ground_reflection", "kdb_447498", "power_rule", "ised_threshold_citation"),
    *("kind", "source", "reasons", "verdict"),
)
POWER_COLUMNS = {
    *("output", "reading", "antenna_input", "target", "tune_up_power", "max_tune_up_power"),
    *("eirp", "erp", "field"),
}
# Words this common mean something else in a lab's own table, which has no `kind` column.
ONLY_IN_RESULTS = ("source", "reasons", "verdict")
LEFT_OUT = "left out"  # the quantity of a column that the user has told us to ignore


@dataclass(frozen=True)
class Header:
    index: int
    title: str
    quantity: str  # a key of QUANTITIES, a text column, "other" (known, and not used) or ""
    unit: str
    printed: bool  # it is a figure that follows from the inputs
    guessed: bool = False  # from a lab's own title, and not from an exact name

    @property
    def label(self) -> str:
        """What an option calls it."""
        return self.title or f"column {self.index + 1}"

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, normalise(self.title).replace("_", " ")))

    def options(self, name: str = "NAME") -> str:
        """Return the two options that settle what this column is, for a refusal to end with."""
        label = self.label.replace('"', "'")
        return f'Give --column "{label}={name}", or --ignore-column "{label}".'


def _exact_names() -> dict[str, tuple[str, str]]:
    """Return the quantity and the unit of each: every quantity's stem, in each of its units."""
    names = {name: (column.read_as, "") for name, column in COLUMNS.items()}
    names |= {name: (name, "") for name in TEXT_COLUMNS}
    names |= dict.fromkeys(ONLY_IN_RESULTS, ("other", ""))
    for quantity, known in QUANTITIES.items():
        for unit in known.kind.units:
            names[known.name_in(unit)] = (quantity, unit)
    return names


EXACT_NAMES = _exact_names()


def exact(index: int, title: str, name: str) -> Header | None:
    """Return the column of this title, if `name` is an exact name, with or without `printed_`."""
    known = EXACT_NAMES.get(name.removeprefix("printed_"))
    if known is None:
        return None
    printed = name.startswith("printed_") or known[0] in RESULTS
    return Header(index, " ".join(title.split()), *known, printed)
