"""The Python API. Each function does what the command of its name does, and prints nothing."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ingest.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ingest.jobs.tables import TableJob

Location = str | PathLike[str]


def _optional(path: Location | None) -> Path | None:
    return None if path is None else Path(path)


def capture(
    plan: Location,
    bench: Location,
    out: Location,
    *,
    serial: str = "",
    operator: str = "",
    resume: bool = False,
    only: Sequence[str] = (),
    scpi_log: Location | None = None,
) -> "pd.DataFrame":
    """Measure every mode and channel of a plan into the folder `out`, and return the results."""
    from ingest.acquire.run import Observer
    from ingest.acquire.steps import load_job
    from ingest.jobs.capture import capture_job

    modes = [only] if isinstance(only, str) else only
    job = load_job(Path(plan), Path(bench), Path(out), serial, operator, resume, modes)
    if job.bench.radio.control == "prompt":
        raise InputError(
            f"{bench}: [dut]: control is prompt, the default, and a program cannot answer it. "
            'Set control to "command", "visa" or "none".'
        )
    return capture_job(job, Observer(), _optional(scpi_log)).to_frame()


def replay(
    *captures: Location, plan: Location | None = None, bench: Location | None = None
) -> "pd.DataFrame":
    """Recompute results from recorded traces, by a corrected plan or bench if one is given."""
    from ingest.results.replay import replay_folders

    folders = [Path(folder) for folder in captures]
    return replay_folders(folders, _optional(plan), _optional(bench)).to_frame()


def import_traces(
    plan: Location,
    files: Sequence[Location],
    bench: Location,
    out: Location,
    *,
    serial: str = "",
    operator: str = "",
    unit: str | None = None,
    trace: str | None = None,
    rbw_hz: float | None = None,
    offset_db: float | None = None,
    test_duty_cycle_pct: float | None = None,
) -> "pd.DataFrame":
    """Make a capture in `out` from traces saved at the front panel, and return its results."""
    from ingest.acquire import importing
    from ingest.acquire.steps import load_job
    from ingest.results.replay import write_results

    job = load_job(Path(plan), Path(bench), Path(out), serial, operator)
    stated = importing.Stated(unit, trace, rbw_hz, offset_db, test_duty_cycle_pct)
    paths = [files] if isinstance(files, str | PathLike) else files
    importing.import_traces(job, [Path(path) for path in paths], stated)
    return write_results(job.out).to_frame()


def _table_job(table: "Location | pd.DataFrame", options: dict[str, Any]) -> "TableJob":
    from ingest.jobs.tables import TableJob
    from ingest.readers.text import File

    if isinstance(table, str | PathLike):
        return TableJob(Path(table), **options)
    text = table.to_csv(index=any(table.index.names))
    options.setdefault("decimal", "point")
    return TableJob(File("the DataFrame", text.encode()), **options)


def evaluate(
    table: "Location | pd.DataFrame",
    *,
    arithmetic: Literal["exact", "rounded"] = "exact",
    **options: Any,
) -> "pd.DataFrame":
    """Exposure for a table of known powers.

    The options are `standards`, `tier`, `distance_cm`, `ground_reflection`, `kdb_447498`,
    `simultaneous`, `decimal`, `encoding`, `sheet` and `ignore_columns`.
    """
    return _table_job(table, options).evaluate(arithmetic).to_frame()


def audit(table: "Location | pd.DataFrame", **options: Any) -> "pd.DataFrame":
    """Check the printed figures of an existing exhibit. The options are those of `evaluate`."""
    return _table_job(table, options).audit().to_frame()


def limits(frequency_mhz: float) -> "pd.DataFrame":
    """The limits of every standard and tier at one frequency."""
    from ingest.results.limits import limits_at

    return limits_at(f"{frequency_mhz:.15e}").to_frame()


def report(
    source: Location,
    out: Location,
    *,
    lab: Location | None = None,
    plan: Location | None = None,
    bench: Location | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Write the exhibit of a capture or a table as .pdf, .docx or .html, and return its results."""
    from ingest.jobs.report import write_report

    paths = (_optional(path) for path in (lab, plan, bench))
    return write_report(_table_job(source, options), Path(out), *paths).to_frame()
