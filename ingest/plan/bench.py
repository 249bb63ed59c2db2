"""bench.toml: the test set-up."""

import datetime
import tomllib
from dataclasses import dataclass
from pathlib import Path

from drivers.channel import COMMAND_FIELDS, PLACEHOLDER, VISA_FIELDS
from ingest.errors import Faults, suggestion
from ingest.plan.bench_keys import AnalyzerKeys, BenchFile, RadioKeys
from ingest.plan.dialect import named_dialect
from ingest.plan.document import Document, read_document
from ingest.plan.loss import Loss, Opener, files_beside, loss_of
from ingest.plan.plan import Plan
from ingest.plan.validation import Place, validate
from ingest.reasons import Note, Reason
from mpecore.uncertainty import DIVISORS, expanded_db

ANALYZER = "the analyzer"  # its name among the equipment
_SETTLE_S = 0.5  # after a command that keys a radio

OVERDUE = Reason("calibration-overdue", "calibration of {name} was due on {due}")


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
    dialect_text: str = ""  # the file that `dialect` names, if it is the lab's own
    avoid_rbw_mhz: tuple[float, ...] = ()

    @property
    def named_dialect(self) -> str | Document | None:
        return tomllib.loads(self.dialect_text) if self.dialect_text else self.dialect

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


@dataclass(frozen=True)
class Qualification:
    date: datetime.date | None
    instrument: str
    result: str
    report: str


@dataclass(frozen=True, eq=False)
class Bench:
    name: str  # of its file, for messages
    title: str
    analyzer: AnalyzerSetup
    path_loss: Loss
    radio: RadioSetup
    equipment: tuple[Equipment, ...]
    uncertainty: tuple[UncertaintyTerm, ...]
    qualification: Qualification | None = None

    @property
    def is_simulated(self) -> bool:
        return bool(self.analyzer.simulated_model)

    @property
    def uncertainty_db(self) -> float | None:
        terms = [(term.bound_db, term.distribution) for term in self.uncertainty]
        return expanded_db(terms) if terms else None

    def overdue(self, day: datetime.date) -> list[Note]:
        return [
            OVERDUE(name=item.name, due=item.calibration_due)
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
    """Return the bench, which is sound only if no fault was added."""
    root = Place(name, document, faults)
    keys, path = validate(BenchFile, root), root.table("path")
    cure = "Give the loss from radio port to analyzer; enter 0 if there is none."
    path.require(keys.path, "loss_db", cure)
    analyzer = _analyzer(keys.analyzer, root.table("analyzer"), Path(name))
    for item, place in zip(keys.equipment, root.tables("equipment"), strict=True):
        place.require(item, "name", "Say what it is.")
    for term, place in zip(keys.uncertainty, root.tables("uncertainty"), strict=True):
        place.require(term, "bound_db", "Give the term's half-width in dB.")
        place.require(term, "distribution", f"Use one of: {', '.join(DIVISORS)}.")
    dates = keys.analyzer.calibrated, keys.analyzer.calibration_due
    equipment = [Equipment(ANALYZER, "", "", *dates)] if any(dates) else []
    equipment += [
        Equipment(item.name, item.model, item.serial, item.calibrated, item.calibration_due)
        for item in keys.equipment
    ]
    return Bench(
        name=name,
        title=keys.name,
        analyzer=analyzer,
        path_loss=loss_of(keys.path.loss_db, path, "loss_db", opener),
        radio=_radio(keys.dut, root.table("dut"), bool(analyzer.simulated_model)),
        equipment=tuple(equipment),
        qualification=Qualification(**dict(keys.qualification)) if keys.qualification else None,
        uncertainty=tuple(
            UncertaintyTerm(t.name, t.bound_db, t.distribution) for t in keys.uncertainty
        ),
    )


def _analyzer(keys: AnalyzerKeys, place: Place, path: Path) -> AnalyzerSetup:
    dialect, dialect_text = named_dialect(keys.dialect, place, path)
    setup = AnalyzerSetup(
        resource=keys.resource,
        dialect=dialect,
        dialect_text=dialect_text,
        backend=keys.backend,
        scene=keys.scene,
        timeout_s=keys.timeout_s,
        min_hold_s=keys.min_hold_s,
        max_hold_s=keys.max_hold_s,
        baud_rate=int(keys.baud_rate or 0) or None,
        noise_bandwidth_factor=keys.noise_bandwidth_factor,
        avoid_rbw_mhz=tuple(keys.avoid_rbw_mhz),
    )
    if setup.resource.startswith("sim:"):
        from drivers.sim.models import MODELS

        if setup.simulated_model not in MODELS:
            place.wrong("resource", f"After sim: use one of: {', '.join(MODELS)}.")
        place.require(keys, "scene", "A simulated analyzer needs a scene file.")
    elif setup.scene:
        place.fault("scene is for a sim: resource only. Remove it.")
    return setup


def _radio(keys: RadioKeys, place: Place, simulated: bool) -> RadioSetup:
    control = keys.control or ("" if simulated else "prompt")
    if control in ("command", "visa"):
        for key, parts in (("on", keys.on), ("off", keys.off)):
            place.require(keys, key, f"Give the command that switches the radio {key}.")
            if parts:
                _check_template(place, key, parts, control)
    elif "on" in place or "off" in place:
        place.fault('on and off are never sent without control = "command" or "visa".')
    if control == "visa":
        place.require(keys, "resource", "Give the VISA address of the radio's control port.")
    usual_settle_s = _SETTLE_S if keys.on else 0.0
    return RadioSetup(
        control=control,
        on=tuple(keys.on),
        off=tuple(keys.off),
        settle_s=usual_settle_s if keys.settle_s is None else keys.settle_s,
        timeout_s=keys.timeout_s,
        resource=keys.resource,
        expect=keys.expect,
        baud_rate=int(keys.baud_rate or 0) or None,
    )


def _check_template(place: Place, key: str, parts: list[str], control: str) -> None:
    if control == "command" and (isinstance(place.typed[key], str) or not parts[0]):
        place.wrong(key, 'No shell is used: list the arguments, like ["radio", "{mode}"].')
    if control == "command" and PLACEHOLDER.search(parts[0]):
        place.wrong(key, "The program itself cannot hold a placeholder.")
    fields = COMMAND_FIELDS if control == "command" else VISA_FIELDS
    for field in PLACEHOLDER.findall(" ".join(parts)):
        if field not in fields:
            place.fault(f"{key} has no placeholder {{{field}}}. {suggestion(field, fields)}")
