"""A capture: key each channel, measure it, and put the reading on the disk."""

import contextlib
import datetime
import logging
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain

from drivers.channel import Channel
from drivers.errors import InstrumentError, LinkError, RadioError, SettingError
from ingest.acquire import cautions
from ingest.acquire.rig import Rig
from ingest.acquire.steps import Job, check_safe_input
from ingest.errors import Faults, quoted
from ingest.methods import channel_check, method_named
from ingest.methods.evidence import Band
from ingest.methods.measurement import Measurement, span_edges_hz
from ingest.methods.reading import Assessment, assess, concluded, take
from ingest.plan.plan import Plan
from ingest.reasons import Note, Reason
from ingest.record.model import Reading, Run, utc_now
from ingest.record.writer import RecordWriter
from mpecore.spectrum import Spectrum

log = logging.getLogger("ingest")

NOT_KEYED = Reason("not-keyed", "the radio did not key: {fault}")
INSTRUMENT_FAULT = Reason("instrument-fault", "{fault}")


class Observer:
    """Follows a capture. The terminal's versions show progress, and ask the operator."""

    def begin(self, channels: Sequence[Channel]) -> None: ...

    def ready(self, channel: Channel, glance: Callable[[], Spectrum]) -> bool:
        """False skips the channel."""
        return True

    def accept(self, channel: Channel, result: Assessment) -> bool:
        """Called once the reading is on the disk. False measures the channel again."""
        return True


def check_rig(rig: Rig, plan: Plan, channels: Sequence[Channel]) -> None:
    """Refuse, before anything is keyed, what this analyzer or radio control cannot do."""
    faults = Faults()
    check_safe_input(plan, channels, rig.bench, rig.analyzer.limits.claimed.safe_input_dbm, faults)
    edges_hz = {
        channel: span_edges_hz(Band.of(channel, plan.channels[channel].bandwidth_mhz))
        for channel in channels
    }
    tunes_to = cache(rig.analyzer.tunes_to)
    all_in_range = all(tunes_to(end(chain(*edges_hz.values()))) for end in (min, max))
    for channel in channels:
        place = f"{plan.name}: mode {quoted(channel.mode)}"
        if not (all_in_range or all(map(tunes_to, edges_hz[channel]))):
            faults.add(
                f"{place}: frequency_mhz is {channel.frequency_mhz:.10g}, outside the range of the "
                f"analyzer ({rig.analyzer.identity}). Correct it, or use another analyzer."
            )
        method = plan.channels[channel].method
        if obstacle := method_named(method).obstacle(rig.analyzer.limits):
            faults.add(f"{place}: the method {method} {obstacle}, or another analyzer.")
        try:
            rig.radio.check(channel)
        except ValueError as error:
            faults.add(f"{place}: {error}")
    faults.check()
    for warning in rig.bench.overdue(datetime.datetime.now(datetime.UTC).date()):
        log.warning(f"{rig.bench.name}: {warning.text}.")


def run_capture(
    job: Job, rig: Rig, writer: RecordWriter, observer: Observer, channels: Sequence[Channel]
) -> None:
    """Measure these channels as one sitting. Losing the analyzer twice in a row ends it."""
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
        measurement = Measurement(rig.analyzer, setup, run, Band.of(channel, mode.bandwidth_mhz))
        fault = _key_and_measure(rig, observer, channel, measurement, mode.method)
        if isinstance(fault, _Skipped):
            rig.off()
            return None
        try:
            stuck = _switch_off(rig)
        finally:
            notes = cautions.at_frequency(measurement.limits.claimed, measurement.band.center_hz)
            sweeps = tuple(measurement.evidence.sweeps)
            reading = Reading(channel, mode.method, utc_now(), run, sweeps, _problem(fault), notes)
            result = assess(reading, mode, job.bench)
            writer.add_reading(concluded(reading, result))
        accepted = observer.accept(channel, result)
        # A radio that never keyed may refuse its off command too; one that did must not stay on.
        if stuck and not isinstance(fault, RadioError):
            raise RadioError(f"The radio did not switch off: {stuck}. Switch it off by hand.")
        if accepted:
            return fault if isinstance(fault, LinkError) else None


class _Skipped(InstrumentError):
    pass


def _key_and_measure(
    rig: Rig, observer: Observer, channel: Channel, measurement: Measurement, method: str
) -> InstrumentError | None:
    def glance() -> Spectrum:
        return measurement.evidence.spectrum(channel_check.sweep(measurement, ""))

    try:
        rig.key(channel)
        if not observer.ready(channel, glance):
            return _Skipped()
        take(measurement, method)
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


def _problem(fault: InstrumentError | None) -> Note | None:
    if fault is None:
        return None
    return (NOT_KEYED if isinstance(fault, RadioError) else INSTRUMENT_FAULT)(fault=fault)
