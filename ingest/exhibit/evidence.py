"""The sections on how the power was measured: equipment, losses, uncertainty and traces."""

from collections.abc import Iterator
from pathlib import PureWindowsPath

from ingest.exhibit import pictures
from ingest.exhibit.document import Block, Grid, Heading, Text, fixed, short
from ingest.exhibit.subject import Subject
from ingest.methods.capture import Judged
from ingest.methods.method import Assessment, Figure
from ingest.plan.bench import ANALYZER, SENSOR, Bench
from ingest.readers.losses.table import LossTable
from ingest.record.model import StoredSweep
from mpecore.uncertainty import standard_db


def equipment(subject: Subject) -> Iterator[Block]:
    if subject.measured is None:
        return
    measured = subject.measured
    yield Heading("Equipment, losses and uncertainty")
    for number, (bench, own) in enumerate(measured.benches, 1):
        if len(measured.benches) > 1:
            yield Heading(f"Bench {number} of {len(measured.benches)}", 2)
            yield Text(f"Used for {'; '.join(str(each.channel) for each in own)}.")
        yield Grid(("Item", "Identity", "Calibrated", "Due"), _items(bench, own), (1.4, 3, 1, 1))
        yield from _qualification(bench, own)
        for kind in bench.instruments or ["analyzer"]:
            yield from _path(bench, kind, own)
        yield from _uncertainty(bench)
    record, corrections = measured.record, measured.corrections
    replaced = [
        name for name, file in (("plan", corrections.plan), ("bench", corrections.bench)) if file
    ]
    corrected = (
        f" It was evaluated with a corrected {' and '.join(replaced)} file." if replaced else ""
    )
    yield Text(f"Capture record {record.id}, last hash {record.hashes[-1]}.{corrected}", "note")


def _qualification(bench: Bench, own: list[Judged]) -> Iterator[Block]:
    proof = bench.qualification
    if proof is None:
        return
    runs = [each.reading.run for each in own if each.reading and not each.reading.run.simulated]
    other = any(each not in proof.instrument for run in runs for each in run.instruments)
    yield Text(
        f"Qualification against a steady carrier, {proof.date or 'undated'}, of "
        f"{proof.instrument or 'an unnamed instrument'}: "
        f"the bench {proof.result or 'has no stated result'}"
        f"{f' ({proof.report})' if proof.report else ''}."
        f"{' It is not of the instrument that was used here.' * other}",
        "warning" if other or proof.result.startswith("fails") else "body",
    )


def _uncertainty(bench: Bench) -> Iterator[Block]:
    if not bench.uncertainty:
        yield Text("No uncertainty budget was given for this bench.")
        return
    yield Heading("Uncertainty of the power measurement", 2)
    rows = [
        [t.name, fixed(t.bound_db), t.distribution, fixed(standard_db(t.bound_db, t.distribution))]
        for t in bench.uncertainty
    ]
    rows.append(["Expanded uncertainty (k = 2)", "", "", fixed(bench.uncertainty_db)])
    yield Grid(
        ("Term", ">Bound (dB)", "Distribution", ">Uncertainty (dB)"), rows, (2.5, 1, 1.2, 1.2)
    )
    yield Text(
        "The verdicts do not include it. A pass that lies within it is noted, as is any term that "
        "a single reading adds.",
        "note",
    )


def _items(bench: Bench, own: list[Judged]) -> list[list[str]]:
    runs = [each.reading.run for each in own if each.reading]
    identities = {
        ANALYZER: ("Spectrum analyzer", [run.analyzer for run in runs if run.analyzer]),
        SENSOR: ("Power sensor", [run.sensor.identity for run in runs if run.sensor]),
    }
    rows = {
        name: [title, "; ".join(dict.fromkeys(used)), "not given", "not given"]
        for name, (title, used) in identities.items()
        if used
    }
    others = []
    for item in bench.equipment:
        dates = [str(day or "not given") for day in (item.calibrated, item.calibration_due)]
        if item.name in rows:
            rows[item.name][2:] = dates
        elif item.name not in identities:
            others.append([item.name, ", ".join(filter(None, [item.model, item.serial])), *dates])
    return [*rows.values(), *others] or [["–"] * 4]


def _path(bench: Bench, kind: str, own: list[Judged]) -> Iterator[Block]:
    yield Heading(f"Path loss to the {kind}", 2)
    rows = []
    for part in bench.path_to(kind).parts:
        if isinstance(part, LossTable):
            losses_db = [part.at(each.channel.frequency_mhz) for each in own]
            ends = dict.fromkeys(fixed(end(losses_db)) for end in (min, max))
            name = PureWindowsPath(part.name).name  # which takes either kind of slash
            rows.append([f"Table {name}, interpolated", " to ".join(ends)])
        else:
            rows.append(["Fixed loss", fixed(part)])
    yield Grid(("Part, in series", ">Loss at the channels measured (dB)"), rows, (1.5, 1))


def traces(subject: Subject) -> Iterator[Block]:
    if subject.measured is None or not any(e.result.figures for e in subject.measured.judged):
        return
    yield Heading("Traces", new_page=True)
    yield Text("Levels are at the instrument's input. Shading marks the band that was integrated.")
    for each in subject.measured.judged:
        for number, figure in enumerate(each.result.figures):
            outcome = "" if number else f"{_outcome(each.result)}; "
            yield _picture(figure, f"{each.channel}: {outcome}{figure.title}.")


def _outcome(result: Assessment) -> str:
    if not result.valid:
        return "INVALID"
    outcome = f"reading {fixed(result.reading_dbm)} dBm by {result.method}"
    if result.occupied_hz > 0:
        outcome += f", occupied bandwidth {result.occupied_hz / 1e6:.3g} MHz"
    return outcome


def _picture(figure: Figure, caption: str) -> Block:
    band_hz, settings = figure.integrated_hz, "".join(map(_settings, figure.sweeps[-1:]))
    shaded = (band_hz[0] / 1e6, band_hz[1] / 1e6) if band_hz else None
    x, label = figure.axis
    return pictures.trace(x, figure.levels_dbm, label, shaded, f"{caption} {settings}".strip())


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
