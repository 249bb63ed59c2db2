"""Results from capture records. Live results come from here too, read back from the disk."""

import datetime
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ingest.config.bench_file import load_bench
from ingest.config.plan_file import load_plan
from ingest.errors import InputError
from ingest.labels import Labels
from ingest.measure.channels import AS_RECORDED, ChannelResult, Corrections, judge_record
from ingest.model.plan import Plan
from ingest.model.record import Record
from ingest.reasons import Note, Reason
from ingest.record.reader import load_record
from ingest.results import saved
from ingest.results.evaluation import results_by_capture
from ingest.results.inputs import Combinations, Inputs, for_each_standard, merge_ports
from ingest.results.notes import Notes
from ingest.results.table import Cells, Table
from mpecore.power_rules import POWER_RULE_NAMES
from mpecore.sources import Sources, declared_power
from mpecore.standards import TIERS
from mpecore.thresholds import KDB_NUMERIC_LIMITS
from mpecore.uncertainty import expanded_with_db
from mpecore.units import Floats, Ints

log = logging.getLogger("ingest")

_TEXT = (
    "device",
    "serial",
    "radio",
    "mode",
    "port",
    "standards",
    "method",
    "measured_at",
    "source",
    "ised_threshold_citation",
)
_NUMBERS = ("frequency_mhz", "reading_dbm", "path_loss_db", "occupied_bandwidth_mhz")
_MAX_WARNINGS = 10  # differences logged for each record; the rest are only in the rows' notes

SALVAGED = Reason(
    "salvaged",
    "the record was salvaged from a damaged one, and {lines} later lines were lost, which may have "
    "held newer readings",
)


def replay(records: Iterable[Record], corrections: Corrections = AS_RECORDED) -> Table:
    """Recompute the results of captures. A row that differs from what was filed gets a note."""
    rows: list[dict[str, Any]] = []
    combinations: dict[int, Combinations] = {}
    without_traces = []
    for number, record in enumerate(records):
        plan = corrections.plan or record.plan
        _check_fit(record, plan)
        if plan.exposure.simultaneous is not None:
            combinations[number] = plan.exposure.simultaneous
        rows += _port_rows(record, plan, judge_record(record, corrections), number)
        # Keep the records without their traces, so that a thousand records fit in memory.
        without_traces.append(
            replace(
                record, readings=[replace(r, sweeps=(), acquisitions=()) for r in record.readings]
            )
        )
    if not rows:
        raise InputError("No capture was named. Give at least one capture folder.")
    table, capture = results_by_capture(for_each_standard(_inputs(rows, combinations)))
    return _with_differences(table, capture, without_traces)


def replay_folders(folders: Iterable[Path], corrections: Corrections = AS_RECORDED) -> Table:
    return replay(map(load_record, folders), corrections)


def load_corrections(
    plan: Path | None, bench: Path | None, sittings: Sequence[int] = ()
) -> Corrections:
    """Load the corrected plan and bench files for a replay, where they are given."""
    if sittings and not bench:
        raise InputError("--sitting says which sittings --bench corrects. Give --bench too.")
    return Corrections(
        load_plan(plan) if plan else None, load_bench(bench) if bench else None, sittings
    )


def _check_fit(record: Record, plan: Plan) -> None:
    """Check that a plan gives the gains that real readings need, and warn of readings it omits."""
    if any(run.source != "simulated" for run in record.runs):
        plan.check_gains_are_given()
    if unused := [str(channel) for channel in record.newest() if channel not in plan.channels]:
        more = " and more" if len(unused) > 5 else ""
        log.warning(
            f"{record.name}: {plan.file_name} has no place for the readings of "
            f"{'; '.join(unused[:5])}{more}, so they are left out."
        )


def _with_differences(table: Table, capture: Ints, records: list[Record]) -> Table:
    """Return the table with a note on each row that differs from its filing, and log those rows."""
    if not any(record.saved_results for record in records):
        return table
    names = ("kind", "radio", "mode", "frequency_mhz", "standard", "output_dbm", "ratio", "verdict")
    rows = Table({name: table.columns[name] for name in names}).results()
    notes: list[Note | None] = []
    for number, numbered in groupby(zip(capture.tolist(), rows, strict=True), lambda pair: pair[0]):
        capture_rows = [row for _, row in numbered]
        capture_notes = saved.differences(records[number], capture_rows)
        differing = [
            (row, note) for row, note in zip(capture_rows, capture_notes, strict=True) if note
        ]
        for row, note in differing[:_MAX_WARNINGS]:
            log.warning(f"{records[number].name}: {saved.label_of(row)}: {note.text}.")
        notes += capture_notes
    if not any(notes):
        return table
    joined = Notes.in_table(table) + Notes.of([note] if note else [] for note in notes)
    return Table(table.columns | joined.columns)


def _port_rows(
    record: Record, plan: Plan, judged_channels: list[ChannelResult], capture: int
) -> Iterator[dict[str, Any]]:
    """Yield the evaluation inputs of one capture, as a dict for each channel and antenna port."""
    shared = {
        "capture": capture,
        "device": plan.device["name"],
        "serial": record.serial,
        "standards": " ".join(plan.exposure.standards),
        "tier": TIERS.index(plan.exposure.tier),
        "ground_reflection": plan.exposure.ground_reflection,
        "kdb_numeric_limit": KDB_NUMERIC_LIMITS.get(plan.exposure.kdb_447498),
        "separation_cm": plan.exposure.antenna_separation_cm,
    }
    salvaged = [SALVAGED(lines=salvage.lines_lost) for salvage in record.salvages]
    for note in salvaged:
        log.warning(f"{record.name}: {note.text}.")
    unfiled = set(
        record.readings[record.saved_results[-1].readings if record.saved_results else 0 :]
    )
    for judged in judged_channels:
        channel, mode, reading, result = judged.channel, judged.mode, judged.reading, judged.result
        day = datetime.date.fromisoformat(reading.time[:10]) if reading else datetime.date.min
        run = reading.run if reading else next(reversed(record.runs), None)
        port = mode.ports.index(channel.port)
        low_mhz, high_mhz = mode.range_mhz(channel.frequency_mhz)
        notes = [*judged.review_notes, *result.notes, *judged.bench.overdue(day), *salvaged]
        if reading in unfiled and (changed := _changed_conclusion(judged)):
            log.warning(f"{record.name}: {channel}: {changed.text}.")
            notes.append(changed)
        yield shared | {
            "radio": mode.radio,
            "mode": mode.name,
            "port": channel.port,
            "first_port": port == 0,
            "correlated": mode.correlated,
            "frequency_mhz": channel.frequency_mhz,
            "low_mhz": low_mhz,
            "high_mhz": high_mhz,
            "method": result.method,
            "measured_at": reading.time if reading else "",
            "source": "" if run is None else "simulated" if run.simulated else run.source,
            "reading_dbm": result.reading_dbm,
            "in_doubt": bool(judged.review_notes),
            "occupied_bandwidth_mhz": result.occupied_hz / 1e6,
            "path_loss_db": judged.path_loss_db,
            "uncertainty_db": expanded_with_db(
                judged.bench.uncertainty_db, result.uncertainties_db
            ),
            "cable_loss_db": mode.cable_loss.least(low_mhz, high_mhz),
            "gain_dbi": mode.gains_dbi[port],
            "tune_up_db": mode.tune_up_db,
            "target_dbm": mode.target_dbm,
            "duty_cycle_pct": mode.duty_cycle_pct,
            "distance_cm": mode.distance_cm,
            "bandwidth_mhz": mode.bandwidth_mhz or None,
            "power_rule": POWER_RULE_NAMES.index(mode.power_rule),
            "eirp_limit_dbm": mode.eirp_limit_dbm,
            "ised_threshold_mw": mode.ised_threshold_mw,
            "ised_threshold_citation": mode.ised_threshold_citation,
            "notes": notes,
        }


def _changed_conclusion(judged: ChannelResult) -> Note | None:
    """Return a note if a reading now gives another power than was recorded with it; else None.

    This covers readings that were never filed, because their sitting ended before it wrote results.
    """
    concluded = judged.reading.conclusion if judged.reading else None
    if judged.reading is None or concluded is None:
        return None
    loss_db = replace(judged, bench=judged.reading.run.bench).path_loss_db
    then, now = (
        {"verdict": "INVALID"}
        if math.isnan(dbm)
        else {"verdict": "measured", "output_dbm": dbm + loss_db}
        for dbm in (
            math.nan if concluded.reading_dbm is None else concluded.reading_dbm,
            judged.result.reading_dbm,
        )
    )
    return saved.difference(then, now)


def _inputs(rows: list[dict[str, Any]], combinations: dict[int, Combinations]) -> Inputs:
    """Convert the rows of `_port_rows` to arrays, apply the declared power, and sum the ports."""

    def number(name: str) -> Floats:
        return np.array([math.nan if row[name] is None else row[name] for row in rows], float)

    carried: dict[str, Cells] = {name: Labels.of(row[name] for row in rows) for name in _TEXT}
    carried |= {name: number(name) for name in _NUMBERS}
    carried |= Notes.of(row["notes"] for row in rows).columns
    output_dbm = number("reading_dbm") + number("path_loss_db")
    target_dbm, tolerance_db = number("target_dbm"), number("tune_up_db")
    upward_db = np.nan_to_num(tolerance_db)
    added_db, outside = declared_power(
        output_dbm, upward_db, target_dbm - tolerance_db, target_dbm + upward_db
    )
    sources = Sources(
        low_mhz=number("low_mhz"),
        high_mhz=number("high_mhz"),
        standard=np.zeros(len(rows), np.int64),
        tier=number("tier").astype(np.int64),
        output_dbm=output_dbm,
        tune_up_db=added_db,
        outside_declared=outside,
        in_doubt=number("in_doubt") > 0,
        cable_loss_db=number("cable_loss_db"),
        gain_dbi=number("gain_dbi"),
        radiated_only=np.zeros(len(rows), bool),
        duty_cycle_pct=number("duty_cycle_pct"),
        distance_cm=number("distance_cm"),
        ground_reflection=number("ground_reflection") > 0,
        kdb_numeric_limit=number("kdb_numeric_limit"),
        uncertainty_db=number("uncertainty_db"),
        directional_gain_dbi=np.full(len(rows), np.nan),
        bandwidth_mhz=number("bandwidth_mhz"),
        eirp_limit_dbm=number("eirp_limit_dbm"),
        ised_threshold_mw=number("ised_threshold_mw"),
        power_rule=number("power_rule").astype(np.int64),
    )
    capture = number("capture").astype(np.int64)
    origin = np.arange(len(rows))
    ports = Inputs(sources, Table(carried), origin, capture, number("separation_cm"), combinations)
    group = np.cumsum(number("first_port") > 0) - 1
    return merge_ports(ports, group, number("correlated") > 0)
