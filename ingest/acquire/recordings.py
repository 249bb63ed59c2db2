"""Turns a recording of IQ samples into a reading."""

import math
from collections.abc import Sequence
from dataclasses import replace

from drivers.channel import Channel
from ingest.acquire.matching import Seen
from ingest.errors import InputError
from ingest.measure.reasons import IMPORTED, OFFSET_REPLACED, UNIT_SCALE
from ingest.measure.signal.band import ChannelBand
from ingest.measure.signal.samples import summarize
from ingest.model.envelope import Envelope
from ingest.model.plan import Mode
from ingest.model.reading import Reading, Run
from ingest.model.stored import utc_now
from ingest.readers.recordings import Recording

_UNIT_SCALE_DB = 0.02  # a largest sample this near to 1 V was put there by a program


def check_scale(recordings: Sequence[Recording], full_scale_dbm: float | None) -> None:
    """Raise InputError unless it is clear what level each recording's samples have."""
    without = [recording for recording in recordings if recording.unit_dbm is None]
    if without and full_scale_dbm is None:
        raise InputError(
            f"{without[0].path}: SigMF has no absolute level. Give --full-scale-dbm: the level, at "
            "the receiver's input, of a sample of magnitude 1."
        )
    if without and (others := [r for r in recordings if r.unit_dbm is not None]):
        raise InputError(
            f"{others[0].path}: is in volts, and --full-scale-dbm would replace that scale too. "
            f"Import it apart from {without[0].path}."
        )
    if full_scale_dbm is not None and not recordings:
        raise InputError("--full-scale-dbm is for IQ recordings, and none was given. Leave it out.")


def seen(recording: Recording) -> Seen:
    """Return the frequencies that a recording covers. One that does not say may be of any."""
    if (center_hz := recording.center_hz) is None:
        return Seen(str(recording.path), 0.0, math.inf, math.nan)
    return Seen(
        str(recording.path),
        center_hz - recording.rate_hz / 2,
        center_hz + recording.rate_hz / 2,
        center_hz,
    )


def envelope_of(recording: Recording, unit_dbm: float, signal_hz: float = 0.0) -> Envelope:
    """Return a recording's envelope. A sample of magnitude 1 has the level `unit_dbm`."""
    own = summarize(
        recording.chunks(),
        recording.count,
        recording.rate_hz,
        signal_hz,
        recording.step,
        recording.rail,
    )
    names = (
        "peaks_dbm",
        "means_dbm",
        "spectrum_dbm",
        "sample_peak_dbm",
        "mean_dbm",
        "on_dbm",
        "off_dbm",
        "dc_dbm",
    )
    levels = {
        name: getattr(own, name) + round(unit_dbm, 3)
        for name in names
        if getattr(own, name) is not None
    }
    return replace(
        own, center_hz=recording.center_hz, bandwidth_hz=recording.bandwidth_hz, **levels
    )


def reading(
    run: Run,
    channel: Channel,
    mode: Mode,
    recording: Recording,
    full_scale_dbm: float | None,
    offset_db: float | None,
) -> Reading:
    """Return a recording as a reading of this channel, with any stated offset taken out."""
    unit_dbm = recording.unit_dbm if full_scale_dbm is None else full_scale_dbm
    assert unit_dbm is not None
    unit_dbm -= offset_db or 0.0
    envelope = envelope_of(
        recording, unit_dbm, ChannelBand.of(channel, mode.bandwidth_mhz).width_hz
    )
    scale = "the scale" if full_scale_dbm is None else f"a full scale of {full_scale_dbm:g} dBm"
    unknown = ", ".join(["overload", scale, *["frequency"] * (recording.center_hz is None)])
    notes = [IMPORTED(file=recording.path.name.encode(errors="replace").decode(), unknown=unknown)]
    if offset_db:
        notes.append(OFFSET_REPLACED(offset_db=offset_db))
    if full_scale_dbm is None and abs(envelope.sample_peak_dbm - unit_dbm) < _UNIT_SCALE_DB:
        notes.append(UNIT_SCALE())
    return Reading(
        **channel._asdict(),
        method=mode.method,
        time=utc_now(),
        run=run,
        envelopes=(envelope,),
        notes=tuple(notes),
    )
