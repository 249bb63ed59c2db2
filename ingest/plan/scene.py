"""scene.toml: what the simulated world really does."""

import contextlib
from pathlib import Path

from drivers.sim.scene import SHAPES, Scene, Signal
from drivers.sim.waveforms import WAVEFORMS, waveform
from ingest.errors import Faults, InputError
from ingest.plan.document import Section, read_document
from ingest.plan.loss import files_beside, parse_loss

_SIGNAL_KEYS = (
    *("mode", "port", "frequency_mhz", "shape", "bandwidth_mhz", "power_dbm"),
    *("crest_db", "duty_cycle_pct", "period_ms", "waveform", "average_dbm", "on_ms", "off_ms"),
    *("droop_db", "droop_s"),
)
_OPEN_CIRCUIT_DB = 200.0


def load_scene(path: Path) -> Scene:
    keys = ("path_loss_db", "seed", "time_scale", "attenuator_error_db", "signal")
    root = Section(read_document(path), str(path), keys, Faults())
    loss = parse_loss(root, "path_loss_db", files_beside(path))

    def path_loss_db(frequency_hz: float) -> float:
        with contextlib.suppress(InputError):
            return loss.at(frequency_hz / 1e6)
        return _OPEN_CIRCUIT_DB  # nothing passes outside the scene's loss table

    scene = Scene(
        signals=tuple(_signal(entry) for entry in root.tables("signal", _SIGNAL_KEYS, "mode")),
        path_loss_db=path_loss_db,
        seed=int(root.number_or("seed", 1, 0, 2**63)),
        time_scale=root.number_or("time_scale", 1, 0, 1000),
        attenuator_error_db=root.number_or("attenuator_error_db", 0, 0, 3),
    )
    root.faults.check()
    return scene


def _signal(section: Section) -> Signal:
    name = section.choice("waveform", WAVEFORMS)
    power_dbm = section.number_or("power_dbm", 0, -200, 100)
    if name and "average_dbm" in section:
        power_dbm = section.number_or("average_dbm", 0, -200, 100) + waveform(name).crest_db
    else:
        section.require("power_dbm", "Give the peak power at the radio port.")
    if "waveform" not in section:
        section.require("shape", f"Use one of: {', '.join(SHAPES)}.")
    period_ms = section.number_or("period_ms", 2, 1e-3, 1e5)
    on_ms = period_ms * section.number_or("duty_cycle_pct", 100, 1e-3, 100) / 100
    on = section.numbers("on_ms", 1e-3, 1e5) or (on_ms,)
    off = section.numbers("off_ms", 0, 1e5) or (period_ms - on_ms,)
    if "mode" not in section:
        section.require("frequency_mhz", "Give a mode, or a frequency at which it is always on.")
    shape = section.choice("shape", SHAPES)
    if shape != "cw" and not name:
        section.require("bandwidth_mhz", "Give the signal's 99 % bandwidth.")
    return Signal(
        shape=shape,
        power_dbm=power_dbm,
        bandwidth_hz=section.number_or("bandwidth_mhz", 0, 0, 1e4) * 1e6,
        mode=section.text("mode") or None,
        port=section.text("port") or None,
        frequency_hz=section.number_or("frequency_mhz", 0, 1e-3, 1e6) * 1e6 or None,
        crest_db=section.number_or("crest_db", 0, 0, 30),
        waveform=name,
        on_s=(min(on) / 1000, max(on) / 1000),
        off_s=(min(off) / 1000, max(off) / 1000),
        droop_db=section.number_or("droop_db", 0, -30, 30),
        droop_s=section.number_or("droop_s", 5, 1e-3, 1e4),
    )
