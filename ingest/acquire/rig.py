"""Opens a bench's instruments, and closes them safely. Only here is `sim:` known."""

import contextlib
import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from drivers import dialects
from drivers.analyzer import AnalyzerLimits
from drivers.backend import PURE_PYTHON
from drivers.channel import Channel
from drivers.errors import RadioError
from drivers.link import Link, Log
from drivers.radio import CommandRadio, NoRadio, Radio, VisaRadio
from drivers.scpi_analyzer import ScpiAnalyzer
from ingest.acquire import cautions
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

    @property
    def safe_input_dbm(self) -> float:
        return self.analyzer.limits.claimed.safe_input_dbm

    def generator_link(self, address: str | None) -> Link | None:
        """Return a link to the generator at this address, or else to a simulated bench's own."""
        setup = self.bench.analyzer
        address = address or (self.simulator.generator_address if self.simulator else None)
        if not address:
            return None
        return Link(address, setup.backend, setup.timeout_s, _tagged(self.scpi_log, "generator"))

    def new_run(self, operator: str) -> Run:
        """Return a sitting that begins now."""
        analyzer, claimed = self.analyzer, self.analyzer.limits.claimed
        return Run(
            time=utc_now(),
            software=__version__,
            operator=operator,
            source="simulated" if SIMULATED in analyzer.identity.upper() else "live",
            bench=self.bench,
            analyzer=analyzer.identity[:200],
            dialect=analyzer.dialect.name,
            noise_bandwidth_factor=claimed.noise_bandwidth_factor,
            noise_bandwidth_confirmed=claimed.noise_bandwidth_confirmed,
            safe_input_dbm=claimed.safe_input_dbm,
            accurate_rbw_hz=claimed.accurate_rbw_hz,
            wide_rbw_tolerance_db=claimed.wide_rbw_tolerance_db,
            # Without its overload flag, the reference level is the only guard left.
            reads_above_reference=claimed.reads_above_reference and bool(analyzer.dialect.overload),
            notes=tuple(cautions.for_sitting(analyzer)),
        )


def expected_limits(bench: Bench) -> AnalyzerLimits | None:
    """Return what the bench's dialect claims, if the file alone says which that is."""
    setup, identity = bench.analyzer, ""
    if setup.simulated_model:
        from drivers.sim.models import MODELS

        identity = MODELS[setup.simulated_model].identity
    if not (identity or setup.dialect):
        return None
    return AnalyzerLimits.of(dialects.analyzer(identity, setup.named_dialect).limits)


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
        analyzer = stack.enter_context(ScpiAnalyzer(link, setup.named_dialect))
        analyzer.avoid_filters([mhz * 1e6 for mhz in setup.avoid_rbw_mhz])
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
    tagged = _tagged(note, "radio")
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


def _tagged(note: Log | None, instrument: str) -> Log | None:
    return (lambda text: note(f"{instrument} {text}")) if note else None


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
