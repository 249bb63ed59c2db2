"""Recomputes the figures that an exhibit prints."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ingest.errors import quoted
from ingest.labels import Labels
from ingest.readers.cells import Cell
from ingest.readers.powers import PowerTable
from ingest.readers.powers.guess import Header
from ingest.readers.powers.kinds import QUANTITIES
from ingest.results.causes import FIGURES, Printed, likely_causes
from ingest.results.from_table import Rules, table_inputs
from ingest.results.table import Table
from ingest.results.tiers import with_lawful_tiers
from mpecore.exposure import evaluate
from mpecore.sources import Sources
from mpecore.standards import STANDARD_NAMES


@dataclass(frozen=True)
class _Line:
    mode: str
    quantity: str
    printed: float
    computed: float
    agrees: bool
    cause: str
    row: int


def audit(table: PowerTable, rules: Rules) -> Table:
    body = table.body
    headers = sorted((h for h, rows in table.printed.items() if rows.any()), key=lambda h: h.index)
    for header in headers:
        table.reader.column(header)  # refuses a cell that cannot be read
    if unknown := [h for h in headers if h.quantity not in FIGURES]:
        problem = "is an input, which cannot be recomputed. Leave it out with --ignore-column."
        raise body.sheet.error(problem, column=quoted(unknown[0].title))
    inputs = with_lawful_tiers(table_inputs(table, rules))
    if len(inputs.origin) != len(body):
        raise body.sheet.error("an audit takes one standard and one port a row. Split or sum them.")
    lines: list[_Line] = []
    for standard in dict.fromkeys(map(_standard_of, headers)):
        own = [header for header in headers if _standard_of(header) == standard]
        sources = inputs.sources
        if standard is not None:
            sources = replace(sources, standard=np.full(len(body), STANDARD_NAMES.index(standard)))
        lines += _check(table, sources, own)
    lines.sort(key=lambda line: line.row)
    if not lines:
        raise body.sheet.error(
            "has no printed figures to check. Add columns like printed_power_density_mw_cm2."
        )
    return Table(
        {
            "mode": Labels.of(line.mode for line in lines),
            "quantity": Labels.of(line.quantity for line in lines),
            "printed": np.array([line.printed for line in lines]),
            "computed": np.array([line.computed for line in lines]),
            "status": Labels.of("agrees" if line.agrees else "differs" for line in lines),
            "likely_cause": Labels.of(line.cause for line in lines),
            "row": Labels.of(str(line.row) for line in lines),
        }
    )


def _standard_of(header: Header) -> str | None:
    """Exhibits for both countries print their figures side by side."""
    return "ised" if header.says(r"\b(ic|ised|rss)\b") else None


def _check(table: PowerTable, sources: Sources, headers: list[Header]) -> Iterator[_Line]:
    exposure = evaluate(sources)
    computed = {header: FIGURES[header.quantity](sources, exposure) for header in headers}
    for row, number in enumerate(table.body.numbers.tolist()):
        cells = {h: table.reader.cell(h, row) for h in headers if table.printed[h][row]}
        printed = {h: _printed(h, cell) for h, cell in cells.items() if not np.isnan(cell.value)}
        wrong = [value for h, value in printed.items() if not value.fits(computed[h][row])]
        causes = likely_causes(sources.take(np.array([row])), wrong) if wrong else {}
        for header, value in printed.items():
            name, shown = _in_own_unit(header, value.value, float(computed[header][row]))
            mode, cause = table.names["mode"][row], causes.get(value, "")
            yield _Line(mode, name, *shown, value not in wrong, cause, number)


def _printed(header: Header, cell: Cell) -> Printed:
    in_db = QUANTITIES[header.quantity].kind.in_db
    return Printed(header.quantity, cell.value, cell.least, cell.most, in_db, header.index)


def _in_own_unit(header: Header, *values: float) -> tuple[str, tuple[float, float]]:
    """The quantity's name and both figures, in the unit of the column where it has one."""
    quantity = QUANTITIES[header.quantity]
    convert = quantity.kind.units.get(header.unit)
    if convert is None:
        return quantity.column, (values[0], values[1])
    zero, one = (float(convert(value)) for value in (0.0, 1.0))
    if np.isinf(zero):  # a linear unit of a quantity that is held in dB
        steepness = float(convert(10.0)) - one
        first, second = (10 ** ((value - one) / steepness) for value in values)
    else:
        first, second = ((value - zero) / (one - zero) for value in values)
    stem = quantity.column.partition(",")[0].removesuffix("_mw_cm2").removesuffix("_v_m")
    stem = stem.removesuffix("_dbm").removesuffix("_dbi").removesuffix("_cm").removesuffix("_db")
    unit = "" if stem == "ratio" and header.unit == "linear" else header.unit
    return f"{stem}_{unit.replace('/', '_').replace('%', 'pct')}".rstrip("_"), (first, second)
