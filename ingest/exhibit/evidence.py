"""The sections on how the power was measured: equipment, losses, uncertainty and traces."""

from collections.abc import Iterator

import numpy as np

from drivers.channel import Channel
from ingest.exhibit import pictures
from ingest.exhibit.document import Block, Grid, Heading, Text, fixed, short
from ingest.exhibit.subject import Measured, Subject
from ingest.methods.format1 import Assessment, assess_newest
from ingest.methods.survey import Band
from ingest.plan.bench import ANALYZER
from ingest.readers.losses.table import LossTable
from ingest.record.model import Reading, StoredSweep
from mpecore.uncertainty import standard_db

_ROLES = {"peak": "peak", "average": "rms"}


def equipment(subject: Subject) -> Iterator[Block]:
    if subject.measured is None:
        return
    record, bench = subject.measured.record, subject.measured.bench
    yield Heading("Equipment, losses and uncertainty")
    yield Grid(("Item", "Identity", "Calibrated", "Due"), _items(subject.measured), (1.4, 3, 1, 1))
    yield from _path(subject.measured)
    if bench.uncertainty:
        yield Heading("Uncertainty of the power measurement", 2)
        rows = [
            [
                t.name,
                fixed(t.bound_db),
                t.distribution,
                fixed(standard_db(t.bound_db, t.distribution)),
            ]
            for t in bench.uncertainty
        ]
        rows.append(
            ["Expanded uncertainty (k = 2)", "", "", fixed(subject.modes[0]["uncertainty_db"])]
        )
        yield Grid(
            ("Term", ">Bound (dB)", "Distribution", ">Uncertainty (dB)"), rows, (2.5, 1, 1.2, 1.2)
        )
        yield Text("The verdicts do not include it. A pass that lies within it is noted.", "note")
    else:
        yield Text("No uncertainty budget was given for this bench.")
    replaced = [
        name
        for name, used, recorded in (
            ("plan", subject.measured.plan, record.plan),
            ("bench", bench, record.bench),
        )
        if used is not recorded
    ]
    corrected = f" It was evaluated with a corrected {' and '.join(replaced)} file." * bool(
        replaced
    )
    yield Text(f"Capture record {record.id}, last hash {record.hashes[-1]}.{corrected}", "note")


def _items(measured: Measured) -> list[list[str]]:
    analyzers = "; ".join(dict.fromkeys(run.analyzer for run in measured.record.runs)) or "–"
    rows = [["Spectrum analyzer", analyzers, "not given", "not given"]]
    for item in measured.bench.equipment:
        dates = [str(day or "not given") for day in (item.calibrated, item.calibration_due)]
        if item.name == ANALYZER:
            rows[0][2:] = dates
        else:
            rows.append([item.name, ", ".join(filter(None, [item.model, item.serial])), *dates])
    return rows


def _path(measured: Measured) -> Iterator[Block]:
    yield Heading("Path loss", 2)
    frequencies_mhz = sorted({channel.frequency_mhz for channel in measured.plan.channels})
    rows = []
    for part in measured.bench.path_loss.parts:
        if isinstance(part, LossTable):
            losses_db = [part.at(frequency_mhz) for frequency_mhz in frequencies_mhz]
            ends = dict.fromkeys(fixed(end(losses_db)) for end in (min, max))
            rows.append(
                [
                    f"Table {part.name.replace(chr(92), '/').rpartition('/')[2]}, interpolated",
                    " to ".join(ends),
                ]
            )
        else:
            rows.append(["Fixed loss", fixed(part)])
    yield Grid(("Part, in series", ">Loss at the channels measured (dB)"), rows, (1.5, 1))


def traces(subject: Subject) -> Iterator[Block]:
    if subject.measured is None or not subject.measured.record.readings:
        return
    yield Heading("Traces", new_page=True)
    yield Text("Levels are at the analyzer's input. Shading marks the band that was integrated.")
    measured = subject.measured
    assessed = assess_newest(measured.record, measured.plan, measured.bench)
    for channel, mode, reading, result in assessed:
        if reading:
            band = Band.of(channel, mode.bandwidth_mhz)
            yield from _channel_traces(channel, reading, result, band)


def _channel_traces(
    channel: Channel, reading: Reading, result: Assessment, band: Band
) -> Iterator[Block]:
    if result.shown is None:
        return
    role = _ROLES.get(result.method, "spectrum") if result.valid else "spectrum"
    sweeps = reading.with_role(role) or reading.with_role("spectrum")
    outcome = (
        f"reading {fixed(result.reading_dbm)} dBm by {result.method}" if result.valid else "INVALID"
    )
    if result.occupied_hz > 0:
        outcome += f", occupied bandwidth {result.occupied_hz / 1e6:.3g} MHz"
    if reading.run.source != "import":
        outcome += f". {'Power average' if role == 'rms' else 'Max hold'} of {len(sweeps)} sweeps"
    low_hz, high_hz = band.edges_hz(result.shown.rbw_hz)
    shaded = (low_hz / 1e6, high_hz / 1e6) if result.method != "peak" else None
    caption = f"{channel}: {outcome}. {_settings(sweeps[-1])}"
    x_mhz = result.shown.frequency_hz / 1e6
    yield pictures.trace(x_mhz, result.shown.levels_dbm, "Frequency (MHz)", shaded, caption)
    for sweep in reading.with_role("duty")[-1:]:
        time_ms = np.linspace(0, 1000 * (sweep.sweep_time_s or 1), len(sweep.levels_dbm))
        caption = f"{channel}: duty cycle in test mode. {_settings(sweep)}"
        yield pictures.trace(time_ms, sweep.levels_dbm, "Time (ms)", None, caption)


def _settings(sweep: StoredSweep) -> str:
    facts = (
        ("Span {} MHz", sweep.span_hz / 1e6),
        ("RBW {} MHz", sweep.rbw_hz / 1e6),
        ("VBW {} MHz", sweep.vbw_hz and sweep.vbw_hz / 1e6),
        ("{} points", len(sweep.levels_dbm)),
        ("sweep time {} s", sweep.sweep_time_s),
        ("reference {} dBm", sweep.reference_dbm),
        ("attenuation {} dB", sweep.attenuation_db),
    )
    stated = [form.format(short(value)) for form, value in facts if value is not None]
    return f"{', '.join(stated)}, detector {sweep.detector or 'not stated'}."
