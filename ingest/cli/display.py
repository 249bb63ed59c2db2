"""Results for people: a table that fits 80 columns, and the verdict."""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np
import typer

from ingest.cli.messages import is_terminal, plain, say, standard_output
from ingest.columns import Row, rests_on_exemption
from ingest.footnotes import Footnotes
from ingest.results import output
from ingest.results.table import EXIT_CODES, Table

_MAX_ROWS = 200
_MAX_SUM_NAME = 45  # characters; a longer list of radios goes into a note
_STYLES = {
    "PASS": "green",
    "FAIL": "bold red",
    "INVALID": "bold red",
    "REVIEW": "yellow",
    "differs": "bold red",
}


def emit(
    table: Table,
    out: Path | None,
    as_json: bool,
    decimal_comma: bool = False,
    csv: bytes | None = None,
) -> bool:
    """Write the table for a program. False if a person is reading, and nothing was written.

    `csv` is the table's plain CSV form, where that must be given byte for byte.
    """
    if out is not None and str(out) != "-":
        output.save(table, out, as_json, decimal_comma, csv)
        say(f"Wrote {out}")
    elif is_terminal(sys.stdout) and not (as_json or decimal_comma or out):
        return False
    else:
        with standard_output() as stream:
            if as_json:
                output.write_json(table, stream)
            else:
                output.write_csv(table, stream, decimal_comma, csv)
    return True


def finish(table: Table) -> NoReturn:
    raise typer.Exit(EXIT_CODES[table.verdict])


def figure(value: float | None, form: str) -> str:
    return "" if value is None or math.isnan(value) else format(value, form)


def show_grid(
    titles: Sequence[str], rows: Sequence[Sequence[str]], below: Sequence[str] = ()
) -> None:
    """A title that starts with > heads a column of numbers."""
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    rule = Box("    \n    \n -- \n" + "    \n" * 5, ascii=True)  # any code page has it
    grid = Grid(box=rule, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(titles):
        numeric = title.startswith(">")
        short = all(len(row[index]) <= 9 for row in rows)
        grid.add_column(
            Text(title.removeprefix(">")),
            justify="right" if numeric else "left",
            overflow="fold",
            no_wrap=numeric or short,
        )
    for row in rows:
        grid.add_row(*(Text(plain(cell), _STYLES.get(cell, "")) for cell in row))
    console = Console(highlight=False)
    console.on_broken_pipe = lambda: None  # type: ignore[method-assign]  # it would exit 1, as FAIL
    with standard_output():
        console.print(grid)
        for line in below:
            console.print(Text(plain(line)))


def show_results(table: Table, rounded: bool = False) -> None:
    ratios = np.where(table.text("kind").where("mode".__eq__), table.number("ratio"), np.nan)
    worst = -1 if np.isnan(ratios).all() else int(np.nanargmax(ratios))
    varied = [
        n
        for n in ("device", "serial", "standard")
        if len(set(table.text(n).take(slice(_MAX_ROWS)).tolist())) > 1
    ]
    notes = Footnotes()
    rows = []
    for index, row in enumerate(table.take(slice(_MAX_ROWS)).results()):
        note = "; ".join(filter(None, [row["notes"], _exemption(row), _power_limit(row)]))
        name = row["mode"] or "" if row["kind"] == "mode" else f"sum: {row['radio']}"
        if row["kind"] != "mode" and len(name) > _MAX_SUM_NAME:
            name, note = "sum", "; ".join(filter(None, [f"the sum of {row['radio']}", note]))
        rows.append(
            [
                "*" if index == worst else "",
                *(str(row.get(name) or "") for name in varied),
                name,
                figure(row["frequency_mhz"], ".10g"),
                figure(row["output_dbm"], ".2f"),
                figure(row["power_density_mw_cm2"], ".5f" if rounded else "#.4g"),
                figure(row["ratio"], "#.3g"),
                figure(row["safe_distance_cm"], ".3f" if rounded else ".2f"),
                row["verdict"],
                notes.mark(note),
            ]
        )
    titles = ["", *(name.title() for name in varied), "Mode", ">MHz", ">dBm", ">mW/cm2", ">Ratio"]
    below = notes.lines()
    titles += [">Safe cm", "Verdict", "Note" if below else ""]
    if len(table) > _MAX_ROWS:
        below.append(f"{len(table) - _MAX_ROWS:,} more rows: write them with --out FILE.")
    below += ["", *_summary(table, worst)]
    show_grid(titles, rows, below)


def _exemption(row: Row) -> str:
    """Only where the verdict rests on it."""
    return f"exemption: {row['exemption']}" if rests_on_exemption(row) else ""


def _power_limit(row: Row) -> str:
    if row["power_limit_dbm"] is None:
        return ""
    limit_dbm, margin_db = row["power_limit_dbm"], row["power_margin_db"]
    return f"{row['power_rule']} allows {limit_dbm:.2f} dBm, a margin of {margin_db:.2f} dB"


def _summary(table: Table, worst: int) -> list[str]:
    lines = []
    if worst >= 0:
        row = next(table.take(slice(worst, worst + 1)).rows())
        lines.append(
            f"* Worst case: {row['mode']} at {row['frequency_mhz']:.10g} MHz, "
            f"{100 * row['ratio']:.3g} % of the {row['standard']} limit "
            f"at {row['distance_cm']:g} cm."
        )
    simulated = table.text("source").where("simulated".__eq__).any()
    return [*lines, f"Verdict: {table.verdict}" + " (simulated data)" * bool(simulated)]


def show_audit(table: Table) -> None:
    causes = Footnotes()
    rows = [
        [
            row["mode"] or "",
            row["quantity"],
            figure(row["printed"], ".6g"),
            figure(row["computed"], ".6g"),
            row["status"],
            causes.mark(row["likely_cause"]),
        ]
        for row in table.rows()
    ]
    differing = int(table.text("status").where("differs".__eq__).sum())
    below = [*causes.lines(), "", f"{differing} of {len(table)} printed figures differ."]
    if places := [place for place in table.text("place").values if place]:
        below.append(f"They were read from {'; '.join(places)}.")
    show_grid(["Mode", "Quantity", ">Printed", ">Computed", "Status", "Cause"], rows, below)


def show_limits(table: Table) -> None:
    sources = Footnotes()
    numbers = ("frequency_mhz", "limit_mw_cm2", "e_limit_v_m", "h_limit_a_m")
    rows = [
        [
            row["standard"],
            row["tier"],
            *(figure(row[name], ".6g") or "-" for name in numbers),
            sources.mark(f"{row['source']}; averaged over {row['averaging']}"),
        ]
        for row in table.rows()
    ]
    below = sources.lines()
    below.append("A dash: the standard has no such limit here, or no source confirmed it.")
    show_grid(["Standard", "Tier", ">MHz", ">mW/cm2", ">V/m", ">A/m", "Source"], rows, below)
