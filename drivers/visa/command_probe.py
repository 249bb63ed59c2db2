"""Probes, one at a time, which of a dialect's commands an instrument accepts.

A switch is a state that is set and then read back, such as a preamplifier or a level offset.
"""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass, field

from drivers.dialect import Dialect, Preparation, Switch
from drivers.errors import InstrumentError, SettingError
from drivers.visa.replies import number
from drivers.visa.session import Session

log = logging.getLogger("ingest")

_TRIES = 3  # attempts at a setting that does not take, since a command may get lost
_COMMAND_ERROR = "-1"  # SCPI errors -1xx: the instrument did not understand the command
_UNDEFINED_HEADER = "-113"
# Relative tolerances of a readback: beyond the first it is retried, and beyond the second it is
# refused if it had to be exact.
_RETRY_TOLERANCE, _EXACT_TOLERANCE = 1e-6, 1e-3
_DIALECT_ADVICE = (
    "If this model spells it otherwise, correct a copy of the dialect from mpe dialect NAME."
)


@dataclass(frozen=True)
class Refusal:
    """A command that the instrument rejected or ignored, with the error that it gave."""

    command: str
    error: str
    unchecked: str = ""  # what can spoil the level, now that this cannot be checked
    expected: bool = False  # the dialect says that some models lack it

    def __str__(self) -> str:
        return f"{self.command} ({self.error})"


@dataclass
class Trial:
    """Tries commands on a connected instrument, and keeps the list of those that it refuses."""

    session: Session
    refusals: list[Refusal] = field(default_factory=list)
    was_preset: bool = False

    def begin(self, dialect: Dialect) -> Preparation:
        """Probe the error queue, select the application mode, and preset the instrument.

        Returns the dialect's preparation, without its mode if the instrument has no modes.
        """
        session = self.session
        session.rules = dialect.link.model_copy(update={"error_query": "", "paced": False})
        for query in filter(None, ("*OPC?", dialect.link.error_query)):
            reply, error = session.try_ask(query)
            if query == "*OPC?" and reply is None:
                raise self.cannot_do_without(Refusal(query, error))
            if reply is None:
                self.note(Refusal(query, error))
            elif query != "*OPC?":
                session.rules = session.rules.model_copy(update={"error_query": query})
        session.rules = session.rules.model_copy(update={"paced": dialect.link.paced})
        session.retrying(session.next_error)  # discard errors from before this session
        has_mode = self._select_mode(dialect)
        for command in dialect.prepare.commands:
            accepted = self.command(command, busy_s=dialect.prepare.mode_change_s)
            self.was_preset |= accepted and command == "*RST" and bool(session.rules.error_query)
            if has_mode:  # a preset may switch to another application
                self._select_mode(dialect)
        return dialect.prepare if has_mode else dialect.prepare.model_copy(update={"mode": None})

    def command(self, command: str, busy_s: float = 0.0) -> bool:
        """Send an optional command, and return whether it was accepted."""
        if error := self.session.try_write(command, busy_s):
            self.note(Refusal(command, error))
        return not error

    def query(self, query: str, expected: bool = False) -> str | None:
        """Return the reply to an optional query, or None if the instrument does not answer it."""
        reply, error = self.session.try_ask(query)
        if reply is None:
            self.note(Refusal(query, error, expected=expected))
        return reply

    def switches(self, switches: Iterable[Switch]) -> list[Switch]:
        """Probe each switch, and return the usable ones. Some can only be read, or only set."""
        return [usable for switch in switches if (usable := self._probe_switch(switch))]

    def refusal_of(self, switch: Switch) -> Refusal | None:
        """Return why a switch cannot be both set and read back, if it cannot."""
        error, reply = self._set_and_read(switch)
        if error or reply is None or not switch.accepts(reply):
            return Refusal(switch.command, error or f"it reads back as {reply!r:.40}")
        return None

    def number(self, header: str, value: float, exact: bool = False) -> float | Refusal:
        """Set a numeric value, and return its readback or a Refusal.

        The instrument may round or clip the value. With `exact`, a readback more than 0.1 % off is
        a Refusal.
        """
        command, session = f"{header} {value:.12g}", self.session
        error = session.try_write(command)
        if error.startswith(_COMMAND_ERROR) and session.hangs:
            return Refusal(command, error)
        for _ in range(_TRIES):
            reply, query_error = session.try_ask(f"{header}?")
            if reply is None:
                return Refusal(command if error else f"{header}?", error or query_error)
            try:
                readback = number(reply)
            except ValueError:
                readback = None
            if error.startswith(_COMMAND_ERROR) or (
                readback is not None and abs(readback - value) <= _RETRY_TOLERANCE * abs(value)
            ):
                break
            session.link.close()  # in case the replies are out of step
            error = session.try_write(command)
        if (
            error.startswith(_COMMAND_ERROR)
            or readback is None
            or (exact and abs(readback - value) > _EXACT_TOLERANCE * abs(value))
        ):
            return Refusal(command, error or f"it reads back as {reply!r:.40}")
        return readback

    def needed_number(self, header: str, value: float, exact: bool = False) -> float:
        """Set a numeric value and return its readback. Raise InstrumentError if it is refused."""
        readback = self.number(header, value, exact)
        if isinstance(readback, Refusal):
            raise self.cannot_do_without(readback)
        return readback

    def note(self, refusal: Refusal) -> None:
        """Record and log a refusal, unless it is already recorded."""
        if refusal in self.refusals:
            return
        self.refusals.append(refusal)
        outcome = (
            f"So {refusal.unchecked} cannot be ruled out."
            if refusal.unchecked
            else "Going on without it."
        )
        level = logging.INFO if refusal.expected else logging.WARNING
        log.log(level, f"The {self.session.noun} refuses {refusal}. {outcome}")

    def cannot_do_without(self, refusal: Refusal) -> InstrumentError:
        """Return the error to raise when an essential command is refused."""
        session = self.session
        others = f" It also refuses {', '.join(map(str, self.refusals))}." if self.refusals else ""
        return InstrumentError(
            f"{session.link.address}: the {session.noun} refuses {refusal}, and nothing can be "
            f"measured without it.{others} {_DIALECT_ADVICE}"
        )

    def _select_mode(self, dialect: Dialect) -> bool:
        """Enter the dialect's application if need be. Return whether the instrument has one."""
        mode, session = dialect.prepare.mode, self.session
        if mode is None:
            return False
        reply, error = session.try_ask(mode.question)
        if reply is None:
            self.note(Refusal(mode.question, error, expected=mode.may_be_absent))
            return False
        deadline = time.monotonic() + dialect.prepare.mode_change_s
        for _ in range(_TRIES):
            if mode.accepts(reply or ""):
                return True
            error = session.try_write(mode.command, busy_s=dialect.prepare.mode_change_s)
            while (
                reply := session.try_ask(mode.question)[0]
            ) is None and time.monotonic() < deadline:
                continue
        if mode.accepts(reply or ""):
            return True
        raise self.cannot_do_without(
            Refusal(mode.command, error or f"it reads back as {reply!r:.40}")
        )

    def _set_and_read(self, switch: Switch) -> tuple[str, str | None]:
        """Set a switch and read it back. Return the error, if any, and the reply or None."""
        session = self.session
        for _ in range(_TRIES):
            error = session.try_write(switch.command) if switch.command else ""
            # An unknown header has no query either, and asking costs a timeout.
            unknown = error.startswith(_UNDEFINED_HEADER) and (
                switch.may_be_absent or not switch.guards
            )
            if (
                not switch.question
                or (error and session.hangs)
                or (unknown and not switch.essential)
            ):
                return error, None
            reply, query_error = session.try_ask(switch.question)
            if reply is None or switch.accepts(reply):
                return error or query_error, reply
            session.link.close()  # in case the replies are out of step
        return error, reply

    def _probe_switch(self, switch: Switch) -> Switch | None:
        """Probe one switch, and return it in the form that works, or None if it is unusable.

        Raises InstrumentError if an essential switch fails, or if a state that would spoil the
        level cannot be cleared.
        """
        if switch.only_if:
            selected, error = self.session.try_ask(switch.only_if)
            if selected is None:
                self.note(Refusal(switch.only_if, error))
                switch = switch.model_copy(update={"only_if": ""})
            elif not selected.strip("\"' "):
                return switch
        error, reply = self._set_and_read(switch)
        command = switch.command or switch.question
        if reply is not None and switch.accepts(reply):
            if not error:
                return switch
            self.note(Refusal(command, error, expected=switch.may_be_absent))
            return switch.model_copy(update={"value": None, "replies": [reply]})
        if reply is None and not (error or switch.essential):  # the dialect has no query for it
            return switch
        refusal = Refusal(command, error or f"it reads back as {reply!r:.40}")
        if switch.essential:
            raise self.cannot_do_without(refusal)
        if reply is not None and switch.guards:
            raise InstrumentError(
                f"{self.session.link.address}: the {self.session.noun} does not clear {refusal}, "
                f"so {switch.guards} is on. Switch it off at the front panel. {_DIALECT_ADVICE}"
            )
        absent = switch.may_be_absent and reply is None
        safe = absent or (switch.cleared_by_preset and self.was_preset)
        self.note(Refusal(command, refusal.error, "" if safe else switch.guards, absent))
        return None


def in_force(session: Session, switches: Iterable[Switch]) -> list[Switch]:
    """Return the switches that apply now: `only_if` is unset, or its reply is not empty."""
    return [s for s in switches if not s.only_if or session.link.ask_text(s.only_if).strip("\"' ")]


def check(switch: Switch, reply: str) -> None:
    """Raise SettingError unless a reply shows the switch in its wanted state."""
    if not switch.accepts(reply):
        wanted = switch.value or " or ".join(switch.replies) or "nothing"
        raise SettingError(
            f"a setting did not take: {switch.header} reads {reply[:30]!r}, not {wanted}"
        )
