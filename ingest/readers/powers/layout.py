"""Finds a table in its file, says how its columns are understood, and refuses what is unclear."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ingest.errors import quoted
from ingest.readers.cells import normalise
from ingest.readers.grid import Sheet, read_sheets
from ingest.readers.powers.body import Body, read_body
from ingest.readers.powers.doubts import check_stated_elsewhere
from ingest.readers.powers.guess import (
    ONLY_IN_RESULTS,
    POWER_COLUMNS,
    TEXT_COLUMNS,
    Header,
    find_header,
)
from ingest.readers.powers.kinds import INPUTS, QUANTITIES
from ingest.readers.text import File

log = logging.getLogger("ingest")

_CHECKED = ("density", "limit")
_NUMERIC = re.compile(r"\s*[-+±(−]?\s*[.,]?\d")


@dataclass(frozen=True)
class Layout:
    body: Body
    inputs: dict[str, list[Header]]
    printed: list[Header]  # figures that follow from the inputs
    ignored: tuple[str, ...]


def read_layout(
    file: File,
    *,
    sheet_name: str | None,
    ignore: Sequence[str],
    distance_cm: float | None,
    auditing: bool,
    max_rows: int,
) -> Layout:
    sheet, headers, first, start = _find_table(file, sheet_name)
    while not headers[-1].title:
        headers.pop()
    width = len(headers)
    headers = _settle_roles(_without(sheet, headers, ignore))
    ours = is_results_file(headers)  # its ratios show which of its rows were edited
    wanted = [
        h
        for h in headers
        if h.quantity != "other"
        and (auditing or not h.printed or (ours and h.quantity in _CHECKED))
    ]
    body = read_body(sheet, wanted, width, start, max_rows)
    inputs: dict[str, list[Header]] = {}
    for header in wanted:
        if header.quantity in INPUTS and not header.printed:
            inputs.setdefault(header.quantity, []).append(header)
    ignored = _report(sheet, headers, auditing)
    _check_ignored(body)
    _check_complete(sheet, inputs, start)
    places = [(number, " ".join(row)) for number, row in enumerate(sheet.head[:first], 1)]
    places += [(first + 1, header.title) for header in headers if header.quantity == "density"]
    stated = {*inputs, *(["distance"] if distance_cm is not None else [])}
    check_stated_elsewhere(sheet, [*places, *body.remarks], stated)
    if not len(body):
        raise sheet.error("has a header but no rows. Add a row for each mode.")
    return Layout(body, inputs, [header for header in wanted if header.printed], ignored)


def _find_table(file: File, name: str | None) -> tuple[Sheet, list[Header], int, int]:
    sheets = read_sheets(file)
    if name is not None:
        sheets = [sheet for sheet in sheets if sheet.name.lower().endswith(f"[{name.lower()}]")]
        if not sheets:
            raise file.error(f"has no sheet {quoted(name)}. Check the name, or leave out --sheet.")
    tables = [(sheet, *found) for sheet in sheets if (found := find_header(sheet))]
    whole = [table for table in tables if any(h.quantity in POWER_COLUMNS for h in table[1])]
    if len(whole) > 1:
        names = ", ".join(table[0].name.removeprefix(file.name).strip() for table in whole)
        raise file.error(f"has tables on several sheets: {names}. Choose one with --sheet.")
    if not tables:
        raise file.error(
            "has no header row that names a frequency and a power. The simplest table has the "
            "columns mode, frequency_mhz, output_dbm and gain_dbi, and a row for each mode."
        )
    return (whole or tables)[0]


def _without(sheet: Sheet, headers: list[Header], ignore: Sequence[str]) -> list[Header]:
    titles = {normalise(title) for title in ignore}
    if unknown := titles - {normalise(header.title) for header in headers}:
        raise sheet.error(f"has no column {quoted(min(unknown))} to ignore. Check its spelling.")
    return [
        replace(h, quantity="other", printed=False) if normalise(h.title) in titles else h
        for h in headers
    ]


def is_results_file(headers: Iterable[Header]) -> bool:
    """Return whether a table is our own results, being read again."""
    return any(header.quantity == "kind" for header in headers)


def _settle_roles(headers: list[Header]) -> list[Header]:
    """Some columns are inputs only where no better one is present."""
    present = {header.quantity for header in headers if not header.printed}
    ours = is_results_file(headers)
    derived = {"net_gain"} if "gain" in present else set()
    if present & {"output", "reading"}:
        derived.add("antenna_input")
    name = next((h for h in headers if h.quantity == "mode_like" and "mode" not in present), None)

    def settled(header: Header) -> Header:
        if ours and header.title in ONLY_IN_RESULTS:
            return replace(header, quantity=header.title)
        if header.quantity == "mode_like":
            return replace(header, quantity="mode" if header is name else "other")
        if header.quantity == "bandwidth" and "power_rule" not in present:
            return replace(header, quantity="other")
        if header.quantity == "path_loss" and "reading" not in present:
            return replace(header, quantity="")
        if header.quantity == "field_distance" and "field" not in present:
            return replace(header, quantity="distance" if header.says("test") else "")
        if header.printed and header.quantity not in QUANTITIES:
            return replace(header, quantity="")
        return replace(header, printed=True) if header.quantity in derived else header

    return [settled(header) for header in headers]


def _report(sheet: Sheet, headers: list[Header], auditing: bool) -> tuple[str, ...]:
    """Returns the titles of the columns that are not used."""
    read, ignored = [], []
    for header in headers:
        if header.quantity in TEXT_COLUMNS:
            meaning = header.quantity
        elif header.quantity in QUANTITIES and (auditing or not header.printed):
            meaning = "printed " * header.printed + QUANTITIES[header.quantity].column
            meaning += f" (from {header.unit})" * (header.unit.split("/")[0] not in meaning + "%")
        else:
            ignored.append(header.title or f"column {header.index + 1}")
            continue
        same = meaning == header.title or header.title.startswith("printed_")
        read.append(header.title if same else f"{quoted(header.title)} as {meaning}")
    log.info(f"{sheet.name}: read {'; '.join(read)}")
    if ignored:
        log.info(f"{sheet.name}: ignored {', '.join(map(quoted, ignored))}")
    return tuple(ignored)


def _check_ignored(body: Body) -> None:
    for header, cells in body.cells.items():
        if header.quantity:
            continue
        column = quoted(header.title)
        if header.printed:
            raise body.sheet.error(
                "is no result that can be recomputed. Name it printed_ and a column of the "
                "results, or leave it out with --ignore-column.",
                column=column,
            )
        if header.misspells:
            problem = f"is not known. Did you mean {header.misspells[0]}? If not, rename it."
            raise body.sheet.error(problem, column=column)
        if header.may_change_a_result and cells.where(_NUMERIC.match).any():
            raise body.sheet.error(
                "looks like a loss, gain, duty or distance, but it is not clear which. Rename it "
                "cable_loss_db (the antenna's feed), gain_dbi, tune_up_db, duty_cycle_pct or "
                "distance_cm. If it has no part in the result, give --ignore-column.",
                column=column,
            )


def _check_complete(sheet: Sheet, inputs: dict[str, list[Header]], row: int) -> None:
    if "frequency" not in inputs:
        raise sheet.error("has no frequency column. Add frequency_mhz.", row)
    if not inputs.keys() & (POWER_COLUMNS | {"tune_up"}):
        raise sheet.error("has no power column. Add output_dbm or output_mw.", row)
    if not inputs.keys() & {"gain", "net_gain", "eirp", "erp", "field"}:
        raise sheet.error("has no gain column. Add gain_dbi, gain_dbd or gain_linear.", row)
