"""The section that plots the traces, from which each output power can be retraced."""

from collections.abc import Iterator

from ingest.exhibit import pictures
from ingest.exhibit.document import Block, Heading, Text, fixed, short
from ingest.exhibit.subject import Subject
from ingest.measure.channels import ChannelResult
from ingest.measure.result import Correction, Figure, Readout
from ingest.model.sweep import Sweep


def traces(subject: Subject) -> Iterator[Block]:
    """Yield each channel's plots, and under the first the sum that leads to its output power."""
    channels = subject.measured.judged if subject.measured else []
    if not any(each.result.figures or each.result.valid for each in channels):
        return
    yield Heading("Traces", new_page=True)
    yield Text("Levels are at the instrument's input. Each term of a sum is rounded by itself.")
    for each in channels:
        figures, outcome = (
            each.result.figures,
            f"by {each.result.method}" if each.result.valid else "INVALID",
        )
        has_readout = bool(figures and figures[0].readout and figures[0].readout.unit == "dBm")
        if each.result.valid and not has_readout:
            yield Text(retraced(each))
        for number, figure in enumerate(figures):
            yield _picture(
                figure, f"{each.channel}{'' if number else f', {outcome}'}: {figure.title}."
            )
            if each.result.valid and has_readout and not number:
                yield Text(retraced(each))


def retraced(each: ChannelResult) -> str:
    """Return the line from a reading's readout, through each correction, to the output power."""
    result = each.result
    readout = result.figures[0].readout if result.figures else None
    if readout is None or readout.unit != "dBm":  # a sensor that gave no trace
        readout = Readout(
            "Sensor reading", result.reading_dbm - sum(c.db for c in result.corrections)
        )
    terms = "".join(
        f" {'−' if db < 0 else '+'} {fixed(abs(db))} dB ({name})"
        for name, db in (*result.corrections, Correction("path loss", each.path_loss_db))
        if abs(db) >= 0.005 or name == "path loss"
    )
    output_dbm = result.reading_dbm + each.path_loss_db
    return f"{each.channel}: {readout}{terms} = output power {fixed(output_dbm)} dBm."


def _picture(figure: Figure, caption: str) -> Block:
    """Plot a figure, adding the settings of its last sweep to the caption."""
    settings = "".join(map(_settings, figure.sweeps[-1:]))
    return pictures.trace(figure, f"{caption} {settings}".strip())


def _settings(sweep: Sweep) -> str:
    """Return a sentence that lists a sweep's known analyzer settings."""
    settings = (
        ("Span {} MHz", sweep.span_hz / 1e6),
        ("RBW {} MHz", sweep.rbw_hz / 1e6),
        ("VBW {} MHz", sweep.vbw_hz and sweep.vbw_hz / 1e6),
        ("{} points", len(sweep.levels_dbm)),
        ("sweep time {} s", sweep.sweep_time_s),
        ("reference {} dBm", sweep.reference_dbm),
        ("attenuation {} dB", sweep.attenuation_db),
    )
    stated = [form.format(short(value)) for form, value in settings if value is not None]
    return f"{', '.join(stated)}, detector {sweep.detector or 'not stated'}."
