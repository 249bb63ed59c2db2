"""bench.toml: the test set-up."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from drivers import dialects
from drivers.channel import COMMAND_FIELDS, PLACEHOLDER, VISA_FIELDS
from ingest.errors import Faults, suggestion
from ingest.plan.document import Document, Section, read_document
from ingest.plan.loss import Loss, Opener, files_beside, parse_loss
from ingest.plan.plan import Plan
from mpecore.uncertainty import DIVISORS, expanded_db

ANALYZER = "the analyzer"  # its name among the equipment
CONTROLS = ("none", "prompt", "command", "visa")
_CALIBRATION_KEYS = ("calibrated", "calibration_due")
_ANALYZER_KEYS = (
    *(
        "resource",
        "dialect",
        "backend",
        "scene",
        "timeout_s",
        "min_hold_s",
        "max_hold_s",
        "baud_rate",
    ),
    *("noise_bandwidth_factor", *_CALIBRATION_KEYS),
)
_DUT_KEYS = ("control", "on", "off", "settle_s", "timeout_s", "resource", "expect", "baud_rate")


@dataclass(frozen=True)
class AnalyzerSetup:
    resource: str  # empty on a bench that only imports traces
    dialect: str | None
    backend: str
    scene: str
    timeout_s: float
    min_hold_s: float
    max_hold_s: float
    baud_rate: int | None
    noise_bandwidth_factor: float | None

    @property
    def simulated_model(self) -> str:
        return self.resource[4:] if self.resource.startswith("sim:") else ""


@dataclass(frozen=True)
class RadioSetup:
    control: str  # empty keys the simulated radio
    on: tuple[str, ...]
    off: tuple[str, ...]
    settle_s: float
    timeout_s: float
    resource: str
    expect: str | None
    baud_rate: int | None


@dataclass(frozen=True)
class Equipment:
    name: str
    model: str
    serial: str
    calibrated: datetime.date | None
    calibration_due: datetime.date | None


@dataclass(frozen=True)
class UncertaintyTerm:
    name: str
    bound_db: float
    distribution: str


@dataclass(frozen=True, eq=False)
class Bench:
    name: str  # of its file, for messages
    title: str
    analyzer: AnalyzerSetup
    path_loss: Loss
    radio: RadioSetup
    equipment: tuple[Equipment, ...]
    uncertainty: tuple[UncertaintyTerm, ...]
    stored: Document  # stands alone: it holds its loss tables

    @property
    def uncertainty_db(self) -> float | None:
        terms = [(term.bound_db, term.distribution) for term in self.uncertainty]
        return expanded_db(terms) if terms else None

    def overdue(self, day: datetime.date) -> list[str]:
        return [
            f"calibration of {item.name} was due on {item.calibration_due}"
            for item in self.equipment
            if item.calibration_due and item.calibration_due < day
        ]

    def check_covers(self, plan: Plan, faults: Faults) -> None:
        for channel in plan.channels:
            with faults.caught(f"{self.name}: [path]: loss_db"):
                self.path_loss.at(channel.frequency_mhz)


def load_bench(path: Path, without_losses: bool = False) -> Bench:
    faults, changed = Faults(), {"path": {"loss_db": 0}} if without_losses else {}
    bench = parse_bench(read_document(path) | changed, str(path), files_beside(path), faults)
    faults.check()
    return bench


def parse_bench(document: Document, name: str, opener: Opener, faults: Faults) -> Bench:
    """The bench is sound only if no fault was added."""
    keys = ("name", "analyzer", "path", "dut", "equipment", "uncertainty")
    root = Section(document, name, keys, faults)
    section, path = root.table("analyzer", _ANALYZER_KEYS), root.table("path", ("loss_db",))
    path.require("loss_db", "Give the loss from radio port to analyzer; enter 0 if there is none.")
    analyzer, path_loss = _analyzer(section), parse_loss(path, "loss_db", opener)
    listed = root.tables("equipment", ("name", "model", "serial", *_CALIBRATION_KEYS))
    dated = [section] if any(key in section for key in _CALIBRATION_KEYS) else []
    for item in listed:
        item.require("name", "Say what it is.")
    terms = root.tables("uncertainty", ("name", "bound_db", "distribution"))
    return Bench(
        name=name,
        title=root.text("name"),
        analyzer=analyzer,
        path_loss=path_loss,
        radio=_radio(root.table("dut", _DUT_KEYS), bool(analyzer.simulated_model)),
        equipment=tuple(_equipment(item) for item in (*dated, *listed)),
        uncertainty=tuple(_term(term) for term in terms),
        stored={**document, "path": {"loss_db": path_loss.stored()}},
    )


def _baud_rate(section: Section) -> int | None:
    return int(section.number_or("baud_rate", 0, 50, 1e8)) or None


def _analyzer(section: Section) -> AnalyzerSetup:
    setup = AnalyzerSetup(
        resource=section.text("resource"),
        dialect=section.choice("dialect", dialects.NAMES) or None,
        backend=section.text("backend", "@py"),
        scene=section.text("scene"),
        timeout_s=section.number_or("timeout_s", 10, 0.01, 600),
        min_hold_s=section.number_or("min_hold_s", 0, 0, 600),
        max_hold_s=section.number_or("max_hold_s", 60, 0.5, 600),
        baud_rate=_baud_rate(section),
        noise_bandwidth_factor=section.number("noise_bandwidth_factor", 0.9, 1.6),
    )
    if setup.resource.startswith("sim:"):
        if setup.simulated_model not in dialects.NAMES:
            section.wrong("resource", f"After sim: use one of: {', '.join(dialects.NAMES)}.")
        section.require("scene", "A simulated analyzer needs a scene file.")
    elif setup.scene:
        section.fault("scene is for a sim: resource only. Remove it.")
    return setup


def _radio(section: Section, simulated: bool) -> RadioSetup:
    control = section.choice("control", CONTROLS, "" if simulated else "prompt")
    if control in ("command", "visa"):
        for key in ("on", "off"):
            section.require(key, f"Give the command that switches the radio {key}.")
            _check_template(section, key, control)
    elif "on" in section or "off" in section:
        section.fault('on and off are never sent without control = "command" or "visa".')
    if control == "visa":
        section.require("resource", "Give the VISA address of the radio's control port.")
    return RadioSetup(
        control=control,
        on=section.texts("on"),
        off=section.texts("off"),
        settle_s=section.number_or("settle_s", 0.5 if "on" in section else 0.0, 0, 600),
        timeout_s=section.number_or("timeout_s", 10, 0.01, 600),
        resource=section.text("resource"),
        expect=section.text("expect") if "expect" in section else None,
        baud_rate=_baud_rate(section),
    )


def _check_template(section: Section, key: str, control: str) -> None:
    parts = section.texts(key)
    if not parts:
        return
    if control == "command" and (isinstance(section.values[key], str) or not parts[0]):
        section.wrong(key, 'No shell is used: list the arguments, like ["radio", "{mode}"].')
    if control == "command" and PLACEHOLDER.search(parts[0]):
        section.wrong(key, "The program itself cannot hold a placeholder.")
    fields = COMMAND_FIELDS if control == "command" else VISA_FIELDS
    for field in PLACEHOLDER.findall(" ".join(parts)):
        if field not in fields:
            section.fault(f"{key} has no placeholder {{{field}}}. {suggestion(field, fields)}")


def _equipment(section: Section) -> Equipment:
    return Equipment(
        section.text("name", ANALYZER),
        section.text("model"),
        section.text("serial"),
        section.date("calibrated"),
        section.date("calibration_due"),
    )


def _term(section: Section) -> UncertaintyTerm:
    section.require("bound_db", "Give the term's half-width in dB.")
    section.require("distribution", f"Use one of: {', '.join(DIVISORS)}.")
    return UncertaintyTerm(
        section.text("name"),
        section.number_or("bound_db", 0, 0, 20),
        section.choice("distribution", DIVISORS),
    )
