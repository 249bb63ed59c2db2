"""plan.toml: the device, its modes, and the rules to evaluate them by."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from drivers.channel import Channel
from ingest.errors import Faults, InputError, quoted, suggestion
from ingest.plan.document import Document, Section, read_document
from ingest.plan.loss import Opener, files_beside
from ingest.plan.mode import MODE_KEYS, Mode, parse_mode
from ingest.readers.cells import near_twins
from mpecore.standards import STANDARD_NAMES, TIERS
from mpecore.thresholds import KDB_NUMERIC_LIMITS

DEVICE_KEYS = ("name", "fcc_id", "ised_id", "model", "applicant", "description")
MAX_CHANNELS = 5000
_EXPOSURE_KEYS = (
    "standards",
    "tier",
    "distance_cm",
    "ground_reflection",
    "kdb_447498",
    "antenna_separation_cm",
    "simultaneous",
)


@dataclass(frozen=True, eq=False)
class Plan:
    name: str  # of its file, for messages
    device: dict[str, str]
    standards: tuple[str, ...]
    tier: str
    ground_reflection: bool
    kdb_447498: str  # "1g", "10g", or "" where the exclusion is not asked for
    antenna_separation_cm: float | None
    simultaneous: tuple[tuple[str, ...], ...] | None  # None: all radios transmit together
    modes: tuple[Mode, ...]
    stored: Document  # stands alone: it holds its loss tables

    @cached_property
    def channels(self) -> dict[Channel, Mode]:
        """All that is to be measured, in order."""
        return {channel: mode for mode in self.modes for channel in mode.channels()}


def load_plan(path: Path) -> Plan:
    faults = Faults()
    plan = parse_plan(read_document(path), str(path), files_beside(path), faults)
    faults.check()
    return plan


def parse_plan(document: Document, name: str, opener: Opener, faults: Faults) -> Plan:
    """The plan is sound only if no fault was added."""
    root = Section(document, name, ("device", "exposure", "defaults", "mode"), faults)
    device, exposure = root.table("device", DEVICE_KEYS), root.table("exposure", _EXPOSURE_KEYS)
    device.require("name", 'Add name = "..." under [device].')
    defaults = root.table("defaults", [key for key in MODE_KEYS if key != "name"])
    distance_cm = exposure.number_or("distance_cm", 20.0, 1e-6, 1e9, "Enter a distance above 0.")
    sections = root.tables("mode", MODE_KEYS)
    if not sections:
        root.fault("has no modes. Add a [[mode]] table for each.")
    modes = tuple(parse_mode(section, defaults, distance_cm, opener) for section in sections)
    _check_channels(sections, modes)
    if twins := near_twins(mode.radio for mode in modes):
        root.fault(f"has the radios {' and '.join(map(quoted, twins))}. Use one spelling.")
    standards = [
        exposure.checked_choice("standards", value, STANDARD_NAMES)
        for value in exposure.listed("standards")
    ]
    return Plan(
        name=name,
        device={key: device.text(key) for key in DEVICE_KEYS},
        standards=tuple(dict.fromkeys(standards or ["fcc"])),
        tier=exposure.choice("tier", TIERS, "general"),
        ground_reflection=exposure.flag("ground_reflection"),
        kdb_447498=exposure.choice("kdb_447498", KDB_NUMERIC_LIMITS),
        antenna_separation_cm=exposure.number("antenna_separation_cm", 0, 1e9),
        simultaneous=_combinations(exposure, modes),
        modes=modes,
        stored=_stored(document, defaults, sections, modes),
    )


def _check_channels(sections: list[Section], modes: tuple[Mode, ...]) -> None:
    seen: set[Channel] = set()
    for section, mode in zip(sections, modes, strict=True):
        if len(seen) + len(mode.frequencies_mhz) * len(mode.ports) > MAX_CHANNELS:
            raise InputError(f"{section.place}: is over {MAX_CHANNELS} channels. Split the plan.")
        for channel in mode.channels():
            if channel in seen:
                section.fault(f"{channel} is listed twice. Remove or rename one.")
            seen.add(channel)


def _combinations(exposure: Section, modes: tuple[Mode, ...]) -> tuple[tuple[str, ...], ...] | None:
    listed = exposure.values.get("simultaneous")
    if listed is None:
        return None
    if not isinstance(listed, list) or not all(isinstance(entry, list) for entry in listed):
        exposure.wrong("simultaneous", 'List combinations, like [["WLAN", "BT"]], or [].')
        return None
    radios = list(dict.fromkeys(mode.radio or mode.name for mode in modes))
    combinations = []
    for entry in listed:
        names = tuple(sorted({exposure.checked_text("simultaneous", name) for name in entry}))
        for name in names:
            if name not in radios:
                problem = f"simultaneous names {quoted(name)}, which is no mode's radio."
                exposure.fault(f"{problem} {suggestion(name, radios)}")
        if len(names) < 2:
            exposure.wrong("simultaneous", "A combination needs two radios or more.", entry)
        combinations.append(names)
    return tuple(dict.fromkeys(combinations))


def _stored(
    document: Document, shared: Section, sections: list[Section], modes: tuple[Mode, ...]
) -> Document:
    key, stored = "cable_loss_db", {**document, "mode": []}
    defaults = {name: value for name, value in shared.values.items() if name != key}
    for section, mode in zip(sections, modes, strict=True):
        own = {key: mode.cable_loss.stored()} if key in section else {}
        stored["mode"].append({**section.values, **own})
        if not own and mode.cable_loss.parts:
            defaults[key] = mode.cable_loss.stored()
    return stored | {"defaults": defaults}
