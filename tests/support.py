"""What the tests share: running the command, and writing small plans, benches and scenes."""

import contextlib
import csv
import io
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
MPE = [sys.executable, "-m", "ingest"]
REFERENCE_DBM = {"802.11b": 14.70, "802.11g": 15.50, "SPI ZigBee": 12.30, "UART ZigBee": 11.80}
# CI sets this, so that nothing it has installed for can be skipped.
STRICT = bool(os.environ.get("MPE_TEST_ALL"))

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the third-party samples are absent")
slow = pytest.mark.skipif(not STRICT, reason="slow: set MPE_TEST_ALL=1, as CI does")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals or terminals")


def unavailable(what):
    (pytest.fail if STRICT else pytest.skip)(f"{what} is not installed")


def optional(module):
    try:
        return __import__(module, fromlist=["_"])
    except ImportError:
        return unavailable(module)


@dataclass
class Outcome:
    code: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def rows(self):
        return read_rows(self.out)

    @property
    def json(self):
        return json.loads(self.data)


def read_rows(source):
    text = source.read_bytes().decode() if isinstance(source, Path) else source
    return list(csv.DictReader(io.StringIO(text, newline="")))


def shared_rows(name):
    return read_rows(SHARED / name) if SHARED.is_dir() else []


def mpe(*arguments, stdin=b""):
    """Run the command in this process."""
    from ingest.cli import run

    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    saved, sys.stdin = sys.stdin, io.TextIOWrapper(io.BytesIO(stdin))
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            code = run([str(argument) for argument in arguments])
    finally:
        sys.stdin = saved
    out.flush()
    assert code != 70, err.getvalue()
    return Outcome(code, out.buffer.getvalue(), err.getvalue())


def evaluate(text, *options):
    return mpe("evaluate", "-", *options, stdin=text if isinstance(text, bytes) else text.encode())


def refused(outcome, *words):
    """Bad input: exit 2, no results, and a message with these words."""
    assert outcome.code == 2, outcome.err + outcome.out
    assert not outcome.data
    message = outcome.err[outcome.err.index("Error:") :]
    for word in words:
        assert word in message


@contextlib.contextmanager
def process(*arguments, **options):
    """Run the command in a process of its own, and never leave it behind."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*MPE, *map(str, arguments)], text=True, **pipes | options) as child:
        try:
            yield child
        finally:
            child.kill()


def watch(simulator):
    """Return a list that fills with each message that a simulator's instrument is sent."""
    messages = []
    simulator.wire.fault = lambda _, message: messages.append(message)
    return messages


def half_unit(printed):
    return 0.5000001 * 10.0 ** Decimal(printed).as_tuple().exponent


def toml(document):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(v)}" for key, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(item, ensure_ascii=False)

    return "".join(f"{key} = {value(item)}\n" for key, item in document.items() if item is not None)


def without_none(values):
    return {key: value for key, value in values.items() if value is not None}


def mode(**changes):
    return without_none(
        {"name": "m", "frequency_mhz": 2437, "bandwidth_mhz": 17, "gain_dbi": 2.0} | changes
    )


def signal(**changes):
    return without_none(
        {"mode": "m", "shape": "ofdm", "bandwidth_mhz": 17, "power_dbm": 15.0} | changes
    )


def radio(waveform, **changes):
    """A signal with real modulation. `power_dbm` is its peak, and `average_dbm` its mean."""
    level = {} if "average_dbm" in changes else {"power_dbm": 15.0}
    return without_none({"mode": "m", "waveform": waveform} | level | changes)


class Lab:
    """A folder with a plan, a bench and a scene. Captures are instant, quick and swept."""

    procedure, iq = "quick", False

    def __init__(self, folder):
        self.folder = folder
        self.plan, self.bench, self.scene = (
            folder / f"{n}.toml" for n in ("plan", "bench", "scene")
        )
        self.out = folder / "run"
        self.write_plan(mode())
        self.write_bench()
        self.write_scene(signal())

    def write_plan(self, *modes, **tables):
        document = {"device": {"name": "D"}, "mode": list(modes)} | tables
        self.plan.write_text(toml(document), encoding="utf-8")

    def write_bench(self, resource="sim:keysight-x", loss_db=20.0, analyzer=None, **tables):
        scene = {"scene": "scene.toml"} if resource.startswith("sim:") else {}
        section = {"resource": resource, "iq": self.iq, **scene, **(analyzer or {})}
        document = {"analyzer": section, "path": {"loss_db": loss_db}} | tables
        self.bench.write_text(toml(document), encoding="utf-8")

    def write_sensor_bench(
        self, resource="sim:nrp", loss_db=20.0, analyzer=None, sensor=None, **tables
    ):
        """With `analyzer`, a model, both instruments share the scene; the sensor has `loss_db`."""
        scene = {"scene": "scene.toml"} if resource.startswith("sim:") else {}
        own = {"resource": resource, "loss_db": loss_db, **scene, **(sensor or {})}
        if analyzer:
            self.write_bench(f"sim:{analyzer}", sensor=own, **tables)
        else:
            self.bench.write_text(toml({"sensor": own} | tables), encoding="utf-8")

    def write_scene(self, *signals, loss_db=20.0, time_scale=0, **top):
        document = {
            "path_loss_db": loss_db,
            "time_scale": time_scale,
            "signal": list(signals),
        } | top
        self.scene.write_text(toml(document), encoding="utf-8")

    def use_reference(self, model="keysight-x"):
        for name in ("plan.toml", "bench.toml", "scene.toml", "cable.csv"):
            text = (ROOT / "config" / name).read_text()
            text = text.replace("time_scale = 1.0", "time_scale = 0").replace("keysight-x", model)
            (self.folder / name).write_text(text)
        return self

    def connect(self, simulator, loss_db=20.0, **analyzer):
        """Point the bench at a simulator that the test holds, as if it were a real one."""
        radio = {
            "control": "visa",
            "resource": simulator.radio_address,
            "on": "KEY {mode_quoted},{frequency_mhz},{port_quoted}",
            "off": "OFF",
            "expect": "OK",
            "settle_s": 0,
        }
        if hasattr(simulator, "sensor"):
            self.write_sensor_bench(simulator.address, loss_db, sensor=analyzer, dut=radio)
        else:
            self.write_bench(simulator.address, loss_db, analyzer, dut=radio)

    def arguments(self, command="capture"):
        chosen = ["--procedure", self.procedure] * (command == "capture")
        return [command, self.plan, "--bench", self.bench, "--out", self.out, *chosen]

    def capture(self, *options):
        return mpe(*self.arguments(), *options)

    @property
    def record(self):
        return self.out / "capture.jsonl"

    @property
    def results(self):
        return read_rows(self.out / "results.csv")

    @property
    def modes(self):
        return [row for row in self.results if row["kind"] == "mode"]

    def entries(self, kind="reading"):
        lines = map(json.loads, self.record.read_bytes().splitlines())
        return [entry for entry in lines if entry["type"] == kind]

    def measure(self, *options):
        """Capture, and return the first row."""
        outcome = self.capture(*options)
        assert outcome.code != 2, outcome.err
        return self.results[0]
