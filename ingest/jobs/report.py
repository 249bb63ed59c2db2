"""Writes the RF exposure exhibit for a capture or a table of powers."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ingest.errors import InputError
from ingest.exhibit import renderer
from ingest.exhibit.lab import Lab, load_lab
from ingest.exhibit.subject import Subject
from ingest.files import write_whole
from ingest.jobs.tables import TableSource, evaluate_table
from ingest.record.reader import load_record
from ingest.results.replay import load_corrections
from ingest.results.table import Table
from ingest.tables.options import TableOptions, table_options

log = logging.getLogger("ingest")


def write_report(
    source: TableSource,
    options: TableOptions,
    out: Path,
    lab: Path | None = None,
    plan: Path | None = None,
    bench: Path | None = None,
    sittings: Sequence[int] = (),
) -> Table:
    """Write the exhibit to `out`, in the format its suffix names, and return the results in it.

    `source` is a capture or a table. `plan`, `bench` and `sittings` correct a capture, and are
    refused for a table.
    """
    render = renderer(out.suffix, str(out))
    if isinstance(source, Path) and (source.is_dir() or source.suffix == ".jsonl"):
        if options != table_options():  # an option that applies only to tables was given
            raise InputError(f"{source}: is a capture, so its rules come from a plan. Use --plan.")
        subject = Subject.of_record(load_record(source), load_corrections(plan, bench, sittings))
    elif plan or bench or sittings:
        raise InputError(f"{source.name}: is a table. --plan and --bench are for captures.")
    else:
        subject = Subject(evaluate_table(source, options), source.name)
    issuer = load_lab(lab) if lab else Lab()
    if issuer.template and out.suffix.lower() != ".docx":
        log.warning(f"{issuer.template.name}: is used only for a .docx exhibit.")
    document = render(subject, issuer)
    write_whole(out, document)
    return subject.results
