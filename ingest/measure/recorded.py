"""Computes the power from a recording of IQ samples. Nothing checks its scale."""

from ingest.measure.checks import iq_check
from ingest.measure.evidence import Evidence
from ingest.measure.method import Method
from ingest.measure.methods import average, iq_peak
from ingest.measure.reasons import DUTY, NEEDS_OTHER_TRACES, UNIT_SCALE, UNRESOLVED, Untrusted
from ingest.measure.result import Result
from ingest.measure.signal.noise import noise_notes
from ingest.model.reading import Reading


def assess(evidence: Evidence, reading: Reading, method: Method) -> Result:
    """Return the recording's peak or its mean while on, or why it shows neither."""
    name, envelope = (iq_peak if method.gives_peak else average).METHOD.name, reading.envelopes[-1]
    figure = (iq_check.peak_figure if method.gives_peak else iq_check.mean_figure)(envelope)
    try:
        if method.instrument != "analyzer":
            raise Untrusted(NEEDS_OTHER_TRACES(method=method.name))
        occupied_hz = iq_check.judge(envelope, evidence.band, envelope.noise_dbm)
        is_resolved = (
            envelope.off_dbm is None or envelope.on_dbm > envelope.mean_dbm or envelope.duty > 0.99
        )
        if not method.gives_peak and (
            not is_resolved or envelope.peak_dbm - envelope.on_dbm > average.MAX_CREST_DB
        ):
            raise Untrusted(UNRESOLVED())
    except Untrusted as untrusted:
        return Result.invalid(name, untrusted.note, *reading.notes, figures=(figure,))
    notes = [DUTY(duty_pct=100 * envelope.duty)] * (envelope.off_dbm is not None)
    if method.gives_peak:
        notes = noise_notes(envelope.peak_dbm - envelope.noise_dbm - iq_check.NOISE_CREST_DB)
    return Result(
        name,
        envelope.peak_dbm if method.gives_peak else envelope.on_dbm,
        (figure,),
        (*notes, *(note for note in reading.notes if note.code != UNIT_SCALE.code)),
        review_notes=tuple(note for note in reading.notes if note.code == UNIT_SCALE.code),
        duty=envelope.duty,
        watched_s=envelope.time_s,
        occupied_hz=occupied_hz,
    )
