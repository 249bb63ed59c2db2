"""Delay and faults between a simulated instrument and its clients."""

import random
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from drivers.sim.server import HangUp, Responder

FAULTS = ("drop", "delay", "cut", "garbage", "reset", "ignore")


@dataclass
class Wire:
    """The path to a simulated instrument, which can delay, lose or corrupt messages.

    `fault` is called with each message's number and text, and returns one of FAULTS or None.
    """

    instrument: Responder
    stopping: threading.Event
    delay_s: float = 0.0
    fault: Callable[[int, str], str | None] | None = None
    late_s: float = 1.0  # how long the fault "delay" holds a reply back
    message_count: int = 0
    rng: random.Random = field(default_factory=lambda: random.Random(0))

    def respond(self, message: str) -> bytes | None:
        """Pass a message to the instrument and return its reply, with any fault applied."""
        self.message_count += 1
        fault = self.fault(self.message_count, message) if self.fault else None
        if self.delay_s:
            self.stopping.wait(self.delay_s)
        if fault == "drop":
            raise HangUp
        if fault == "ignore":
            return None
        if fault == "reset":
            self.instrument("*RST")
        reply = self.instrument(message)
        if fault == "delay":
            self.stopping.wait(self.late_s)
        if fault == "cut" and reply:
            return reply[: self.rng.randrange(max(len(reply) - 1, 1))] + self.rng.choice(
                (b"", b"\n")
            )
        if fault == "garbage":
            return self.rng.randbytes(self.rng.randrange(1, 60)) + b"\n"
        return reply
