"""Audits an RF exposure exhibit: recomputes its printed figures and reports which differ."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ingest.auditing import sums
from ingest.auditing.mistakes import FIGURES, Printed, likely_causes
from ingest.auditing.sums import Source, Sum
from ingest.errors import InputError, quoted
from ingest.labels import Labels
from ingest.readers.cells import Cell
from ingest.results.table import Table
from ingest.results.tiers import with_lawful_tiers
from ingest.tables.evaluate import table_inputs
from ingest.tables.header import Header
from ingest.tables.options import TableOptions
from ingest.tables.power_table import PowerTable
from ingest.tables.quantities import QUANTITIES
from ingest.tables.read import PowerFile
from ingest.tables.unused_columns import check_columns
from ingest.tables.values import ValueReader
from mpecore.exposure import evaluate
from mpecore.sources import Sources
from mpecore.standards import STANDARD_NAMES

log = logging.getLogger("ingest")

_LIMITS = ("limit", "e_limit")
_BY_FREQUENCY = (*_LIMITS, "ratio", "margin", "safe_distance", "max_gain")
_WRONG_SUM = "the sum is not that of its terms"


@dataclass(frozen=True)
class _Line:
    """One line of the audit: a printed figure beside its recomputed value."""

    mode: str
    quantity: str
    printed: float
    computed: float
    agrees: bool
    cause: str
    row: int
    place: str


def audit(file: PowerFile, options: TableOptions, name: str) -> Table:
    """Return a line for each printed figure that can be recomputed, and log those that cannot."""
    for flag in ("--simultaneous", "--kdb-447498"):
        if options.get(flag[2:].replace("-", "_")):
            log.warning(f"{name}: an audit checks printed figures, which {flag} does not change.")
    lines: list[_Line] = []
    sources: list[Source] = []
    for table in file.tables:
        table_sources = _sources(table, options, file.is_document)
        lines += sorted(
            _check_table(table, table_sources, file.is_document), key=lambda line: line.row
        )
        sources += _sources_with_ratio(table, table_sources)
        lines += map(_sum_line, _totals(table, table_sources))
    totals = [total for sheet in file.other_tables for total in sums.in_table(sheet, sources)]
    lines += map(_sum_line, [*totals, *sums.in_prose(file.prose, name)])
    for skipped in file.passed_over:
        titles = ", ".join(quoted(header.label) for header in skipped.headers if header.unit)
        log.info(
            f"{skipped.sheet.name}: not checked, since it gives too little to recompute: {titles}"
        )
    summed = {total.place for total in totals}
    others = (sheet.name for sheet in file.other_tables if sheet.name not in summed)
    if file.is_document and (places := [place.removeprefix(f"{name}: ") for place in others]):
        log.info(f"{name}: passed over, as holding no transmitters: {'; '.join(places)}")
    if not lines:
        raise InputError(
            f"{name}: has no printed figures that can be checked. Add columns like "
            'printed_power_density_mw_cm2, or name one: --column "TITLE=power_density_mw_cm2".'
        )
    return Table(
        {
            "mode": Labels.of(line.mode for line in lines),
            "quantity": Labels.of(line.quantity for line in lines),
            "printed": np.array([line.printed for line in lines]),
            "computed": np.array([line.computed for line in lines]),
            "status": Labels.of("agrees" if line.agrees else "differs" for line in lines),
            "likely_cause": Labels.of(line.cause for line in lines),
            "row": Labels.of(str(line.row or "") for line in lines),
            "place": Labels.of(line.place.removeprefix(name).strip(": ") for line in lines),
        }
    )


def _sources(table: PowerTable, options: TableOptions, is_document: bool) -> Sources:
    """Return one source for each row of a table, after checking for unused input columns."""
    sheet = table.body.sheet
    if "occupational" in table.heading.lower() and "general" not in table.heading.lower():
        options = options | {"tier": "occupational"}
    inputs = with_lawful_tiers(table_inputs(table, options))
    if len(inputs.origin) != len(table.body):
        raise sheet.error("an audit takes one standard and one port a row. Split or sum them.")
    try:
        check_columns(table, inputs, auditing=True)
    except InputError as error:
        if not is_document:
            raise
        sheet.warn(str(error).removeprefix(f"{sheet.name}: "))  # an audit gives no verdict
    return inputs.sources


def _check_table(table: PowerTable, sources: Sources, is_document: bool) -> Iterator[_Line]:
    """Yield a line for each printed figure of a table, and warn of the columns left unchecked."""
    sheet = table.body.sheet
    headers = sorted((h for h, rows in table.printed.items() if rows.any()), key=lambda h: h.index)
    unchecked = [h for h, cells in table.body.cells.items() if h.quantity == "other" and h.unit]
    for header in list(headers):
        try:
            _check_readable(table, header)
        except InputError:
            if not is_document:
                raise
            headers.remove(header)
            unchecked.append(header)
    if not table.has_own_frequency and len({*_first_column_cells(table, headers, _LIMITS)}) > 1:
        # Its rows print different limits, so a single frequency cannot stand for all of them.
        unchecked += [header for header in headers if header.quantity in _BY_FREQUENCY]
        headers = [header for header in headers if header not in unchecked]
    for standard in dict.fromkeys(map(_standard_of, headers)):
        under_standard = sources
        if standard is not None:
            under_standard = replace(
                under_standard, standard=np.full(len(table.body), STANDARD_NAMES.index(standard))
            )
        yield from _check_figures(
            table, under_standard, [h for h in headers if _standard_of(h) == standard], unchecked
        )
    if unchecked:
        titles = ", ".join(dict.fromkeys(quoted(header.label) for header in unchecked))
        hint = ""
        if not table.has_own_frequency:
            hint = " It gives no frequency: see --frequency-mhz."
        elif any(header.quantity == "e_limit" for header in unchecked):
            hint = " For a field limit, give --standard."
        sheet.warn(f"not checked: {titles}.{hint}")


def _first_column_cells(
    table: PowerTable, headers: list[Header], quantities: tuple[str, ...]
) -> list[str]:
    """Return the cells of the first column that holds one of these quantities, if any does."""
    first = next((header for header in headers if header.quantity in quantities), None)
    return table.body.cells[first].tolist() if first else []


def _check_readable(table: PowerTable, header: Header) -> None:
    """Raise InputError unless a column holds a figure that can be recomputed, and can be read."""
    if header.quantity not in FIGURES:
        problem = f"is an input, which cannot be recomputed. {header.options()}"
        raise table.body.sheet.error(problem, column=quoted(header.label))
    table.reader.column(header)


def _standard_of(header: Header) -> str | None:
    """Return "ised" if a column's title names the Canadian rules, or else None.

    Exhibits for both the US and Canada print their figures side by side.
    """
    return "ised" if header.says(r"\b(ic|ised|rss)\b") else None


def _check_figures(
    table: PowerTable, sources: Sources, headers: list[Header], unchecked: list[Header]
) -> Iterator[_Line]:
    """Yield a line for each figure in these columns.

    A column with a figure that cannot be recomputed, for lack of an input, is added to `unchecked`.
    """
    exposure, place = evaluate(sources), table.body.sheet.name
    computed = {header: FIGURES[header.quantity](sources, exposure) for header in headers}
    for row, number in enumerate(table.body.numbers.tolist()):
        cells = {h: table.reader.cell(h, row) for h in headers if table.printed[h][row]}
        printed = {h: _printed(h, cell) for h, cell in cells.items() if not np.isnan(cell.value)}
        wrong = [value for h, value in printed.items() if not value.fits(computed[h][row])]
        causes = likely_causes(sources.take(np.array([row])), wrong) if wrong else {}
        for header, value in printed.items():
            cause, recomputed = causes.get(value, ""), float(computed[header][row])
            known = not np.isnan(sources.low_mhz[row] + sources.gain_dbi[row])
            if (
                np.isnan(recomputed)
                and "swapped" not in cause
                and not (known and header.quantity == "limit")
            ):
                unchecked.append(header)
                continue
            name, shown = _in_own_unit(header, value.value, recomputed)
            mode = table.names["mode"][row]
            yield _Line(mode, name, *shown, value not in wrong, cause, number, place)


def _sources_with_ratio(table: PowerTable, sources: Sources) -> Iterator[Source]:
    """Yield the rows that have an exposure ratio, as terms for the exhibit's sums."""
    exposure = evaluate(sources)
    for row in np.flatnonzero(np.isfinite(exposure.ratio)).tolist():
        yield Source(
            (table.names["mode"][row], table.names["radio"][row]),
            STANDARD_NAMES[sources.standard[row]],
            float(exposure.ratio[row]),
            float(exposure.safe_distance_cm[row]),
        )


def _totals(table: PowerTable, sources: Sources) -> Iterator[Sum]:
    """Yield the sums in a table's own rows of totals.

    Labs add every row, or each radio's or mode's worst. The nearest of those is taken as meant.
    """
    totals, exposure = table.body.totals, evaluate(sources)
    for header in totals.cells if totals else ():
        if not (totals and header.quantity in ("ratio", "density")):
            continue
        values = FIGURES[header.quantity](sources, exposure)
        groups = [
            np.arange(len(values)),
            *(table.names[n].distinct().codes for n in ("radio", "mode")),
        ]
        candidates = [
            sum(values[g == code].max() for code in np.unique(g)) for g in groups if g.any()
        ]
        reader = ValueReader(totals, table.reader.decimal)
        reader.column(header)  # refuses a cell that cannot be read
        for row, number in enumerate(totals.numbers.tolist()):
            printed = _printed(header, reader.cell(header, row))
            if candidates and not np.isnan(printed.value + candidates[0]):
                total = float(min(candidates, key=lambda candidate: abs(candidate - printed.value)))
                # Each term may have been rounded as the sum was.
                slack = (len(values) - 1) * (printed.most - printed.value)
                name = f"sum_of_{'ratios' if header.quantity == 'ratio' else 'densities_mw_cm2'}"
                yield Sum(
                    "total",
                    name,
                    printed,
                    total,
                    total - slack,
                    total + slack,
                    number,
                    totals.sheet.name,
                )


def _sum_line(total: Sum) -> _Line:
    cause = "" if total.agrees else _WRONG_SUM
    return _Line(
        total.name,
        total.quantity,
        total.printed.value,
        total.computed,
        total.agrees,
        cause,
        total.row,
        total.place,
    )


def _printed(header: Header, cell: Cell) -> Printed:
    in_db = QUANTITIES[header.quantity].kind.in_db
    return Printed(header.quantity, cell.value, cell.least, cell.most, in_db, header.index)


def _in_own_unit(header: Header, *values: float) -> tuple[str, tuple[float, float]]:
    """Return the quantity's name and both figures, in the unit of the column where it has one."""
    quantity = QUANTITIES[header.quantity]
    convert = quantity.kind.units.get(header.unit)
    if convert is None:
        return quantity.name_in(quantity.unit), (values[0], values[1])
    zero, one = (float(convert(value)) for value in (0.0, 1.0))
    if np.isinf(zero):  # a linear unit of a quantity that is held in dB
        steepness = float(convert(10.0)) - one
        first, second = (10 ** ((value - one) / steepness) for value in values)
    else:
        first, second = ((value - zero) / (one - zero) for value in values)
    return quantity.name_in(header.unit), (first, second)
