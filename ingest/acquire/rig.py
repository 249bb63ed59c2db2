"""Opens a bench's instruments, and closes them safely. Only here is `sim:` known."""

import contextlib
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from drivers.backend import PURE_PYTHON
from drivers.channel import Channel
from drivers.errors import RadioError
from drivers.link import Link, Log
from drivers.radio import CommandRadio, NoRadio, Radio, VisaRadio
from drivers.scpi_analyzer import ScpiAnalyzer
from ingest.errors import InputError
from ingest.files import cannot_write
from ingest.plan.bench import Bench
from ingest.plan.loss import resolve
from ingest.record.model import SIMULATED, Run, utc_now
from ingest.version import __version__

if TYPE_CHECKING:
    from drivers.sim.bench import SimulatedBench

log = logging.getLogger("ingest")


@dataclass
class Rig:
    bench: Bench
    analyzer: ScpiAnalyzer
    radio: Radio
    scpi_log: Log | None
    simulator: "SimulatedBench | None"
    _keyed: Channel | None = None

    def key(self, channel: Channel) -> None:
        self.analyzer.protect()
        self._keyed = channel  # first: a command that fails may still have keyed it
        self.radio.key(channel)
        time.sleep(self.bench.radio.settle_s)

    def off(self) -> None:
        if self._keyed is not None:
            self.radio.off(self._keyed)
            self._keyed = None

    def new_run(self, operator: str) -> Run:
        identity = self.analyzer.identity
        return Run(
            time=utc_now(),
            software=__version__,
            operator=operator,
            source="simulated" if SIMULATED in identity.text.upper() else "live",
            bench=self.bench,
            analyzer=identity.text[:200],
            dialect=identity.dialect,
            noise_bandwidth_factor=identity.limits.noise_bandwidth_factor,
            noise_bandwidth_confirmed=identity.limits.noise_bandwidth_confirmed,
            safe_input_dbm=identity.limits.safe_input_dbm,
            accurate_rbw_hz=identity.limits.accurate_rbw_hz,
            wide_rbw_tolerance_db=identity.limits.wide_rbw_tolerance_db,
        )


@contextlib.contextmanager
def open_rig(bench: Bench, scpi_log: Path | None = None) -> Iterator[Rig]:
    setup = bench.analyzer
    if not setup.resource:
        raise InputError(f"{bench.name}: [analyzer]: resource is missing. Give its VISA address.")
    with contextlib.ExitStack() as stack:
        simulator = stack.enter_context(_simulator(bench)) if setup.simulated_model else None
        note = stack.enter_context(_timed_log(scpi_log)) if scpi_log else None
        address = simulator.address if simulator else setup.resource
        link = Link(
            address,
            PURE_PYTHON if simulator else setup.backend,
            setup.timeout_s,
            note,
            setup.baud_rate,
        )
        analyzer = stack.enter_context(ScpiAnalyzer(link, setup.dialect))
        rig = Rig(bench, analyzer, _radio(bench, simulator, note), note, simulator)
        stack.callback(rig.radio.close)
        stack.callback(_last_off, rig)
        yield rig


def _simulator(bench: Bench) -> "SimulatedBench":
    from drivers.sim.bench import SimulatedBench
    from ingest.plan.scene import load_scene

    scene = load_scene(resolve(Path(bench.name), bench.analyzer.scene))
    return SimulatedBench(bench.analyzer.simulated_model, scene)


def _radio(bench: Bench, simulator: "SimulatedBench | None", note: Log | None) -> Radio:
    setup = bench.radio
    tagged = (lambda text: note(f"radio {text}")) if note else None
    if setup.control == "command":
        return CommandRadio(
            setup.on, setup.off, setup.timeout_s, Path(bench.name).absolute().parent
        )
    if setup.control == "visa":
        link = Link(
            setup.resource, bench.analyzer.backend, setup.timeout_s, tagged, setup.baud_rate
        )
        return VisaRadio(link, setup.on, setup.off, setup.expect)
    if simulator and setup.control != "none":
        link = Link(simulator.radio_address, timeout_s=setup.timeout_s, log=tagged)
        return VisaRadio(link, ["KEY {mode_quoted},{frequency_mhz},{port_quoted}"], ["OFF"], "OK")
    return NoRadio()


def _last_off(rig: Rig) -> None:
    try:
        rig.off()
    except RadioError as error:
        log.warning(f"The radio may still be on: {error}. Switch it off by hand.")


@contextlib.contextmanager
def _timed_log(path: Path) -> Iterator[Log]:
    started = time.perf_counter()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = path.open("ab", buffering=0)
    except OSError as error:
        raise cannot_write(path, error) from error

    def note(text: str) -> None:
        # A log that fails must not stand between the radio and its off command.
        with contextlib.suppress(OSError):
            stream.write(f"{time.perf_counter() - started:9.4f} {text}\n".encode(errors="replace"))

    with stream:
        note(f"- mpe-ingest {__version__}, {utc_now()}; seconds, > sent, < received, ! fault")
        yield note
