"""Keying the radio under test: by a program, by text over VISA, or not at all."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from drivers.channel import PLACEHOLDER, Channel
from drivers.errors import InstrumentError, LinkError, RadioError
from drivers.link import Link
from drivers.programs import command_for, is_batch_file

_BREAKS_A_LINE = re.compile(r"[\x00-\x1f\x7f]")
_BREAKS_SCPI = re.compile(r"[;\"']")
# Windows hands a batch file's arguments to cmd.exe, whatever the caller asks for.
_BREAKS_BATCH = re.compile(r'[&|<>^%!"()\x00-\x1f]')
# On Windows. With a hidden console of its own, the off command survives the closing of ours.
_OWN_GROUP_AND_CONSOLE = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(
    subprocess, "CREATE_NO_WINDOW", 0
)


class Radio(Protocol):
    def check(self, channel: Channel) -> None:
        """Raise ValueError if the channel's names cannot be sent as plain text."""

    def key(self, channel: Channel) -> None:
        """Raise RadioError unless the radio is now on."""

    def off(self, channel: Channel) -> None:
        """Raise RadioError unless the radio is now off."""

    def close(self) -> None: ...


class NoRadio:
    """The operator, or another program, keys the radio."""

    def check(self, channel: Channel) -> None: ...

    def key(self, channel: Channel) -> None: ...

    def off(self, channel: Channel) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class CommandRadio:
    on_arguments: Sequence[str]
    off_arguments: Sequence[str]
    timeout_s: float
    folder: Path

    def check(self, channel: Channel) -> None:
        for program, *arguments in (self.on_arguments, self.off_arguments):
            if is_batch_file(command_for(program, self.folder)[0]):
                for name in set(PLACEHOLDER.findall(" ".join(arguments))):
                    if found := _BREAKS_BATCH.search(channel.fill(f"{{{name}}}")):
                        raise ValueError(
                            f"a batch file would run {found[0]!r} in the {name} as a command. "
                            f"Rename the {name}, or call the program without a batch file."
                        )

    def key(self, channel: Channel) -> None:
        self._run(self.on_arguments, channel)

    def off(self, channel: Channel) -> None:
        self._run(self.off_arguments, channel)

    def close(self) -> None: ...

    def _run(self, template: Sequence[str], channel: Channel) -> None:
        program, *arguments = template
        command = command_for(program, self.folder)
        # A file, not a pipe: a program may leave a child behind that keeps the radio on.
        with tempfile.TemporaryFile() as output:
            try:
                process = subprocess.Popen(
                    [*command, *(channel.fill(argument) for argument in arguments)],
                    cwd=self.folder,
                    stdin=subprocess.DEVNULL,  # standard input belongs to the barcode scanner
                    stdout=output,
                    stderr=output,
                    # A group of its own, so that Ctrl-C does not kill the off command.
                    start_new_session=True,
                    creationflags=_OWN_GROUP_AND_CONSOLE,
                )
            except (OSError, ValueError) as error:
                raise RadioError(f"{template[0]} cannot be run: {error}") from error
            try:
                status = process.wait(self.timeout_s)
            except subprocess.TimeoutExpired:
                raise RadioError(f"{template[0]} did not end in {self.timeout_s:g} s") from None
            finally:
                _stop(process)
            if status:
                output.seek(max(0, output.seek(0, os.SEEK_END) - 200))
                said = " ".join(output.read().decode(errors="replace").split())
                raise RadioError(f"{template[0]} exited with {status}{said and ': ' + said}")


def _stop(process: subprocess.Popen[bytes]) -> None:
    """A command that is left running could key the radio after it was switched off."""
    if process.poll() is None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                subprocess.run(tree, capture_output=True, check=False)
            else:
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
        process.wait()


@dataclass(frozen=True)
class VisaRadio:
    link: Link
    on_lines: Sequence[str]
    off_lines: Sequence[str]
    expect: str | None  # the reply to each line; None if the radio gives none

    def check(self, channel: Channel) -> None:
        for field in set(PLACEHOLDER.findall(" ".join([*self.on_lines, *self.off_lines]))):
            text, name = channel.fill(f"{{{field}}}"), field.removesuffix("_quoted")
            found = _BREAKS_A_LINE.search(text) or (field == name and _BREAKS_SCPI.search(text))
            if found:
                raise ValueError(
                    f"{found[0]!r} in the {name} would end the radio's command. "
                    f"Rename the {name}, or send it as {{{name}_quoted}}."
                )

    def key(self, channel: Channel) -> None:
        self._send(self.on_lines, channel)

    def off(self, channel: Channel) -> None:
        self._send(self.off_lines, channel)

    def close(self) -> None:
        self.link.close()

    def _send(self, templates: Sequence[str], channel: Channel) -> None:
        lines = [channel.fill(template) for template in templates]
        try:
            try:
                self._exchange(lines)
            except LinkError:  # a new unit, or one that has restarted, needs a new connection
                self._exchange(lines)
        except InstrumentError as error:
            self.link.close()
            raise RadioError(str(error)) from error

    def _exchange(self, lines: list[str]) -> None:
        self.link.blank_replies = self.expect == ""
        for line in lines:
            self.link.discard_input()
            if not self.link.is_open:
                self.link.open()
            if self.expect is None:
                self.link.write(line)
                continue
            reply = self.link.ask_text(line)
            if reply == line:  # a console echoes what it is sent
                reply = self.link.read_text()
            if reply != self.expect:
                raise RadioError(f"the radio answered {reply[:80]!r}, not {self.expect!r}")
