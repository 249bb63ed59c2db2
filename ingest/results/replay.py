"""Results from capture records. Live results come from here too, read back from the disk."""

import datetime
import logging
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ingest.errors import InputError
from ingest.labels import Labels
from ingest.methods.format1 import assess_newest
from ingest.plan.bench import Bench, load_bench
from ingest.plan.plan import Plan, load_plan
from ingest.record.model import RESULTS_NAME, Record
from ingest.record.reader import load_record
from ingest.results.evaluation import results_of
from ingest.results.inputs import Combinations, Inputs, for_each_standard, merge_ports
from ingest.results.output import save
from ingest.results.table import Column, Table
from mpecore.sources import Sources, declared_power
from mpecore.standards import TIERS
from mpecore.thresholds import KDB_NUMERIC_LIMITS
from mpecore.units import Floats

log = logging.getLogger("ingest")

_TEXT = (
    *("device", "serial", "radio", "mode", "port", "standards"),
    *("method", "measured_at", "source", "notes"),
)
_NUMBERS = ("frequency_mhz", "reading_dbm", "path_loss_db", "occupied_bandwidth_mhz")


def replay(
    records: Iterable[Record], plan: Plan | None = None, bench: Bench | None = None
) -> Table:
    """`plan` and `bench` stand in for those in the records."""
    rows: list[dict[str, Any]] = []
    combinations: dict[int, Combinations] = {}
    for number, record in enumerate(records):
        used = plan or record.plan
        if plan:
            _check_fit(record, plan)
        if used.simultaneous is not None:
            combinations[number] = used.simultaneous
        rows += _port_rows(record, used, bench or record.bench, number)
    if not rows:
        raise InputError("No capture was named. Give at least one capture folder.")
    return results_of(for_each_standard(_inputs(rows, combinations)))


def replay_folders(folders: Iterable[Path], plan: Path | None, bench: Path | None) -> Table:
    return replay(map(load_record, folders), *load_corrections(plan, bench))


def load_corrections(plan: Path | None, bench: Path | None) -> tuple[Plan | None, Bench | None]:
    return load_plan(plan) if plan else None, load_bench(bench) if bench else None


def write_results(folder: Path) -> Table:
    table = replay([load_record(folder)])
    save(table, folder / RESULTS_NAME)
    return table


def _check_fit(record: Record, plan: Plan) -> None:
    measured = record.newest()
    unused = [str(channel) for channel in measured if channel not in plan.channels]
    if unused:
        log.warning(
            f"{record.name}: {plan.name} has no place for the readings of {'; '.join(unused[:5])}"
            f"{' and more' * (len(unused) > 5)}, so they are left out."
        )


def _port_rows(record: Record, plan: Plan, bench: Bench, capture: int) -> Iterator[dict[str, Any]]:
    simulated = any(run.simulated for run in record.runs)
    shared = {
        "capture": capture,
        "device": plan.device["name"],
        "serial": record.serial,
        "standards": " ".join(plan.standards),
        "tier": TIERS.index(plan.tier),
        "ground_reflection": plan.ground_reflection,
        "kdb_numeric_limit": KDB_NUMERIC_LIMITS.get(plan.kdb_447498),
        "separation_cm": plan.antenna_separation_cm,
        "uncertainty_db": bench.uncertainty_db,
        "source": "simulated" if simulated else record.runs[-1].source if record.runs else "",
    }
    for channel, mode, reading, result in assess_newest(record, plan, bench):
        frequency_mhz = channel.frequency_mhz
        day = datetime.date.fromisoformat(reading.time[:10]) if reading else datetime.date.min
        port = mode.ports.index(channel.port)
        low_mhz, high_mhz = mode.range_mhz(frequency_mhz)
        yield shared | {
            "radio": mode.radio,
            "mode": mode.name,
            "port": channel.port,
            "first_port": port == 0,
            "correlated": mode.correlated,
            "frequency_mhz": frequency_mhz,
            "low_mhz": low_mhz,
            "high_mhz": high_mhz,
            "method": "" if result.method == "auto" else result.method,
            "measured_at": reading.time if reading else "",
            "reading_dbm": result.reading_dbm,
            "occupied_bandwidth_mhz": result.occupied_hz / 1e6,
            "path_loss_db": bench.path_loss.at(frequency_mhz),
            "cable_loss_db": mode.cable_loss.least(low_mhz, high_mhz),
            "gain_dbi": mode.gains_dbi[port],
            "tune_up_db": mode.tune_up_db,
            "target_dbm": mode.target_dbm,
            "duty_cycle_pct": mode.duty_cycle_pct,
            "distance_cm": mode.distance_cm,
            "notes": "; ".join([*result.notes, *bench.overdue(day)]),
        }


def _inputs(rows: list[dict[str, Any]], combinations: dict[int, Combinations]) -> Inputs:
    def number(name: str) -> Floats:
        return np.array([math.nan if row[name] is None else row[name] for row in rows], float)

    carried: dict[str, Column] = {name: Labels.of(row[name] for row in rows) for name in _TEXT}
    carried |= {name: number(name) for name in _NUMBERS}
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
        cable_loss_db=number("cable_loss_db"),
        gain_dbi=number("gain_dbi"),
        radiated_only=np.zeros(len(rows), bool),
        duty_cycle_pct=number("duty_cycle_pct"),
        distance_cm=number("distance_cm"),
        ground_reflection=number("ground_reflection") > 0,
        kdb_numeric_limit=number("kdb_numeric_limit"),
        uncertainty_db=number("uncertainty_db"),
    )
    capture = number("capture").astype(np.int64)
    origin = np.arange(len(rows))
    ports = Inputs(sources, Table(carried), origin, capture, number("separation_cm"), combinations)
    group = np.cumsum(number("first_port") > 0) - 1
    return merge_ports(ports, group, number("correlated") > 0)
