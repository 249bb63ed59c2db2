"""The commands that need no instrument: they work on saved captures, power tables and traces."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ingest.cli import options as o
from ingest.cli.messages import say
from ingest.errors import InputError, quoted

app = typer.Typer()


def _check_not_overwriting(source: Path, out: Path | None) -> None:
    """Raise InputError if the output file is the input file."""
    if out and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"{out}: is the table that is being read. Choose another --out file.")


def _parse_standards(given: list[str] | None) -> tuple[str, ...]:
    """Return the lower-case names from --standard options, which may be comma-separated."""
    return tuple(name for text in given or () for name in text.lower().split(","))


def _parse_columns(given: list[str] | None) -> dict[str, str]:
    """Return a map from column title to column name, from --column TITLE=NAME options."""
    columns = {}
    for text in given or ():
        title, equals_sign, name = text.rpartition("=")
        if not equals_sign:
            raise InputError(f'--column is {quoted(text)}. Write it like "Leistung=output_dbm".')
        columns[title] = name.strip()
    return columns


def _parse_simultaneous(given: list[str] | None) -> list[list[str]] | None:
    """Return the groups of radios that transmit together, from --simultaneous A+B options.

    Return None if the option was not given. The value "none" adds no group.
    """
    return [re.split(r"\s*\+\s*", text) for text in given if text != "none"] if given else None


@app.command()
def replay(
    captures: Annotated[list[Path], Argument(metavar="DIR...", help="Capture folders.")],
    plan: o.OtherPlan = None,
    bench: o.OtherBench = None,
    sittings: o.Sittings = None,
    as_filed: Annotated[
        bool, Option("--as-filed", help="Give the results as they were written.")
    ] = False,
    out: o.Out = None,
    as_json: o.Json = False,
    decimal_comma: o.DecimalComma = False,
) -> None:
    """Recompute results from recorded traces."""
    from ingest.acquire.results_file import replay_job
    from ingest.cli.display import emit, finish, show_results

    table, filed_csv = replay_job(captures, plan, bench, sittings or (), as_filed)
    if not emit(table, out, as_json, decimal_comma, filed_csv):
        show_results(table)
    finish(table)


@app.command()
def salvage(
    capture: Annotated[Path, Argument(metavar="DIR", help="The damaged capture's folder.")],
    out: o.Folder,
) -> None:
    """Rescue a damaged record, up to its last sound line."""
    from ingest.acquire import results_file
    from ingest.cli.display import finish, show_results

    table = results_file.salvage(capture, out)
    say(f"Wrote the sound part and its results to {out}. Measure the rest with --resume.")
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
    columns: o.Columns = None,
    frequency_mhz: o.Frequency = None,
    out: o.Out = None,
    as_json: o.Json = False,
    decimal_comma: o.DecimalComma = False,
) -> None:
    """Evaluate exposure for a table of known powers."""
    from ingest.cli.display import emit, finish, show_results
    from ingest.jobs.tables import TableJob

    _check_not_overwriting(table, out)
    job = TableJob(
        table,
        standards=_parse_standards(standards),
        tier=tier,
        distance_cm=distance_cm,
        ground_reflection=ground_reflection,
        kdb_447498=kdb_447498,
        simultaneous=_parse_simultaneous(simultaneous),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        ignore_columns=tuple(ignore_columns or ()),
        columns=_parse_columns(columns),
        frequency_mhz=frequency_mhz,
    )
    results = job.evaluate(arithmetic.value)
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
    columns: o.Columns = None,
    frequency_mhz: o.Frequency = None,
    out: o.Out = None,
    as_json: o.Json = False,
    decimal_comma: o.DecimalComma = False,
) -> None:
    """Check the printed figures of an existing exhibit."""
    from ingest.cli.display import emit, show_audit
    from ingest.jobs.tables import TableJob

    _check_not_overwriting(table, out)
    job = TableJob(
        table,
        standards=_parse_standards(standards),
        tier=tier,
        distance_cm=distance_cm,
        ground_reflection=ground_reflection,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        ignore_columns=tuple(ignore_columns or ()),
        columns=_parse_columns(columns),
        frequency_mhz=frequency_mhz,
    )
    findings = job.audit()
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
    from ingest.jobs.limits import limits_at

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
    encoding: o.Encoding = None,
) -> None:
    """Make a capture from traces saved at the front panel."""
    from ingest.acquire.capture import import_job
    from ingest.acquire.importing import Stated
    from ingest.acquire.job import load_job
    from ingest.cli.display import finish, show_results

    job = load_job(plan, bench, out, serial, operator)
    table = import_job(
        job, files, Stated(unit, trace, rbw_hz, offset_db, test_duty_cycle_pct, encoding)
    )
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
    ports: Annotated[
        tuple[int, int] | None,
        Option(metavar="FROM TO", help="The path through a Touchstone file."),
    ] = None,
    encoding: o.Encoding = None,
    as_json: o.Json = False,
) -> None:
    """Show how a trace or loss file is read."""
    from ingest.cli.inspection import show_inspection
    from ingest.readers.text import read_file
    from ingest.readers.trace_or_loss import read_trace_or_loss
    from ingest.readers.traces import LIMIT_MB

    trace_or_loss = read_trace_or_loss(read_file(file, LIMIT_MB, encoding), unit, trace, ports)
    show_inspection(trace_or_loss, band_mhz, rbw_hz, at_mhz, as_json)


@app.command()
def report(
    source: Annotated[Path, Argument(metavar="SOURCE", help="A capture folder, or a table.")],
    out: Annotated[Path, Option("--out", metavar="FILE", help="A .pdf, .docx or .html file.")],
    lab: o.Lab = None,
    plan: o.OtherPlan = None,
    bench: o.OtherBench = None,
    sittings: o.Sittings = None,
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
    columns: o.Columns = None,
    frequency_mhz: o.Frequency = None,
) -> None:
    """Write the RF exposure exhibit."""
    from ingest.cli.display import finish
    from ingest.jobs.report import write_report
    from ingest.jobs.tables import TableJob

    _check_not_overwriting(source, out)
    job = TableJob(
        source,
        standards=_parse_standards(standards),
        tier=tier,
        distance_cm=distance_cm,
        ground_reflection=ground_reflection,
        kdb_447498=kdb_447498,
        simultaneous=_parse_simultaneous(simultaneous),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        ignore_columns=tuple(ignore_columns or ()),
        columns=_parse_columns(columns),
        frequency_mhz=frequency_mhz,
    )
    results = write_report(job, out, lab, plan, bench, sittings or ())
    say(f"Wrote {out}. Verdict: {results.verdict}")
    finish(results)
