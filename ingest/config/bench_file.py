"""Loads bench.toml: the instruments, path losses, radio control and uncertainty budget."""

import datetime
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drivers.channel import COMMAND_FIELDS, PLACEHOLDER, VISA_FIELDS
from ingest.config.bench_keys import AnalyzerKeys, BenchFile, InstrumentKeys, RadioKeys
from ingest.config.dialect_file import named_dialect
from ingest.config.document import TomlDocument, read_document
from ingest.config.loss_keys import Loss, Opener, files_beside, loss_of
from ingest.config.mode_keys import instrument_of
from ingest.config.plan_file import Plan
from ingest.config.validation import Place, validate
from ingest.errors import Faults, suggestion
from ingest.reasons import Note, Reason
from mpecore.uncertainty import DIVISORS, expanded_db

ANALYZER, SENSOR = "the analyzer", "the sensor"  # their names in `Bench.equipment`
_SETTLE_S = 0.5  # the default wait after a command keys the radio

OVERDUE = Reason("calibration-overdue", "calibration of {name} was due on {due}")


@dataclass(frozen=True, kw_only=True)
class InstrumentSetup:
    """The connection settings common to a spectrum analyzer and a power sensor."""

    resource: str  # empty if the bench has no such instrument
    dialect: str | None
    backend: str
    scene: str
    timeout_s: float
    min_hold_s: float
    baud_rate: int | None
    dialect_text: str = ""  # the file that `dialect` names, if it is the lab's own

    @property
    def named_dialect(self) -> str | TomlDocument | None:
        """The parsed dialect file, or a built-in dialect's name, or None to go by *IDN?."""
        return tomllib.loads(self.dialect_text) if self.dialect_text else self.dialect

    @property
    def simulated_model(self) -> str:
        """The model named after "sim:" in the resource; empty for a real instrument."""
        return self.resource[4:] if self.resource.startswith("sim:") else ""


@dataclass(frozen=True, kw_only=True)
class AnalyzerSetup(InstrumentSetup):
    max_hold_s: float
    noise_bandwidth_factor: float | None
    avoid_rbw_mhz: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SensorSetup(InstrumentSetup):
    path_loss: Loss


@dataclass(frozen=True)
class RadioSetup:
    """How the radio under test is keyed on and off."""

    control: str  # one of CONTROLS; empty for the simulated radio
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
    """The outcome of checking the bench against a signal generator with mpe qualify."""

    date: datetime.date | None
    instrument: str
    result: str
    report: str


@dataclass(frozen=True, eq=False)
class Bench:
    """A test set-up, with its defaults applied and its loss files read."""

    name: str  # of its file, for messages
    title: str
    analyzer: AnalyzerSetup
    path_loss: Loss  # to the analyzer, or to the sensor if there is no analyzer
    radio: RadioSetup
    equipment: tuple[Equipment, ...]
    uncertainty: tuple[UncertaintyTerm, ...]
    qualification: Qualification | None = None
    sensor: SensorSetup | None = None

    @property
    def instruments(self) -> dict[str, InstrumentSetup]:
        """The instruments that have a resource, keyed by "analyzer" or "sensor"."""
        setups = {"analyzer": self.analyzer, "sensor": self.sensor}
        return {kind: setup for kind, setup in setups.items() if setup and setup.resource}

    @property
    def backend(self) -> str:
        """The VISA backend for its radio and generator."""
        return next(iter(self.instruments.values()), self.analyzer).backend

    def method_for(self, method: str) -> str:
        """Return the method to use on this bench: with only a sensor, auto means sensor-peak."""
        sensor_only = self.sensor and not self.analyzer.resource
        return "sensor-peak" if sensor_only and method == "auto" else method

    def path_to(self, kind: str) -> Loss:
        """Return the loss from the radio's port to the "analyzer" or the "sensor"."""
        return self.sensor.path_loss if self.sensor and kind == "sensor" else self.path_loss

    def loss_db(self, method: str, frequency_mhz: float) -> float:
        """Return the path loss from the radio's port to the instrument that `method` uses."""
        return self.path_to(instrument_of(method)).at(frequency_mhz)

    @property
    def is_simulated(self) -> bool:
        return any(setup.simulated_model for setup in self.instruments.values())

    @property
    def is_all_simulated(self) -> bool:
        return self.is_simulated and all(s.simulated_model for s in self.instruments.values())

    @property
    def uncertainty_db(self) -> float | None:
        """The expanded uncertainty (k = 2), or None if the bench has no budget."""
        terms = [(term.bound_db, term.distribution) for term in self.uncertainty]
        return expanded_db(terms) if terms else None

    def overdue(self, day: datetime.date) -> list[Note]:
        """Return a note for each item whose calibration was due before `day`."""
        return [
            OVERDUE(name=item.name, due=item.calibration_due)
            for item in self.equipment
            if item.calibration_due and item.calibration_due < day
        ]

    def check_covers(self, plan: Plan, faults: Faults) -> None:
        """Add a fault for each of the plan's frequencies that a path loss table does not cover."""
        for channel in plan.channels:
            with faults.caught(f"{self.name}: [path]: loss_db"):
                self.path_loss.at(channel.frequency_mhz)
            if self.sensor and self.sensor.path_loss is not self.path_loss:
                with faults.caught(f"{self.name}: [sensor]: loss_db"):
                    self.sensor.path_loss.at(channel.frequency_mhz)


def load_bench(path: Path, without_losses: bool = False) -> Bench:
    """Read and validate a bench file. Raise InputError with all of its faults.

    `without_losses` replaces the path losses by 0 dB, so that they can themselves be measured.
    """
    faults, document = Faults(), read_document(path)
    if without_losses:
        sensor = document.get("sensor")
        document["path"] = {"loss_db": 0}
        if isinstance(sensor, dict):
            sensor.pop("loss_db", None)
            sensor |= {"loss_db": 0} if "analyzer" in document else {}
    bench = parse_bench(document, str(path), files_beside(path), faults)
    faults.check()
    return bench


def parse_bench(document: TomlDocument, name: str, opener: Opener, faults: Faults) -> Bench:
    """Build a `Bench`, adding problems to `faults`. Use the result only if none was added."""
    root = Place(name, document, faults)
    keys = validate(BenchFile, root)
    analyzer = _analyzer(keys.analyzer, root.table("analyzer"), Path(name))
    path_loss, sensor = _paths(keys, root, opener)
    simulated = any(setup and setup.simulated_model for setup in (analyzer, sensor))
    for item, place in zip(keys.equipment, root.tables("equipment"), strict=True):
        place.require(item, "name", "Say what it is.")
    for term, place in zip(keys.uncertainty, root.tables("uncertainty"), strict=True):
        place.require(term, "bound_db", "Give the term's half-width in dB.")
        place.require(term, "distribution", f"Use one of: {', '.join(DIVISORS)}.")
    equipment = [
        Equipment(noun, "", "", item.calibrated, item.calibration_due)
        for noun, item in ((ANALYZER, keys.analyzer), (SENSOR, keys.sensor))
        if item and (item.calibrated or item.calibration_due)
    ]
    equipment += [
        Equipment(item.name, item.model, item.serial, item.calibrated, item.calibration_due)
        for item in keys.equipment
    ]
    return Bench(
        name=name,
        title=keys.name,
        analyzer=analyzer,
        sensor=sensor,
        path_loss=path_loss,
        radio=_radio(keys.dut, root.table("dut"), simulated),
        equipment=tuple(equipment),
        qualification=Qualification(**dict(keys.qualification)) if keys.qualification else None,
        uncertainty=tuple(
            UncertaintyTerm(t.name, t.bound_db, t.distribution) for t in keys.uncertainty
        ),
    )


def _paths(keys: BenchFile, root: Place, opener: Opener) -> tuple[Loss, SensorSetup | None]:
    """Return the bench's path loss, and the sensor's set-up if there is a sensor.

    A missing loss is a fault, never 0 dB. With a sensor and no analyzer, either [path] or [sensor]
    may give the loss.
    """
    path_place, sensor_place = root.table("path"), root.table("sensor")
    sensor_only = keys.sensor is not None and not keys.analyzer.resource
    if not (sensor_only and "loss_db" in sensor_place):
        cure = "Give the loss from radio port to instrument; enter 0 if there is none."
        path_place.require(keys.path, "loss_db", cure)
    path_loss = loss_of(keys.path.loss_db, path_place, "loss_db", opener)
    if keys.sensor is None:
        return path_loss, None
    sensor_place.require(keys.sensor, "resource", "Give its VISA address.")
    if not sensor_only:
        cure = "Give the loss from radio port to sensor. [path] is that to the analyzer."
        sensor_place.require(keys.sensor, "loss_db", cure)
    elif "loss_db" in sensor_place and "loss_db" in path_place and "analyzer" not in root:
        sensor_place.fault(
            "loss_db is also given in [path]. With a sensor alone, give one of them."
        )
    sensor_loss = (
        loss_of(keys.sensor.loss_db, sensor_place, "loss_db", opener)
        if "loss_db" in sensor_place
        else path_loss
    )
    common = _instrument("sensor", keys.sensor, sensor_place, Path(root.text))
    return path_loss if "loss_db" in path_place else sensor_loss, SensorSetup(
        **common, path_loss=sensor_loss
    )


def _analyzer(keys: AnalyzerKeys, place: Place, path: Path) -> AnalyzerSetup:
    return AnalyzerSetup(
        **_instrument("analyzer", keys, place, path),
        max_hold_s=keys.max_hold_s,
        noise_bandwidth_factor=keys.noise_bandwidth_factor,
        avoid_rbw_mhz=tuple(keys.avoid_rbw_mhz),
    )


def _instrument(kind: str, keys: InstrumentKeys, place: Place, path: Path) -> dict[str, Any]:
    """Check the keys common to analyzers and sensors, and return the `InstrumentSetup` fields."""
    dialect, dialect_text = named_dialect(kind, keys.dialect, place, path)
    if keys.resource.startswith("sim:"):
        from drivers.sim.models import MODELS, SENSORS

        models = SENSORS if kind == "sensor" else MODELS
        if keys.resource.removeprefix("sim:") not in models:
            place.wrong("resource", f"After sim: use one of: {', '.join(models)}.")
        place.require(keys, "scene", f"A simulated {kind} needs a scene file.")
    elif keys.scene:
        place.fault("scene is for a sim: resource only. Remove it.")
    setup = InstrumentSetup(
        resource=keys.resource,
        dialect=dialect,
        dialect_text=dialect_text,
        backend=keys.backend,
        scene=keys.scene,
        timeout_s=keys.timeout_s,
        min_hold_s=keys.min_hold_s,
        baud_rate=int(keys.baud_rate or 0) or None,
    )
    return vars(setup)


def _radio(keys: RadioKeys, place: Place, simulated: bool) -> RadioSetup:
    """Check the [dut] table and return the radio's keying set-up.

    Without `control`, a simulated bench keys its simulated radio and a real one prompts the
    operator.
    """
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
    default_settle_s = _SETTLE_S if keys.on else 0.0
    return RadioSetup(
        control=control,
        on=tuple(keys.on),
        off=tuple(keys.off),
        settle_s=default_settle_s if keys.settle_s is None else keys.settle_s,
        timeout_s=keys.timeout_s,
        resource=keys.resource,
        expect=keys.expect,
        baud_rate=int(keys.baud_rate or 0) or None,
    )


def _check_template(place: Place, key: str, parts: list[str], control: str) -> None:
    """Check the form and the {placeholders} of the radio's `on` or `off` command."""
    if control == "command" and (isinstance(place.typed[key], str) or not parts[0]):
        place.wrong(key, 'No shell is used: list the arguments, like ["radio", "{mode}"].')
    if control == "command" and PLACEHOLDER.search(parts[0]):
        place.wrong(key, "The program itself cannot hold a placeholder.")
    fields = COMMAND_FIELDS if control == "command" else VISA_FIELDS
    for field in PLACEHOLDER.findall(" ".join(parts)):
        if field not in fields:
            place.fault(f"{key} has no placeholder {{{field}}}. {suggestion(field, fields)}")
