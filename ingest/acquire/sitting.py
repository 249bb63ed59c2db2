"""Runs a capture: keys the radio on each channel, measures it, and writes the reading to disk."""

import contextlib
import datetime
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

from drivers.channel import Channel
from drivers.dialect import Function
from drivers.errors import InstrumentError, LinkError, RadioError, SettingError
from ingest.acquire import cautions
from ingest.acquire.job import Job, check_instruments, check_safe_inputs
from ingest.acquire.rig import Rig, sensor_run
from ingest.config.mode_keys import SENSOR_METHODS
from ingest.errors import Faults, quoted
from ingest.measure.assess import Gathering, assess, concluded
from ingest.measure.checks import channel_check
from ingest.measure.checks.sensor_check import FIRST_S, SEEN_DB
from ingest.measure.evidence import ChannelBand
from ingest.measure.measurement import Measurement, span_edges_hz
from ingest.measure.method import Assessment
from ingest.measure.methods import method_named, sensor_method_named
from ingest.model.plan import Plan
from ingest.model.reading import Reading, Run
from ingest.model.stored import utc_now
from ingest.reasons import Note, Reason
from ingest.record.writer import RecordWriter
from mpecore.spectrum import Spectrum, to_dbm

log = logging.getLogger("ingest")

NOT_KEYED = Reason("not-keyed", "the radio did not key: {fault}")
INSTRUMENT_FAULT = Reason("instrument-fault", "{fault}")


@dataclass(frozen=True)
class Glance:
    """What the instruments see now, while the operator sets the radio."""

    spectrum: Spectrum | None
    # The sensor's levels at its input; each is None if it sees no signal, or cannot give it.
    mean_dbm: float | None = None
    peak_dbm: float | None = None


class Observer:
    """Receives a capture's progress. Terminal subclasses display it and prompt the operator."""

    def begin(self, channels: Sequence[Channel]) -> None: ...

    def radio_off(self) -> None:
        """Return once an operator has switched the radio off, for the sensor to be zeroed."""

    def ready(self, channel: Channel, glance: Callable[[], Glance]) -> bool:
        """Return whether to measure the channel, and not to skip it."""
        return True

    def accept(self, channel: Channel, result: Assessment) -> bool:
        """Return whether to accept a stored reading. False measures the channel again."""
        return True


def check_rig(rig: Rig, plan: Plan, channels: Sequence[Channel]) -> None:
    """Raise, before keying, the faults of channels that the instruments or radio cannot handle."""
    faults = Faults()
    check_instruments(plan, channels, rig.bench, faults)
    check_safe_inputs(plan, channels, rig.bench, rig.safe_inputs_dbm, faults)
    bands = {
        channel: ChannelBand.of(channel, plan.channels[channel].bandwidth_mhz)
        for channel in channels
    }
    out_of_range = _out_of_range(rig, bands)
    for channel in channels:
        place = f"{plan.file_name}: mode {quoted(channel.mode)}"
        if kind := out_of_range.get(channel):
            faults.add(
                f"{place}: frequency_mhz is {channel.frequency_mhz:.10g}, outside the range of the "
                f"{kind} ({rig.instruments[kind].identity}). Correct it, or use another {kind}."
            )
        method = rig.bench.method_for(plan.channels[channel].method)
        if obstacle := _obstacle(rig, method, bands[channel]):
            faults.add(f"{place}: the method {method} {obstacle}.")
        try:
            rig.radio.check(channel)
        except ValueError as error:
            faults.add(f"{place}: {error}")
    faults.check()
    for warning in rig.bench.overdue(datetime.datetime.now(datetime.UTC).date()):
        log.warning(f"{rig.bench.file_name}: {warning.text}.")


def _out_of_range(rig: Rig, bands: dict[Channel, ChannelBand]) -> dict[Channel, str]:
    """Return the channels that an instrument does not tune to, each with that instrument."""
    out_of_range: dict[Channel, str] = {}
    for kind, instrument in rig.instruments.items():
        edges_hz = {
            channel: span_edges_hz(band) if kind == "analyzer" else (band.center_hz,)
            for channel, band in bands.items()
        }
        tunes_to = cache(instrument.tunes_to)
        if not all(tunes_to(end(chain(*edges_hz.values()))) for end in (min, max)):
            out_of_range |= {
                channel: kind for channel in bands if not all(map(tunes_to, edges_hz[channel]))
            }
    return out_of_range


def _obstacle(rig: Rig, method: str, band: ChannelBand) -> str:
    """Return why the rig cannot use this method on this band, or "" if it can."""
    if method in SENSOR_METHODS:
        sensor = rig.sensor and sensor_run(rig.sensor.identity, rig.sensor.dialect)
        return sensor_method_named(method).obstacle(sensor, band) if sensor else ""
    obstacle = rig.analyzer and method_named(method).obstacle(rig.analyzer.limits)
    return f"{obstacle}, or another analyzer" if obstacle else ""


def run_capture(
    job: Job, rig: Rig, writer: RecordWriter, observer: Observer, channels: Sequence[Channel]
) -> None:
    """Measure these channels as one sitting. Losing an instrument twice in a row ends it."""
    if rig.sensor and not rig.sensor.is_zeroed:
        observer.radio_off()
        with contextlib.suppress(LinkError, SettingError):  # the first channel reports the fault
            rig.zero_sensor(channels[0].frequency_mhz * 1e6)
    run = rig.new_run(job.operator)
    writer.add_run(run)
    observer.begin(channels)
    lost_before = False
    for channel in channels:
        link_error = _capture_channel(job, rig, run, writer, observer, channel)
        if link_error and (lost_before or channel == channels[-1]):
            raise link_error
        lost_before = link_error is not None


def _capture_channel(
    job: Job, rig: Rig, run: Run, writer: RecordWriter, observer: Observer, channel: Channel
) -> LinkError | None:
    """Measure and store one channel, repeating until the observer accepts or skips it.

    Returns the error if the link to an instrument was lost. Raises RadioError if a keyed radio does
    not switch off.
    """
    mode = job.plan.channels[channel]
    band, method = ChannelBand.of(channel, mode.bandwidth_mhz), job.bench.method_for(mode.method)
    notes = (
        cautions.at_frequency(rig.analyzer.limits.claimed, band.center_hz) if rig.analyzer else ()
    )
    while True:
        gathering = rig.gathering(run, band)
        fault = _key_and_measure(rig, observer, channel, gathering, method)
        if isinstance(fault, _Skipped):
            rig.off()
            return None
        try:
            off_error = _switch_off(rig)
        finally:
            reading = Reading(
                **channel._asdict(),
                method=mode.method,
                time=utc_now(),
                run=run,
                sweeps=gathering.sweeps,
                problem=_problem(fault),
                notes=notes,
                acquisitions=gathering.acquisitions,
            )
            result = assess(reading, mode, job.bench)
            writer.add_reading(concluded(reading, result))
        accepted = observer.accept(channel, result)
        # A radio that never keyed may refuse its off command too; one that did must not stay on.
        if off_error and not isinstance(fault, RadioError):
            raise RadioError(f"The radio did not switch off: {off_error}. Switch it off by hand.")
        if accepted:
            return fault if isinstance(fault, LinkError) else None


class _Skipped(InstrumentError):
    """The operator chose to skip the channel."""

    pass


def _glance(rig: Rig, channel: Channel, measurement: Measurement | None) -> Glance:
    """Take an unrecorded sweep, or sensor levels, for the operator's live display."""
    if measurement:
        return Glance(measurement.evidence.spectrum(channel_check.sweep(measurement, None)))
    assert rig.sensor
    levels_dbm, limits = [], rig.sensor.limits
    noise_dbm: dict[Function, float] = {"mean": limits.noise_dbm, "peak": limits.peak_noise_dbm}
    for function in filter(rig.sensor.functions.__contains__, noise_dbm):
        taken = rig.sensor.acquire(function, channel.frequency_mhz * 1e6, FIRST_S / 2)
        level_dbm = to_dbm(float(taken.powers_mw.max()))
        levels_dbm.append(level_dbm if level_dbm > noise_dbm[function] + SEEN_DB else None)
    return Glance(None, *levels_dbm)


def _key_and_measure(
    rig: Rig, observer: Observer, channel: Channel, gathering: Gathering, method: str
) -> InstrumentError | None:
    """Key the radio and take the reading. Return the fault or skip that stopped it, if any."""
    try:
        rig.zero_sensor(channel.frequency_mhz * 1e6)
        rig.key(channel)
        if not observer.ready(channel, lambda: _glance(rig, channel, gathering.measurement)):
            return _Skipped()
        gathering.take(method)
        rig.protect()  # an operator may set the next mode at any moment
    except (RadioError, SettingError, LinkError) as error:
        return error
    except BaseException:
        with contextlib.suppress(RadioError):  # closing the rig tries again, and warns
            rig.off()
        raise
    return None


def _switch_off(rig: Rig) -> RadioError | None:
    """Switch the radio off, and return the error if that fails."""
    try:
        rig.off()
    except RadioError as error:
        return error
    return None


def _problem(fault: InstrumentError | None) -> Note | None:
    """Return the note that records a fault in the reading."""
    if fault is None:
        return None
    return (NOT_KEYED if isinstance(fault, RadioError) else INSTRUMENT_FAULT)(fault=fault)
