"""From a plan and a bench to a folder with the record and its results."""

import contextlib
from pathlib import Path

from ingest.acquire.rig import Rig, open_rig
from ingest.acquire.run import Observer, check_rig, run_capture
from ingest.acquire.steps import Job, channels_to_measure, earlier_record
from ingest.errors import InputError
from ingest.results.replay import write_results
from ingest.results.table import Table


def capture_job(job: Job, observer: Observer, scpi_log: Path | None = None) -> Table:
    if not channels_to_measure(job, earlier_record(job)):
        return write_results(job.out)
    with open_rig(job.bench, scpi_log) as rig:
        check_rig(rig, job.plan)
        return capture_on(rig, job, observer)


def capture_on(rig: Rig, job: Job, observer: Observer) -> Table:
    try:
        run_capture(job, rig, observer)
    except BaseException:
        # What was measured still gets its results, with the missing rows INVALID.
        with contextlib.suppress(InputError):
            write_results(job.out)
        raise
    return write_results(job.out)
