"""Control of the radio under test: key it by an external program, over VISA, or not at all."""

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
from typing import TYPE_CHECKING, Protocol

from drivers.channel import PLACEHOLDER, Channel
from drivers.errors import InstrumentError, LinkError, RadioError
from drivers.radio.programs import command_for, is_batch_file

if TYPE_CHECKING:
    from drivers.visa.link import Link

_BREAKS_A_LINE = re.compile(r"[\x00-\x1f\x7f]")
_BREAKS_SCPI = re.compile(r"[;\"']")
# Windows hands a batch file's arguments to cmd.exe, whatever the caller asks for.
_BREAKS_BATCH = re.compile(r'[&|<>^%!"()\x00-\x1f]')
# Windows only: a hidden console of its own lets the off command finish if ours is closed.
_OWN_GROUP_AND_CONSOLE = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(
    subprocess, "CREATE_NO_WINDOW", 0
)
_QUOTED_OUTPUT_BYTES = 200  # how much of a failed command's output goes into the error message


class Radio(Protocol):
    """The interface for switching the transmitter under test on and off."""

    def check(self, channel: Channel) -> None:
        """Raise ValueError if the channel's names cannot be sent as plain text."""

    def key(self, channel: Channel) -> None:
        """Start transmitting on a channel. Raise RadioError if that is not confirmed."""

    def off(self, channel: Channel) -> None:
        """Stop transmitting. Raise RadioError if that is not confirmed."""

    def close(self) -> None: ...


class NoRadio:
    """A Radio that does nothing, for when the operator or another program keys the radio."""

    def check(self, channel: Channel) -> None: ...

    def key(self, channel: Channel) -> None: ...

    def off(self, channel: Channel) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class CommandRadio:
    """A radio that is switched on and off by running external programs."""

    on_arguments: Sequence[str]
    off_arguments: Sequence[str]
    timeout_s: float
    folder: Path

    def check(self, channel: Channel) -> None:
        """Raise ValueError if a batch file would run part of a channel's name as a command."""
        for program, *arguments in (self.on_arguments, self.off_arguments):
            if is_batch_file(command_for(program, self.folder)[0]):
                for name in set(PLACEHOLDER.findall(" ".join(arguments))):
                    if unsafe := _BREAKS_BATCH.search(channel.fill(f"{{{name}}}")):
                        raise ValueError(
                            f"a batch file would run {unsafe[0]!r} in the {name} as a command. "
                            f"Rename the {name}, or call the program without a batch file."
                        )

    def key(self, channel: Channel) -> None:
        self._run(self.on_arguments, channel)

    def off(self, channel: Channel) -> None:
        self._run(self.off_arguments, channel)

    def close(self) -> None: ...

    def _run(self, template: Sequence[str], channel: Channel) -> None:
        """Run a command with the channel filled in. Raise RadioError unless it exits with 0."""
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
                    # A separate process group, so that Ctrl-C does not kill the off command.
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
                output.seek(max(0, output.seek(0, os.SEEK_END) - _QUOTED_OUTPUT_BYTES))
                output_tail = " ".join(output.read().decode(errors="replace").split())
                detail = f": {output_tail}" if output_tail else ""
                raise RadioError(f"{template[0]} exited with {status}{detail}")


def _stop(process: subprocess.Popen[bytes]) -> None:
    """Kill a process and its children, if it is still running.

    A command that is left running could key the radio after it was switched off.
    """
    if process.poll() is None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                kill_tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
                subprocess.run(kill_tree, capture_output=True, check=False)
            else:
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
        process.wait()


@dataclass(frozen=True)
class VisaRadio:
    """A radio that is switched on and off by lines of text sent over a VISA link."""

    link: "Link"
    on_lines: Sequence[str]
    off_lines: Sequence[str]
    expect: str | None  # the reply to each line; None if the radio gives none

    def check(self, channel: Channel) -> None:
        """Raise ValueError if a channel's name has a character that would end the command."""
        for field in set(PLACEHOLDER.findall(" ".join([*self.on_lines, *self.off_lines]))):
            text, name = channel.fill(f"{{{field}}}"), field.removesuffix("_quoted")
            unsafe = _BREAKS_A_LINE.search(text) or (field == name and _BREAKS_SCPI.search(text))
            if unsafe:
                raise ValueError(
                    f"{unsafe[0]!r} in the {name} would end the radio's command. "
                    f"Rename the {name}, or send it as {{{name}_quoted}}."
                )

    def key(self, channel: Channel) -> None:
        self._send(self.on_lines, channel)

    def off(self, channel: Channel) -> None:
        self._send(self.off_lines, channel)

    def close(self) -> None:
        self.link.close()

    def _send(self, templates: Sequence[str], channel: Channel) -> None:
        """Send the lines with the channel filled in, and retry once if the link fails."""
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
        """Send each line and, if the radio gives replies, check that it is the expected one."""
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
