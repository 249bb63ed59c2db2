"""A capture: key each channel, measure it, and put the reading on the disk."""

import contextlib
import datetime
import logging
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain

from drivers.channel import Channel
from drivers.errors import InstrumentError, LinkError, RadioError, SettingError
from ingest.acquire.rig import Rig
from ingest.acquire.steps import Job, channels_to_measure, check_safe_input, earlier_record
from ingest.errors import Faults, quoted
from ingest.methods.format1 import Assessment, assess
from ingest.methods.measurement import Measurement
from ingest.methods.settings import span_edges_hz
from ingest.methods.survey import Band
from ingest.plan.plan import Plan
from ingest.record.model import Reading, Run
from ingest.record.writer import RecordWriter
from mpecore.spectrum import Spectrum

log = logging.getLogger("ingest")


class Observer:
    """Follows a capture. The terminal's versions show progress, and ask the operator."""

    def begin(self, channels: Sequence[Channel]) -> None: ...

    def ready(self, channel: Channel, glance: Callable[[], Spectrum]) -> bool:
        """False skips the channel."""
        return True

    def accept(self, channel: Channel, result: Assessment) -> bool:
        """Called once the reading is on the disk. False measures the channel again."""
        return True


def check_rig(rig: Rig, plan: Plan) -> None:
    """Refuse, before anything is keyed, what this analyzer or radio control cannot do."""
    faults = Faults()
    check_safe_input(plan, rig.bench, rig.analyzer.identity.limits.safe_input_dbm, faults)
    edges_hz = {
        channel: span_edges_hz(Band.of(channel, mode.bandwidth_mhz))
        for channel, mode in plan.channels.items()
    }
    tunes_to = cache(rig.analyzer.tunes_to)
    all_in_range = all(tunes_to(end(chain(*edges_hz.values()))) for end in (min, max))
    for channel in plan.channels:
        place = f"{plan.name}: mode {quoted(channel.mode)}"
        if not (all_in_range or all(map(tunes_to, edges_hz[channel]))):
            faults.add(
                f"{place}: frequency_mhz is {channel.frequency_mhz:.10g}, outside the range of the "
                f"analyzer ({rig.analyzer.identity.text}). Correct it, or use another analyzer."
            )
        try:
            rig.radio.check(channel)
        except ValueError as error:
            faults.add(f"{place}: {error}")
    faults.check()
    for warning in rig.bench.overdue(datetime.datetime.now(datetime.UTC).date()):
        log.warning(f"{rig.bench.name}: {warning}.")


def run_capture(job: Job, rig: Rig, observer: Observer) -> None:
    with RecordWriter(job.out) as writer:
        earlier = earlier_record(job)
        channels = channels_to_measure(job, earlier)
        if earlier:
            writer.resume(earlier)
        else:
            if job.resume or job.only:  # a file here ends within its first line
                writer.path.unlink(missing_ok=True)
                log.info(f"{job.out}: holds no capture yet, so a new one is begun.")
            writer.begin(job.plan, job.bench, job.serial)
        if not channels:
            return
        run = rig.new_run(job.operator)
        writer.add_run(run)
        observer.begin(channels)
        lost_before = False
        for channel in channels:
            lost = _capture_channel(job, rig, run, writer, observer, channel)
            if lost and (lost_before or channel == channels[-1]):
                raise lost
            lost_before = lost is not None


def _capture_channel(
    job: Job, rig: Rig, run: Run, writer: RecordWriter, observer: Observer, channel: Channel
) -> LinkError | None:
    """Returns the error, if the analyzer was lost."""
    mode, setup = job.plan.channels[channel], job.bench.analyzer
    while True:
        measurement = Measurement(
            rig.analyzer, setup, run, channel, mode.bandwidth_mhz, mode.method
        )
        fault = _key_and_measure(rig, observer, channel, measurement)
        if isinstance(fault, _Skipped):
            rig.off()
            return None
        try:
            stuck = _switch_off(rig)
        finally:
            reading = _reading(measurement, fault)
            writer.add_reading(reading)
        result = assess(reading, mode.bandwidth_mhz, mode.method, setup.noise_bandwidth_factor)
        accepted = observer.accept(channel, result)
        # A radio that never keyed may refuse its off command too; one that did must not stay on.
        if stuck and not isinstance(fault, RadioError):
            raise RadioError(f"The radio did not switch off: {stuck}. Switch it off by hand.")
        if accepted:
            return fault if isinstance(fault, LinkError) else None


class _Skipped(InstrumentError):
    pass


def _key_and_measure(
    rig: Rig, observer: Observer, channel: Channel, measurement: Measurement
) -> InstrumentError | None:
    try:
        rig.key(channel)
        if not observer.ready(channel, measurement.glance):
            return _Skipped()
        measurement.take()
        rig.analyzer.protect()  # an operator may set the next mode at any moment
    except (RadioError, SettingError, LinkError) as error:
        return error
    except BaseException:
        with contextlib.suppress(RadioError):  # closing the rig tries again, and warns
            rig.off()
        raise
    return None


def _switch_off(rig: Rig) -> RadioError | None:
    try:
        rig.off()
    except RadioError as error:
        return error
    return None


def _reading(measurement: Measurement, fault: InstrumentError | None) -> Reading:
    if isinstance(fault, RadioError):
        return measurement.reading(f"the radio did not key: {fault}")
    return measurement.reading(str(fault) if fault else "")
