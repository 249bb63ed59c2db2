"""The commands that work offline, on captures, tables and traces."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from ingest.cli import options as o
from ingest.cli.messages import say
from ingest.errors import InputError

if TYPE_CHECKING:
    from ingest.jobs.tables import TableJob

app = typer.Typer()


def _table_job(source: Path, given: dict[str, Any]) -> "TableJob":
    """From a command's own parameters, of which it takes those that it has."""
    from ingest.jobs.tables import TableJob

    if (out := given.get("out")) and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"{out}: is the table that is being read. Choose another --out file.")
    names = (
        "tier",
        "distance_cm",
        "ground_reflection",
        "kdb_447498",
        "decimal",
        "encoding",
        "sheet",
    )
    options = {name: given[name] for name in names if name in given}
    if given["standards"]:
        options["standards"] = [n for text in given["standards"] for n in text.lower().split(",")]
    if listed := given.get("simultaneous"):
        options["simultaneous"] = [re.split(r"\s*\+\s*", each) for each in listed if each != "none"]
    return TableJob(source, ignore_columns=tuple(given["ignore_columns"] or ()), **options)


@app.command()
def replay(
    captures: Annotated[list[Path], Argument(metavar="DIR...", help="Capture folders.")],
    plan: o.OtherPlan = None,
    bench: o.OtherBench = None,
    out: o.Out = None,
    as_json: o.Json = False,
    decimal_comma: o.DecimalComma = False,
) -> None:
    """Recompute results from recorded traces."""
    from ingest.cli.display import emit, finish, show_results
    from ingest.results.replay import replay_folders

    table = replay_folders(captures, plan, bench)
    if not emit(table, out, as_json, decimal_comma):
        show_results(table)
    finish(table)


@app.command()
def evaluate(
    table: o.Table,
    arithmetic: Annotated[
        o.Arithmetic, Option(help="rounded repeats an exhibit's hand arithmetic.")
    ] = o.Arithmetic.exact,
    standards: o.Standards = None,
    tier: o.Tier = "general",
    distance_cm: o.Distance = None,
    ground_reflection: o.GroundReflection = False,
    kdb_447498: o.Kdb = None,
    simultaneous: o.Simultaneous = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore_columns: o.Ignore = None,
    out: o.Out = None,
    as_json: o.Json = False,
    decimal_comma: o.DecimalComma = False,
) -> None:
    """Evaluate exposure for a table of known powers."""
    from ingest.cli.display import emit, finish, show_results

    results = _table_job(table, locals()).evaluate(arithmetic.value)
    if not emit(results, out, as_json, decimal_comma):
        show_results(results, rounded=arithmetic == "rounded")
    finish(results)


@app.command()
def audit(
    table: o.Table,
    standards: o.Standards = None,
    tier: o.Tier = "general",
    distance_cm: o.Distance = None,
    ground_reflection: o.GroundReflection = False,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore_columns: o.Ignore = None,
    out: o.Out = None,
    as_json: o.Json = False,
    decimal_comma: o.DecimalComma = False,
) -> None:
    """Check the printed figures of an existing exhibit."""
    from ingest.cli.display import emit, show_audit

    findings = _table_job(table, locals()).audit()
    if not emit(findings, out, as_json, decimal_comma):
        show_audit(findings)
    raise typer.Exit(int(findings.text("status").where("differs".__eq__).any()))


@app.command()
def limits(
    frequency: Annotated[str, Argument(help="In MHz, or like 5.8GHz or 902-928.")],
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Show every standard's limits at a frequency."""
    from ingest.cli.display import emit, show_limits
    from ingest.results.limits import limits_at

    table = limits_at(frequency)
    if not emit(table, out, as_json):
        show_limits(table)


@app.command("import")
def import_(
    plan: o.Plan,
    files: Annotated[list[Path], Argument(metavar="FILE...", help="One trace for each channel.")],
    bench: o.Bench,
    out: o.Folder,
    serial: o.Serial = "",
    operator: o.Operator = "",
    unit: o.Unit = None,
    trace: o.Trace = None,
    rbw_hz: Annotated[float | None, Option(help="The RBW of files that state none.")] = None,
    offset_db: Annotated[
        float | None, Option(help="The offset in the levels of files that state none.")
    ] = None,
    test_duty_cycle_pct: Annotated[
        float | None, Option(help="The radio's duty cycle during an average measurement.")
    ] = None,
) -> None:
    """Make a capture from traces saved at the front panel."""
    from ingest.acquire.importing import Stated, import_traces
    from ingest.acquire.steps import load_job
    from ingest.cli.display import finish, show_results
    from ingest.results.replay import write_results

    job = load_job(plan, bench, out, serial, operator)
    import_traces(job, files, Stated(unit, trace, rbw_hz, offset_db, test_duty_cycle_pct))
    table = write_results(out)
    say(f"Wrote the capture and its results to {out}")
    show_results(table)
    finish(table)


@app.command()
def inspect(
    file: Annotated[Path, Argument(metavar="FILE", help="A trace or a loss file.")],
    unit: o.Unit = None,
    trace: o.Trace = None,
    band_mhz: Annotated[
        tuple[float, float] | None, Option(metavar="LO HI", help="Give the power in this band.")
    ] = None,
    rbw_hz: Annotated[float | None, Option(help="The RBW, if the file states none.")] = None,
    at_mhz: Annotated[float | None, Option(metavar="F", help="Give the loss here.")] = None,
    as_json: o.Json = False,
) -> None:
    """Show how a trace or loss file is read."""
    from ingest.cli.inspection import show_inspection

    show_inspection(file, unit, trace, band_mhz, rbw_hz, at_mhz, as_json)


@app.command()
def report(
    source: Annotated[Path, Argument(metavar="SOURCE", help="A capture folder, or a table.")],
    out: Annotated[Path, Option("--out", metavar="FILE", help="A .pdf, .docx or .html file.")],
    lab: o.Lab = None,
    plan: o.OtherPlan = None,
    bench: o.OtherBench = None,
    standards: o.Standards = None,
    tier: o.Tier = "general",
    distance_cm: o.Distance = None,
    ground_reflection: o.GroundReflection = False,
    kdb_447498: o.Kdb = None,
    simultaneous: o.Simultaneous = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    sheet: o.Sheet = None,
    ignore_columns: o.Ignore = None,
) -> None:
    """Write the RF exposure exhibit."""
    from ingest.cli.display import finish
    from ingest.jobs.report import write_report

    results = write_report(_table_job(source, locals()), out, lab, plan, bench)
    say(f"Wrote {out}. Verdict: {results.verdict}")
    finish(results)
