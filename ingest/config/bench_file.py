"""Loads bench.toml: the instruments, path losses, radio control and uncertainty budget."""

from pathlib import Path
from typing import Any

from drivers.channel import PLACEHOLDER
from ingest.config.bench_keys import BenchFile, InstrumentKeys, RadioKeys
from ingest.config.dialect_file import named_dialect
from ingest.config.document import TomlDocument, read_document
from ingest.config.loss_keys import Opener, files_beside, loss_of
from ingest.config.validation import Place, validate
from ingest.errors import Faults, suggestion
from ingest.keying import Control, control_named, either
from ingest.model.bench import (
    ANALYZER,
    SENSOR,
    AnalyzerSetup,
    Bench,
    Equipment,
    PathSetup,
    Qualification,
    RadioSetup,
    SensorSetup,
    UncertaintyTerm,
)
from ingest.model.loss import Loss
from mpecore.uncertainty import DIVISORS

_SETTLE_S = 0.5  # the default wait after a command keys the radio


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
    resolved = _instrument("analyzer", keys.analyzer, root.table("analyzer"), Path(name))
    analyzer = keys.analyzer.as_model(AnalyzerSetup, **resolved)
    path_loss, sensor = _paths(keys, root, opener)
    simulated = any(setup and setup.simulated_model for setup in (analyzer, sensor))
    for item, place in zip(keys.equipment, root.tables("equipment"), strict=True):
        place.require(item, "name", "Say what it is.")
    for term, place in zip(keys.uncertainty, root.tables("uncertainty"), strict=True):
        place.require(term, "bound_db", "Give the term's half-width in dB.")
        place.require(term, "distribution", f"Use one of: {', '.join(DIVISORS)}.")
    equipment = [
        item.as_model(Equipment, name=noun, model="", serial="")
        for noun, item in ((ANALYZER, keys.analyzer), (SENSOR, keys.sensor))
        if item and (item.calibrated or item.calibration_due)
    ]
    return Bench(
        file_name=name,
        name=keys.name,
        analyzer=analyzer,
        sensor=sensor,
        path=PathSetup(loss=path_loss),
        radio=_radio(keys.dut, root.table("dut"), simulated),
        equipment=(*equipment, *(item.as_model(Equipment) for item in keys.equipment)),
        qualification=keys.qualification.as_model(Qualification) if keys.qualification else None,
        uncertainty=tuple(term.as_model(UncertaintyTerm) for term in keys.uncertainty),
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
    resolved = _instrument("sensor", keys.sensor, sensor_place, Path(root.text))
    sensor = keys.sensor.as_model(SensorSetup, **resolved, loss=sensor_loss)
    return path_loss if "loss_db" in path_place else sensor_loss, sensor


def _instrument(kind: str, keys: InstrumentKeys, place: Place, path: Path) -> dict[str, Any]:
    """Check the keys common to analyzers and sensors, and return the fields that they give."""
    dialect, dialect_text = named_dialect(kind, keys.dialect, place, path)
    if keys.resource.startswith("sim:"):
        from drivers.sim.models import MODELS, SENSORS

        models = SENSORS if kind == "sensor" else MODELS
        if keys.resource.removeprefix("sim:") not in models:
            place.wrong("resource", f"After sim: use one of: {', '.join(models)}.")
        place.require(keys, "scene", f"A simulated {kind} needs a scene file.")
    elif keys.scene:
        place.fault("scene is for a sim: resource only. Remove it.")
    baud_rate = int(keys.baud_rate or 0) or None
    return {"dialect": dialect, "dialect_text": dialect_text, "baud_rate": baud_rate}


def _radio(keys: RadioKeys, place: Place, simulated: bool) -> RadioSetup:
    """Check the [dut] table and return the radio's keying set-up.

    Without `control`, a simulated bench keys its simulated radio and a real one prompts the
    operator.
    """
    name = keys.control or ("" if simulated else "prompt")
    control = control_named(name)
    for key, cure in control.required_keys.items():
        place.require(keys, key, cure)
    if control.placeholders:
        for key, parts in (("on", keys.on), ("off", keys.off)):
            _check_command(place, key, parts, control)
    elif "on" in place or "off" in place:
        senders = either(lambda other: other.placeholders)
        place.fault(f"on and off are never sent without control = {senders}.")
    default_settle_s = _SETTLE_S if keys.on else 0.0
    return keys.as_model(
        RadioSetup,
        control=name,
        settle_s=default_settle_s if keys.settle_s is None else keys.settle_s,
        baud_rate=int(keys.baud_rate or 0) or None,
    )


def _check_command(place: Place, key: str, parts: list[str], control: Control) -> None:
    """Check the form and the {placeholders} of the radio's `on` or `off` command."""
    for cure in control.check_command(place.typed[key]) if parts else ():
        place.wrong(key, cure)
    for name in PLACEHOLDER.findall(" ".join(parts)):
        if name not in control.placeholders:
            hint = suggestion(name, control.placeholders)
            place.fault(f"{key} has no placeholder {{{name}}}. {hint}")
