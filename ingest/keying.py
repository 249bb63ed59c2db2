"""The ways to key the radio under test. `CONTROLS` is the one list of them."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivers.channel import COMMAND_FIELDS, PLACEHOLDER, VISA_FIELDS
from drivers.radio.controls import CommandRadio, NoRadio, Radio, VisaRadio
from drivers.radio.programs import command_for
from ingest.model.bench import Bench

_Log = Callable[[str], None] | None


@dataclass(frozen=True, kw_only=True)
class Control:
    """One value of `control` in a bench's [dut]."""

    open: Callable[[Bench, _Log], Radio]
    switches_radio: bool = True  # we switch it, so we know when it is off
    asks_operator: bool = False  # it needs a terminal
    keys_simulated_radio: bool = False  # on a simulated bench, in place of what `open` gives
    required_keys: Mapping[str, str] = field(default_factory=dict)  # each with what to enter
    placeholders: tuple[str, ...] = ()  # of `on` and `off`; with none, it takes no such commands
    # Given `on` or `off` as typed, yields what to change in it.
    check_command: Callable[[Any], Iterator[str]] = lambda _: iter(())
    # Returns what this machine lacks for it, or "". It must not key the radio.
    missing: Callable[[Bench], str] = lambda _: ""


def _open_command(bench: Bench, _: _Log) -> Radio:
    setup = bench.radio
    return CommandRadio(
        setup.on, setup.off, setup.timeout_s, Path(bench.file_name).absolute().parent
    )


def _check_arguments(typed: Any) -> Iterator[str]:
    program = typed if isinstance(typed, str) else str(typed[0])
    if isinstance(typed, str) or not program:
        yield 'No shell is used: list the arguments, like ["radio", "{mode}"].'
    if PLACEHOLDER.search(program):
        yield "The program itself cannot hold a placeholder."


def _missing_program(bench: Bench) -> str:
    for program in (bench.radio.on[0], bench.radio.off[0]):
        found = command_for(program, Path(bench.file_name).parent)[-1]
        if not (shutil.which(found) or Path(found).is_file()):
            return (
                f"{bench.file_name}: [dut]: the program {program} is not found. Give its full path."
            )
    return ""


def _open_visa(bench: Bench, log: _Log) -> Radio:
    from drivers.visa.link import Link  # pyvisa loads only if a radio is opened

    setup = bench.radio
    link = Link(setup.resource, bench.backend, setup.timeout_s, log, setup.baud_rate)
    return VisaRadio(link, setup.on, setup.off, setup.expect)


def _missing_visa_support(bench: Bench) -> str:
    from drivers.visa.backend import missing_support

    missing = missing_support(bench.radio.resource, bench.backend)
    return f"{bench.radio.resource}: {missing}" if missing else ""


_ON_AND_OFF = {key: f"Give the command that switches the radio {key}." for key in ("on", "off")}

CONTROLS = {
    "none": Control(open=lambda *_: NoRadio(), switches_radio=False),
    "prompt": Control(
        open=lambda *_: NoRadio(),
        switches_radio=False,
        asks_operator=True,
        keys_simulated_radio=True,
    ),
    "command": Control(
        open=_open_command,
        required_keys=_ON_AND_OFF,
        placeholders=COMMAND_FIELDS,
        check_command=_check_arguments,
        missing=_missing_program,
    ),
    "visa": Control(
        open=_open_visa,
        required_keys=_ON_AND_OFF
        | {"resource": "Give the VISA address of the radio's control port."},
        placeholders=VISA_FIELDS,
        missing=_missing_visa_support,
    ),
}
# What a simulated bench has when it names no control.
_SIMULATED = Control(open=lambda *_: NoRadio(), keys_simulated_radio=True)


def control_named(name: str) -> Control:
    """Return the control that a loaded bench names. An unlisted name raises KeyError."""
    return CONTROLS[name] if name else _SIMULATED


def either(holds: Callable[[Control], object]) -> str:
    """Return the names of the controls of which something holds, as "a", "b" or "c"."""
    names = sorted(CONTROLS, key=lambda name: not CONTROLS[name].switches_radio)
    *others, last = (f'"{name}"' for name in names if holds(CONTROLS[name]))
    return f"{', '.join(others)} or {last}" if others else last


UNATTENDED = either(lambda control: not control.asks_operator)
