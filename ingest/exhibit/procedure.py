"""The section on the measurement procedure, which 47 CFR 2.947 asks an application to describe."""

from collections.abc import Iterator, Sequence

from ingest.exhibit.document import Block, Grid, Heading, Text, short
from ingest.exhibit.subject import Subject
from ingest.methods import description_of, method_named
from ingest.methods.capture import Judged
from ingest.methods.evidence import total_time_s
from ingest.plan.coverage import too_few_channels
from ingest.plan.mode import SENSOR_METHODS

_ANSWERS = {True: "Met", False: "Not met", None: "Not stated in the saved trace"}


def procedure(subject: Subject) -> Iterator[Block]:
    valid = (
        [each for each in subject.measured.judged if each.result.valid] if subject.measured else []
    )
    if not (subject.measured and valid):
        return
    yield Heading("Measurement procedure")
    yield Text(
        "The power was measured conducted, at the radio's port, by the methods described here. No "
        "conformance is claimed to any clause of ANSI C63.10 or of a KDB publication."
    )
    methods = list(dict.fromkeys(each.result.method for each in valid))
    yield from (Text(f"The method {description_of(method)}.") for method in methods)
    yield Heading("Settings used", 2)
    yield from _analyzer_settings([e for e in valid if e.result.method not in SENSOR_METHODS])
    yield from _sensor_settings([e for e in valid if e.result.method in SENSOR_METHODS])
    yield Heading("Customary conditions", 2)
    rows = [row for method in methods for row in _conditions(method, valid)]
    if "fcc" in subject.distinct("standard"):
        rows.append(["All", "Channels as in 47 CFR 15.31(m)", _channels(subject)])
    yield Grid(("Method", "Condition", "Here"), rows, (1, 2.4, 2.6))
    yield Text(
        "These are conditions that filed test reports state for such methods. The signal's "
        "bandwidth is the one that the plan declares. A reading in zero span has no span, and one "
        "slow sweep stands for many traces. Where the RBW is narrower than the signal, the power "
        "that it rejects was measured and added.",
        "note",
    )


def _analyzer_settings(judged: list[Judged]) -> Iterator[Block]:
    groups: dict[tuple[str, ...], list[float]] = {}
    for each in judged:
        sweeps = each.result.figures[0].sweeps
        last = sweeps[-1]
        hertz = (last.rbw_hz, last.vbw_hz, last.span_hz)
        key = (
            each.mode.name,
            each.result.method,
            *(short(hz and hz / 1e6) for hz in hertz),
            last.detector or "–",
            str(len(last.levels_dbm)),
            short(last.attenuation_db),
        )
        same_role = [s for s in each.reading.sweeps if s.role == last.role] if each.reading else []
        groups.setdefault(key, []).append(total_time_s(same_role or sweeps))
    if groups:
        titles = (
            "Mode",
            "Method",
            ">RBW (MHz)",
            ">VBW (MHz)",
            ">Span (MHz)",
            "Detector",
            ">Points",
        )
        yield Grid(
            (*titles, ">Atten. (dB)", ">Time swept (s)"),
            [[*key, _range(times_s)] for key, times_s in groups.items()],
            (1.7, 1.3, 0.9, 0.9, 0.9, 1.1, 0.9, 0.9, 1.3),
        )


def _sensor_settings(judged: list[Judged]) -> Iterator[Block]:
    groups: dict[tuple[str, ...], list[float]] = {}
    for each in judged:
        if each.reading and (sensor := each.reading.run.sensor):
            video = short(sensor.video_bandwidth_hz / 1e6 or None)
            time_s = sum(taken.time_s for taken in each.reading.acquisitions)
            groups.setdefault((each.mode.name, each.result.method, video), []).append(time_s)
    if groups:
        yield Grid(
            ("Mode", "Method", ">Sensor's video bandwidth (MHz)", ">Time measured (s)"),
            [[*key, _range(times_s)] for key, times_s in groups.items()],
            (1.7, 1.3, 1.6, 1.3),
        )


def _range(times_s: list[float]) -> str:
    return (
        " to ".join(dict.fromkeys(f"{end(times_s):.2g}" for end in (min, max)))
        if any(times_s)
        else "–"
    )


def _conditions(method: str, judged: list[Judged]) -> Iterator[list[str]]:
    own = [each for each in judged if each.result.method == method]
    if method == "sensor-peak":  # any other reading is INVALID
        yield [method, "Video bandwidth at least the signal's bandwidth", _ANSWERS[True]]
    elif method == "sensor-average":
        answers = [(each.mode.name, not each.result.doubts) for each in own]
        yield [method, "Gated on the bursts, or corrected for the duty cycle", _summary(answers)]
    for condition in () if method in SENSOR_METHODS else method_named(method).conditions:
        held = [
            (
                each.mode.name,
                condition.holds(each.result.figures[0].sweeps, each.mode.bandwidth_mhz * 1e6),
            )
            for each in own
        ]
        yield [method, condition.text, _summary(held)]


def _summary(answers: Sequence[tuple[str, bool | None]]) -> str:
    """Return one answer for all the modes, or each answer with its modes."""
    modes: dict[bool | None, dict[str, None]] = {}
    for name, answer in answers:
        modes.setdefault(answer, {})[name] = None
    if len(modes) == 1:
        return _ANSWERS[next(iter(modes))]
    return ". ".join(f"{_ANSWERS[answer]}: {', '.join(names)}" for answer, names in modes.items())


def _channels(subject: Subject) -> str:
    assert subject.measured
    plan = subject.measured.plan
    if lacking := too_few_channels(plan):
        return f"Not met: {'; '.join(lacking)}"
    unknown = {
        mode.name for mode in plan.modes if len(mode.frequencies_mhz) == 1 and not mode.band_mhz
    }
    return "Met, if each mode with one channel has no other" if unknown else "Met"
