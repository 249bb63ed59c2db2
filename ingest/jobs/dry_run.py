"""The steps that a capture would take, found without touching an instrument."""

from dataclasses import dataclass

from drivers import dialects
from drivers.analyzer import AnalyzerLimits
from drivers.channel import Channel
from drivers.dialect import AnalyzerDialect, SensorDialect
from ingest.acquire.rig import expected_dialects, safe_input_dbm, sensor_run
from ingest.acquire.steps import Job, check_instruments, check_safe_inputs, earlier_record
from ingest.errors import Faults, quoted
from ingest.jobs.capture import steps_of
from ingest.methods import analyzer_reading, sensor_method_named
from ingest.methods.evidence import ChannelBand
from ingest.plan.mode import SENSOR_METHODS


@dataclass(frozen=True)
class Step:
    channel: Channel
    method: str
    path_loss_db: float
    time_s: float  # on a steady signal


def dry_run(job: Job) -> list[Step]:
    """Raises InputError for what the files alone show that the bench cannot do."""
    bench, known, faults = job.bench, expected_dialects(job.bench), Faults()
    channels = steps_of(job, earlier_record(job))
    check_instruments(job.plan, channels, bench, faults)
    safe_inputs_dbm = {kind: safe_input_dbm(dialect) for kind, dialect in known.items()}
    check_safe_inputs(job.plan, channels, bench, safe_inputs_dbm, faults)
    analyzer, sensor = known.get("analyzer"), known.get("sensor")
    usual = (
        analyzer if isinstance(analyzer, AnalyzerDialect) else dialects.analyzer("", "keysight-x")
    )
    limits, steps = AnalyzerLimits.of(usual.limits), []
    for channel in channels:
        mode = job.plan.channels[channel]
        band, method = ChannelBand.of(channel, mode.bandwidth_mhz), bench.method_for(mode.method)
        if method in SENSOR_METHODS:
            chosen = sensor_method_named(method)
            time_s = chosen.usual_s
            if isinstance(sensor, SensorDialect) and (
                obstacle := chosen.obstacle(sensor_run("", sensor), band)
            ):
                faults.add(
                    f"{job.plan.name}: mode {quoted(mode.name)}: the method {method} {obstacle}."
                )
        else:
            likely, time_s = analyzer_reading.expected(limits, band, method)
            method = likely if analyzer else method
        if len(bench.instruments) > 1:  # each also takes an average, to check the other
            time_s += analyzer_reading.expected(limits, band, "average")[1]
        loss_db = bench.loss_db(method, channel.frequency_mhz)
        steps.append(Step(channel, method, loss_db, time_s + bench.radio.settle_s))
    faults.check()
    return steps
