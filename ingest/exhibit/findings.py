"""The sections that show the results. Every figure is a cell of the results table."""

import contextlib
from collections.abc import Callable, Iterator, Sequence

from ingest.columns import Row, has_reason, number
from ingest.exhibit import pictures
from ingest.exhibit.document import Block, Grid, Heading, Text, digits, fixed, short
from ingest.exhibit.rules import rule_title
from ingest.exhibit.subject import Subject
from ingest.footnotes import Footnotes
from ingest.methods import description_of
from mpecore.farfield import GROUND_REFLECTION
from mpecore.sources import PORTABLE_BELOW_CM, SAR_UP_TO_MHZ
from mpecore.verdicts import Reason, code

_STEPS = (
    "Output = {reading_dbm} + {path_loss_db} = {output_dbm} dBm",
    "P = {output_dbm} + {tune_up_db} − {cable_loss_db} = {antenna_input_dbm} dBm",
    "EIRP = 10^(({antenna_input_dbm} + {gain_dbi}) / 10) × {duty_cycle_pct} % = {eirp_mw} mW",
    "S = {reflection}{eirp_mw} / (4π × {distance_cm}²) = {power_density_mw_cm2} mW/cm²",
    "Ratio = {power_density_mw_cm2} / {limit_mw_cm2} = {ratio}, a margin of {margin_db} dB",
    "Safe distance = √({reflection}{eirp_mw} / (4π × {limit_mw_cm2})) = {safe_distance_cm} cm",
)


def rests_on_exemption(row: Row) -> bool:
    if row["reasons"] is None and row["notes"]:  # a row that was stored before there were codes
        return bool(row["exemption"]) and (row["distance_cm"] or 0.0) < PORTABLE_BELOW_CM
    return has_reason(row, code(Reason.PORTABLE_EXEMPT))


def _namer(subject: Subject) -> Callable[[Row], str]:
    varied = [name for name in ("device", "serial") if len(subject.distinct(name)) > 1]
    return lambda row: ", ".join(str(cell) for name in (*varied, "mode") if (cell := row.get(name)))


def _once(rows: Sequence[list[str]]) -> list[Sequence[str]]:
    """What does not depend on the standard is shown once."""
    return list(dict.fromkeys(map(tuple, rows)))


def device(subject: Subject) -> Iterator[Block]:
    yield Heading("Device")
    close = [
        (row["distance_cm"] or 0) < PORTABLE_BELOW_CM
        and (row["frequency_mhz"] or 0) <= SAR_UP_TO_MHZ
        for row in subject.modes
    ]
    yield Text(
        "The device is evaluated as portable where it is used closer than 20 cm to a person."
        if any(close)
        else "The device is evaluated as mobile or fixed, at the distances below."
    )
    name = _namer(subject)
    channels: dict[tuple[str, ...], dict[str, None]] = {}
    for row in subject.modes:
        antenna = (fixed(row["gain_dbi"]), short(row["duty_cycle_pct"]), short(row["distance_cm"]))
        key = (row["radio"] or "–", name(row), *antenna)
        channels.setdefault(key, {})[short(row["frequency_mhz"])] = None
    rows = [[*key[:2], _few(list(listed)), *key[2:]] for key, listed in channels.items()]
    titles = ("Radio", "Mode", "Frequencies (MHz)", ">Antenna gain (dBi)", ">Duty cycle (%)")
    yield Grid((*titles, ">Distance (cm)"), rows, (1.3, 1.5, 1.8, 1, 1, 1))


def declarations(subject: Subject) -> Iterator[Block]:
    """What the plan declares, where the results show only what follows from it."""
    modes = subject.measured.plan.modes if subject.measured else ()
    rows = [
        [
            mode.name,
            fixed(mode.target_dbm),
            fixed(mode.tune_up_db),
            ", ".join(
                f"{p} {fixed(g)}".strip() for p, g in zip(mode.ports, mode.gains_dbi, strict=True)
            ),
            ("correlated" if mode.correlated else "uncorrelated") if len(mode.ports) > 1 else "–",
        ]
        for mode in modes
        if mode.target_dbm is not None or len(mode.ports) > 1
    ]
    if rows:
        yield Heading("Declared power and antennas", 2)
        titles = (">Target at each port (dBm)", ">Tolerance (dB)", "Gain at each port (dBi)")
        yield Grid(("Mode", *titles, "Signals"), rows, (1.5, 1.2, 1, 2, 1.2))


def _few(values: list[str]) -> str:
    return (
        ", ".join(values)
        if len(values) <= 12
        else f"{len(values)}, from {values[0]} to {values[-1]}"
    )


def powers(subject: Subject) -> Iterator[Block]:
    yield Heading("Output power")
    name, measured = _namer(subject), subject.measured is not None
    columns = {
        **(
            {"reading_dbm": ">Reading (dBm)", "path_loss_db": ">Path loss (dB)"} if measured else {}
        ),
        "output_dbm": ">Output (dBm)",
        "tune_up_db": ">Tune-up (dB)",
        "cable_loss_db": ">Cable loss (dB)",
        "antenna_input_dbm": ">P (dBm)",
    }
    rows = [
        [name(row), short(row["frequency_mhz"]), *[row["method"] or "–"] * measured]
        + [fixed(number(row, column)) for column in columns]
        for row in subject.modes
    ]
    titles = ["Mode", ">MHz", *["Method"] * measured, *columns.values()]
    yield Grid(titles, _once(rows), [1.8, 0.9, *[1.25] * measured, *[1.0] * len(columns)])
    methods = "; ".join(description_of(method) for method in subject.distinct("method"))
    origin = (
        f"Power is conducted, at the radio's port{'. Methods: ' + methods if methods else ''}."
        if measured
        else f"The powers were not measured for this exhibit. They are taken from {subject.name}."
    )
    declared = (
        "Tune-up is the declared tolerance, or where a target is declared, what raises the output "
        "to the target plus its tolerance. Figures are rounded only for print."
    )
    yield Text(f"{origin} {declared}", "note")


def _verdict(row: Row, notes: Footnotes) -> str:
    mark = notes.mark(row["notes"])
    return f"{row['verdict']} ({mark})" if mark else str(row["verdict"])


def results(subject: Subject) -> Iterator[Block]:
    yield Heading("Results")
    yield from (Text(line, "note") for line in subject.since_stored)
    name = _namer(subject)
    for rule_set in subject.rule_sets:
        rows = [row for row in subject.modes if (row["standard"], row["tier"]) == rule_set]
        notes = Footnotes()
        yield Heading(rule_title(*rule_set), 2)
        cells = [
            [
                name(row),
                short(row["frequency_mhz"]),
                digits(row["eirp_mw"]),
                short(row["distance_cm"]),
                *(
                    digits(number(row, key))
                    for key in ("power_density_mw_cm2", "limit_mw_cm2", "ratio")
                ),
                fixed(row["safe_distance_cm"]),
                _verdict(row, notes),
            ]
            for row in rows
        ]
        titles = ("Mode", ">MHz", ">EIRP (mW)", ">R (cm)", ">S (mW/cm²)", ">Limit (mW/cm²)")
        widths = (1.6, 0.85, 0.9, 0.7, 1.2, 1.15, 1.2, 1.05, 1.15)
        yield Grid((*titles, ">Ratio", ">Safe distance (cm)", "Verdict"), cells, widths)
        yield from (Text(line, "note") for line in notes.lines())
        yield from _exemptions([row for row in rows if rests_on_exemption(row)], name)
        if rated := [row for row in rows if row["ratio"] is not None]:
            worst = max(rated, key=lambda row: row["ratio"] or 0.0)
            yield Text(
                f"Worked for the worst case, {name(worst)} at {short(worst['frequency_mhz'])} MHz:"
            )
            yield from (Text(line, "formula") for line in _worked(worst))


def _exemptions(rows: list[Row], name: Callable[[Row], str]) -> Iterator[Block]:
    if rows:
        yield Text("Under 20 cm, S is for information only. These rows pass by an exemption:")
        cells = [
            [name(row), short(row["frequency_mhz"]), row["exemption"] or ""]
            + [digits(number(row, key)) for key in ("exemption_power_mw", "exemption_threshold_mw")]
            for row in rows
        ]
        titles = ("Mode", ">MHz", "Exemption", ">Power (mW)", ">Threshold (mW)")
        yield Grid(titles, cells, (1.5, 0.8, 2.2, 1, 1.1))


def _worked(row: Row) -> Iterator[str]:
    shown = {name: fixed(value) for name, value in row.items() if isinstance(value, float)}
    shown |= {name: short(number(row, name)) for name in ("distance_cm", "duty_cycle_pct")}
    for name in ("eirp_mw", "power_density_mw_cm2", "limit_mw_cm2", "ratio"):
        shown[name] = digits(number(row, name))
    shown["reflection"] = f"{GROUND_REFLECTION:g} × " if row["ground_reflection"] else ""
    for step in _STEPS:
        with contextlib.suppress(KeyError):  # a table may start from the output, or from the EIRP
            yield step.format_map(shown)


def simultaneous(subject: Subject) -> Iterator[Block]:
    yield Heading("Simultaneous transmission")
    sums = [row for row in subject.rows if row["kind"] == "simultaneous"]
    if not sums:
        yield Text("No radios are declared to transmit at the same time, so no sum is evaluated.")
        return
    yield Text("The highest ratio of each radio is added. The sum must not exceed 1.")
    notes, name = Footnotes(), _namer(subject)
    cells = [
        [
            rule_title(row["standard"], row["tier"]),
            row["radio"] or "",
            name(row),
            digits(row["ratio"]),
            fixed(row["safe_distance_cm"]),
            _verdict(row, notes),
        ]
        for row in sums
    ]
    titles = ("Standard", "Radios", "Their worst modes", ">Sum of ratios", ">Safe distance (cm)")
    yield Grid((*titles, "Verdict"), cells, (1.7, 1.8, 1.9, 1.05, 1, 1.1))
    yield from (Text(line, "note") for line in notes.lines())
    for exemption in dict.fromkeys(row["exemption"] for row in sums if rests_on_exemption(row)):
        yield Text(f"Exemption: {exemption}, by 47 CFR 1.1307(b)(3)(ii).", "note")


def against_distance(subject: Subject) -> Iterator[Block]:
    farthest: dict[str, float] = {}
    for row in subject.rows:
        if row["safe_distance_cm"]:
            what = "highest mode" if row["kind"] == "mode" else "radios together"
            label = f"{rule_title(row['standard'], row['tier'])}: {what}"
            farthest[label] = max(farthest.get(label, 0.0), row["safe_distance_cm"])
    if farthest:
        yield Heading("Exposure against distance")
        caption = "Far-field power density. The formula does not hold very close to the antenna."
        distance_cm = max(row["distance_cm"] or 0.0 for row in subject.modes)
        yield pictures.exposure(list(farthest.items()), distance_cm, caption)
