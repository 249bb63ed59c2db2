"""Converts plans and benches between the in-memory model and their stored form in `format2`."""

from functools import lru_cache
from pathlib import PurePath
from typing import Any

import orjson

from ingest.config.bench_file import (
    AnalyzerSetup,
    Bench,
    Equipment,
    InstrumentSetup,
    Qualification,
    RadioSetup,
    SensorSetup,
    UncertaintyTerm,
)
from ingest.config.loss_keys import Loss
from ingest.config.mode_keys import METHODS, Mode
from ingest.config.plan_file import Plan
from ingest.readers.losses.table import LossTable
from ingest.record import format2 as stored
from mpecore.power_rules import POWER_RULE_NAMES
from mpecore.standards import STANDARD_NAMES


def as_json(model: stored.Stored) -> dict[str, Any]:
    """Return a model as the plain values that it has in the file."""
    values: dict[str, Any] = orjson.loads(
        orjson.dumps(model, default=vars, option=orjson.OPT_SERIALIZE_NUMPY)
    )
    return values


def _stored_loss(loss: Loss) -> stored.Loss:
    """Return a loss with each file's content in place of its path."""
    return [
        stored.LossTable(
            file=PurePath(part.name).name, frequency_mhz=part.frequency_mhz, loss_db=part.loss_db
        )
        if isinstance(part, LossTable)
        else part
        for part in loss.parts
    ]


def _loss(parts: stored.Loss) -> Loss:
    return Loss(
        tuple(
            LossTable(part.file, "Loss table", part.frequency_mhz, part.loss_db)
            if isinstance(part, stored.LossTable)
            else part
            for part in parts
        )
    )


@lru_cache(maxsize=8)
def stored_plan(plan: Plan) -> dict[str, Any]:
    """Return a plan as the JSON values that a record stores, with its loss tables included."""
    combinations = plan.simultaneous
    exposure = stored.Exposure.model_validate(
        {
            "standards": plan.standards,
            "tier": plan.tier,
            "ground_reflection": plan.ground_reflection,
            "kdb_447498": plan.kdb_447498,
            "antenna_separation_cm": plan.antenna_separation_cm,
            "simultaneous": combinations,
        }
    )
    modes = [
        stored.Mode(
            name=mode.name,
            radio=mode.radio,
            frequency_mhz=list(mode.frequencies_mhz),
            band_mhz=mode.band_mhz,
            bandwidth_mhz=mode.bandwidth_mhz,
            method=mode.method,
            ports=list(mode.ports),
            gain_dbi=list(mode.gains_dbi),
            correlated=mode.correlated,
            cable_loss_db=_stored_loss(mode.cable_loss),
            tune_up_db=mode.tune_up_db,
            target_dbm=mode.target_dbm,
            duty_cycle_pct=mode.duty_cycle_pct,
            distance_cm=mode.distance_cm,
            trace_file=list(mode.trace_files),
            rbw_mhz=mode.rbw_mhz,
            test_duty_cycle_pct=mode.test_duty_cycle_pct,
            duty_cycle_reason=mode.duty_cycle_reason,
            power_rule=mode.power_rule,
            eirp_limit_dbm=mode.eirp_limit_dbm,
            ised_threshold_mw=mode.ised_threshold_mw,
            ised_threshold_citation=mode.ised_threshold_citation,
        )
        for mode in plan.modes
    ]
    return as_json(stored.Plan(device=plan.device, exposure=exposure, mode=modes))


# A station's captures all hold the same plan and bench, so each is parsed once.
@lru_cache(maxsize=8)
def plan_from(text: bytes) -> Plan:
    """Return the plan in a record's JSON. Raise ValueError if it cannot be computed with."""
    plan = stored.Plan.model_validate(orjson.loads(text))
    exposure = plan.exposure
    unknown = set(exposure.standards) - set(STANDARD_NAMES)
    unknown |= {mode.power_rule for mode in plan.mode} - set(POWER_RULE_NAMES)
    if unknown := unknown | {mode.method for mode in plan.mode} - set(METHODS):
        raise ValueError(f"{min(unknown)} is not known to this release")
    modes = tuple(
        Mode(
            name=mode.name,
            radio=mode.radio,
            frequencies_mhz=tuple(mode.frequency_mhz),
            band_mhz=mode.band_mhz,
            bandwidth_mhz=mode.bandwidth_mhz,
            method=mode.method,
            ports=tuple(mode.ports),
            gains_dbi=tuple(mode.gain_dbi),
            correlated=mode.correlated,
            cable_loss=_loss(mode.cable_loss_db),
            tune_up_db=mode.tune_up_db,
            target_dbm=mode.target_dbm,
            duty_cycle_pct=mode.duty_cycle_pct,
            distance_cm=mode.distance_cm,
            trace_files=tuple(mode.trace_file),
            rbw_mhz=mode.rbw_mhz,
            test_duty_cycle_pct=mode.test_duty_cycle_pct,
            duty_cycle_reason=mode.duty_cycle_reason,
            power_rule=mode.power_rule,
            eirp_limit_dbm=mode.eirp_limit_dbm,
            ised_threshold_mw=mode.ised_threshold_mw,
            ised_threshold_citation=mode.ised_threshold_citation,
        )
        for mode in plan.mode
    )
    combinations = exposure.simultaneous
    return Plan(
        name="the recorded plan",
        device={"name": ""} | plan.device,
        standards=tuple(exposure.standards),
        tier=exposure.tier,
        ground_reflection=exposure.ground_reflection,
        kdb_447498=exposure.kdb_447498,
        antenna_separation_cm=exposure.antenna_separation_cm,
        simultaneous=None if combinations is None else tuple(map(tuple, combinations)),
        modes=modes,
    )


def _connection(setup: InstrumentSetup | stored.Instrument) -> dict[str, Any]:
    """Return the fields that every instrument has, which are named alike in both forms."""
    return {
        "resource": setup.resource,
        "dialect": setup.dialect,
        "backend": setup.backend,
        "scene": setup.scene,
        "timeout_s": setup.timeout_s,
        "min_hold_s": setup.min_hold_s,
        "baud_rate": setup.baud_rate,
        "dialect_text": setup.dialect_text,
    }


@lru_cache(maxsize=32)
def stored_bench(bench: Bench) -> dict[str, Any]:
    """Return a bench as the JSON values that a record stores, with its loss tables included."""
    analyzer, radio, qualification = bench.analyzer, bench.radio, bench.qualification
    return as_json(
        stored.Bench(
            name=bench.title,
            analyzer=stored.Analyzer(
                **_connection(analyzer),
                max_hold_s=analyzer.max_hold_s,
                noise_bandwidth_factor=analyzer.noise_bandwidth_factor,
                avoid_rbw_mhz=list(analyzer.avoid_rbw_mhz),
            ),
            sensor=None
            if bench.sensor is None
            else stored.Sensor(
                **_connection(bench.sensor), loss_db=_stored_loss(bench.sensor.path_loss)
            ),
            qualification=None
            if qualification is None
            else stored.Qualification(
                date=qualification.date,
                instrument=qualification.instrument,
                result=qualification.result,
                report=qualification.report,
            ),
            path=stored.Path(loss_db=_stored_loss(bench.path_loss)),
            dut=stored.Radio(
                control=radio.control,
                on=list(radio.on),
                off=list(radio.off),
                settle_s=radio.settle_s,
                timeout_s=radio.timeout_s,
                resource=radio.resource,
                expect=radio.expect,
                baud_rate=radio.baud_rate,
            ),
            equipment=[
                stored.Equipment(
                    name=item.name,
                    model=item.model,
                    serial=item.serial,
                    calibrated=item.calibrated,
                    calibration_due=item.calibration_due,
                )
                for item in bench.equipment
            ],
            uncertainty=[
                stored.UncertaintyTerm.model_validate(
                    {
                        "name": term.name,
                        "bound_db": term.bound_db,
                        "distribution": term.distribution,
                    }
                )
                for term in bench.uncertainty
            ],
        )
    )


@lru_cache(maxsize=32)
def bench_from(text: bytes) -> Bench:
    """Return the bench in a record's JSON. Raise ValueError if it cannot be computed with."""
    values = orjson.loads(text)
    if any(isinstance(part, str) for part in values["path"]["loss_db"]):
        raise ValueError("a record must hold its loss tables, not name them")
    bench = stored.Bench.model_validate(values)
    analyzer, dut, qualification = bench.analyzer, bench.dut, bench.qualification
    return Bench(
        name="the recorded bench",
        title=bench.name,
        analyzer=AnalyzerSetup(
            **_connection(analyzer),
            max_hold_s=analyzer.max_hold_s,
            noise_bandwidth_factor=analyzer.noise_bandwidth_factor,
            avoid_rbw_mhz=tuple(analyzer.avoid_rbw_mhz),
        ),
        sensor=None
        if bench.sensor is None
        else SensorSetup(**_connection(bench.sensor), path_loss=_loss(bench.sensor.loss_db)),
        qualification=None
        if qualification is None
        else Qualification(
            qualification.date, qualification.instrument, qualification.result, qualification.report
        ),
        path_loss=_loss(bench.path.loss_db),
        radio=RadioSetup(
            control=dut.control,
            on=tuple(dut.on),
            off=tuple(dut.off),
            settle_s=dut.settle_s,
            timeout_s=dut.timeout_s,
            resource=dut.resource,
            expect=dut.expect,
            baud_rate=dut.baud_rate,
        ),
        equipment=tuple(
            Equipment(item.name, item.model, item.serial, item.calibrated, item.calibration_due)
            for item in bench.equipment
        ),
        uncertainty=tuple(
            UncertaintyTerm(t.name, t.bound_db, t.distribution) for t in bench.uncertainty
        ),
    )
