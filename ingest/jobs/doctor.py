"""Checks that a bench is ready, without keying the radio."""

import datetime
import shutil
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from drivers.backend import missing_support
from drivers.errors import InstrumentError
from ingest.acquire.rig import open_rig
from ingest.methods import channel_check
from ingest.methods.evidence import Band
from ingest.methods.measurement import Measurement
from ingest.plan.bench import Bench, load_bench
from ingest.readers.losses.table import LossTable


def check_bench(path: Path, scpi_log: Path | None) -> Iterator[tuple[str, str]]:
    """What was checked, and what was found. The first fault is raised."""
    bench = load_bench(path)
    yield "bench", f"{path} is valid"
    for part in bench.path_loss.parts:
        if isinstance(part, LossTable):
            covered = f"{part.frequency_mhz[0]:g} to {part.frequency_mhz[-1]:g} MHz"
            losses = f"{part.loss_db.min():.2f} to {part.loss_db.max():.2f} dB"
            yield "path loss", f"{part.name}: {losses}, {covered}"
        else:
            yield "path loss", f"{part:g} dB"
    for warning in bench.overdue(datetime.datetime.now(datetime.UTC).date()):
        yield "WARNING", warning.text
    libraries = f"pyvisa {version('pyvisa')}, pyvisa-py {version('pyvisa-py')}"
    yield "VISA", f"backend {bench.analyzer.backend} ({libraries})"
    with open_rig(bench, scpi_log) as rig:
        analyzer, limits = rig.analyzer, rig.analyzer.limits
        yield "analyzer", f"{analyzer.identity} (dialect {analyzer.dialect.name})"
        yield (
            "limits",
            (
                f"RBW to {limits.rbws_hz[-1] / 1e6:g} MHz, VBW to {limits.max_vbw_hz / 1e6:g} MHz, "
                f"{limits.points} points, attenuation to {limits.attenuations_db[-1]:g} dB, "
                f"reference to {limits.max_reference_dbm:g} dBm"
            ),
        )
        for refusal in analyzer.refusals:
            yield "refused", str(refusal)
        if limits.no_rms:
            yield "WARNING", f"average cannot be measured, with no true RMS: {limits.no_rms}"
        for note in rig.new_run("").notes:
            yield "WARNING", note.text
        trial = Measurement(rig.analyzer, bench.analyzer, rig.new_run(""), Band(300e6, 10e6))
        channel_check.sweep(trial, "")
        yield "sweep", "every setting was read back, and the trace is whole"
    yield "radio", _radio(bench)


def _radio(bench: Bench) -> str:
    setup = bench.radio
    if setup.control == "command":
        for program in (setup.on[0], setup.off[0]):
            if not (shutil.which(program) or (Path(bench.name).parent / program).is_file()):
                raise InstrumentError(
                    f"{bench.name}: [dut]: the program {program} is not found. Give its full path."
                )
    if setup.control == "visa" and (
        lack := missing_support(setup.resource, bench.analyzer.backend)
    ):
        raise InstrumentError(f"{setup.resource}: {lack}")
    return f"control is {setup.control or 'simulated'}; the radio was not keyed"
