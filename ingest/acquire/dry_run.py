"""Lists the steps that a capture would take, without connecting to an instrument."""

from dataclasses import dataclass

from drivers import dialects
from drivers.analyzer.interface import AnalyzerLimits
from drivers.channel import Channel
from drivers.dialect import AnalyzerDialect, SensorDialect
from ingest.acquire.capture import steps_of
from ingest.acquire.job import Job, check_instruments, check_safe_inputs, earlier_record
from ingest.acquire.rig import expected_dialects, safe_input_dbm, sensor_run
from ingest.config.mode_keys import SENSOR_METHODS
from ingest.errors import Faults, quoted
from ingest.measure import analyzer_steps
from ingest.measure.evidence import ChannelBand
from ingest.measure.methods import sensor_method_named


@dataclass(frozen=True)
class Step:
    """One channel's expected measurement method, path loss and duration."""

    channel: Channel
    method: str
    path_loss_db: float
    time_s: float  # on a steady signal


def dry_run(job: Job) -> list[Step]:
    """Return the steps that the capture would take.

    Raise InputError if the plan and bench files alone show that the bench cannot do them. If the
    analyzer's dialect is not known in advance, times are estimated for keysight-x.
    """
    bench, dialect_by_kind, faults = job.bench, expected_dialects(job.bench), Faults()
    channels = steps_of(job, earlier_record(job))
    check_instruments(job.plan, channels, bench, faults)
    safe_inputs_dbm = {kind: safe_input_dbm(dialect) for kind, dialect in dialect_by_kind.items()}
    check_safe_inputs(job.plan, channels, bench, safe_inputs_dbm, faults)
    analyzer, sensor = dialect_by_kind.get("analyzer"), dialect_by_kind.get("sensor")
    analyzer_dialect = (
        analyzer if isinstance(analyzer, AnalyzerDialect) else dialects.analyzer("", "keysight-x")
    )
    limits, steps = AnalyzerLimits.of(analyzer_dialect.limits), []
    for channel in channels:
        mode = job.plan.channels[channel]
        band, method = ChannelBand.of(channel, mode.bandwidth_mhz), bench.method_for(mode.method)
        if method in SENSOR_METHODS:
            sensor_method = sensor_method_named(method)
            time_s = sensor_method.usual_s
            if isinstance(sensor, SensorDialect) and (
                obstacle := sensor_method.obstacle(sensor_run("", sensor), band)
            ):
                faults.add(
                    f"{job.plan.file_name}: mode {quoted(mode.name)}: the method {method} "
                    f"{obstacle}."
                )
        else:
            likely_method, time_s = analyzer_steps.expected(limits, band, method)
            method = likely_method if analyzer else method
        if len(bench.instruments) > 1:  # the analyzer and sensor cross-check average power
            time_s += analyzer_steps.expected(limits, band, "average")[1]
        loss_db = bench.loss_db(method, channel.frequency_mhz)
        steps.append(Step(channel, method, loss_db, time_s + bench.radio.settle_s))
    faults.check()
    return steps
