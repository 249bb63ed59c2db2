"""What a capture is to measure, and what stops it before anything is keyed."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import orjson

from drivers.channel import Channel
from ingest.errors import Faults, InputError, quoted, suggestion
from ingest.methods.format1 import assess_newest
from ingest.plan.bench import Bench, parse_bench
from ingest.plan.document import MAX_TEXT, Document, read_document
from ingest.plan.loss import files_beside
from ingest.plan.plan import Plan, parse_plan
from ingest.record.model import FILE_NAME, Record
from ingest.record.reader import NotStarted, load_record
from ingest.record.writer import already_there


@dataclass(frozen=True)
class Job:
    plan: Plan
    bench: Bench
    out: Path
    serial: str = ""
    operator: str = ""
    resume: bool = False
    only: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name, text in (("serial number", self.serial), ("operator", self.operator)):
            if len(text) > MAX_TEXT or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
                raise InputError(
                    f"The {name} {quoted(text)} is too long, or no text. Enter it again."
                )


def load_job(
    plan_path: Path,
    bench_path: Path,
    out: Path,
    serial: str = "",
    operator: str = "",
    resume: bool = False,
    only: Sequence[str] = (),
) -> Job:
    """The faults of both files are raised together."""
    faults, plan, bench = Faults(), None, None
    with faults.caught():
        plan = parse_plan(read_document(plan_path), str(plan_path), files_beside(plan_path), faults)
    with faults.caught():
        document = read_document(bench_path)
        bench = parse_bench(document, str(bench_path), files_beside(bench_path), faults)
    if plan and bench:
        bench.check_covers(plan, faults)
    faults.check()
    assert plan and bench
    return Job(plan, bench, out, serial, operator, resume, only)


def earlier_record(job: Job) -> Record | None:
    """The record to go on with, if there is one."""
    if not (job.out / FILE_NAME).exists():
        return None
    if not (job.resume or job.only):
        raise already_there(job.out)
    try:
        record = load_record(job.out)
    except NotStarted:
        return None
    for now, then in ((job.plan, record.plan), (job.bench, record.bench)):
        if changed := _changed(now.stored, then.stored):
            raise InputError(
                f"{now.name}: [{changed}] has changed since {record.name} was begun. Put it back, "
                "or capture into a new folder. For a correction, replay with --plan or --bench."
            )
    if job.serial not in ("", record.serial):
        raise InputError(
            f"{record.name}: is of serial number {quoted(record.serial)}, not "
            f"{quoted(job.serial)}. Capture into a new folder."
        )
    return record


def _changed(now: Document, then: Document) -> str:
    now = orjson.loads(orjson.dumps(now))  # as it would be stored, with dates as text
    return next((key for key in {**now, **then} if now.get(key) != then.get(key)), "")


def channels_to_measure(job: Job, earlier: Record | None) -> list[Channel]:
    names = dict.fromkeys(mode.name for mode in job.plan.modes)
    for name in job.only:
        if name not in names:
            raise InputError(
                f"{job.plan.name}: has no mode {quoted(name)}. {suggestion(name, names)}"
            )
    if job.only:
        return [channel for channel in job.plan.channels if channel.mode in job.only]
    if earlier is None:
        return list(job.plan.channels)
    assessed = assess_newest(earlier, job.plan, job.bench)
    return [channel for channel, _, _, result in assessed if not result.valid]


def check_safe_input(plan: Plan, bench: Bench, safe_input_dbm: float, faults: Faults) -> None:
    for channel, mode in plan.channels.items():
        if mode.target_dbm is None:
            continue
        loss_db = bench.path_loss.at(channel.frequency_mhz)
        input_dbm = mode.target_dbm + (mode.tune_up_db or 0) - loss_db
        if input_dbm > safe_input_dbm:
            faults.add(
                f"{plan.name}: mode {quoted(mode.name)}: target_dbm, with its tune-up and less "
                f"{loss_db:.1f} dB of path loss, puts {input_dbm:.1f} dBm on the analyzer. Its "
                f"safe input is {safe_input_dbm:g} dBm. Add a pad, and enter it in {bench.name}."
            )
