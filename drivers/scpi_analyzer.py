"""An analyzer on a VISA link: identifies it, keeps others off it, and recovers from faults."""

import contextlib
import time
from collections.abc import Callable
from typing import Self, TypeVar

from drivers import dialects
from drivers.analyzer import SAFE_ATTENUATION_DB, Identity, Settings, Sweep
from drivers.checked_sweep import checked_sweep
from drivers.dialect import Dialect
from drivers.errors import InstrumentError, LinkError, SettingError
from drivers.link import Link
from drivers.lock import InstrumentLock, address_key
from drivers.replies import number

T = TypeVar("T")

# Before each attempt. Some instruments are slow to release their only connection.
_PAUSES_S = (0.0, 0.0, 0.2, 1.0)


class ScpiAnalyzer:
    """Use it in a `with` block, which leaves the analyzer sweeping."""

    identity: Identity
    _dialect: Dialect

    def __init__(self, link: Link, dialect: str | None = None) -> None:
        self._link, self._dialect_name = link, dialect
        self._locks: list[InstrumentLock] = []
        self._identified = self._protected = False
        self._last_trace = b""

    def __enter__(self) -> Self:
        try:
            self._locks.append(InstrumentLock(address_key(self._link.address), self._link.address))
            self._with_retries(lambda: None)
        except BaseException:
            self._release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._link.timeout_s = min(self._link.timeout_s, 2.0)
            for _attempt in range(2):
                with contextlib.suppress(InstrumentError, ValueError):
                    if not self._link.is_open:
                        self._link.open()
                    self._link.write(":INIT:CONT ON")
                    self._protect()
                    if self._link.ask_text(":INIT:CONT?") in ("1", "ON"):
                        break
        finally:
            self._release()

    def sweep(self, wanted: Settings) -> Sweep:
        """Raises SettingError if it will not take the settings, LinkError if it is lost."""
        return self._with_retries(lambda: self._fresh_sweep(wanted))

    def protect(self) -> None:
        """Put the attenuation back to a safe value, before a signal of unknown level arrives."""
        if not self._protected:
            self._with_retries(self._protect)

    def _protect(self) -> None:
        self._link.write(f"{self._dialect.attenuation} {SAFE_ATTENUATION_DB:g}")
        if number(self._link.ask_text(f"{self._dialect.attenuation}?")) != SAFE_ATTENUATION_DB:
            raise SettingError("a setting did not take: the attenuation is not at its safe value")
        self._protected = True

    def tunes_to(self, frequency_hz: float) -> bool:
        """Models of one family differ in range, and no query for it is known on all."""

        def tunes() -> bool:
            self._link.write(f":FREQ:CENT {round(frequency_hz)}")
            return abs(number(self._link.ask_text(":FREQ:CENT?")) - frequency_hz) < 10

        return any(self._with_retries(tunes) for _ in range(3))  # a command may get lost

    def _fresh_sweep(self, wanted: Settings) -> Sweep:
        self._protected = wanted.attenuation_db >= SAFE_ATTENUATION_DB
        sweep = checked_sweep(self._link, self._dialect, wanted)
        trace = sweep.levels_dbm.tobytes()
        # Noise never repeats, unless the whole trace is clipped flat.
        if trace == self._last_trace and sweep.levels_dbm.min() < sweep.levels_dbm.max():
            raise SettingError("the analyzer did not sweep: it sent the same trace again")
        self._last_trace = trace
        return sweep

    def _with_retries(self, action: Callable[[], T]) -> T:
        refusals, fault = 0, ""
        deadline = time.monotonic() + self._link.timeout_s
        for attempt, pause_s in enumerate(_PAUSES_S):
            # An analyzer that has never answered gets one timeout for all its attempts.
            left_s = deadline - time.monotonic() - pause_s
            if attempt and not self._identified and left_s < 0.1 * self._link.timeout_s:
                break
            if pause_s:
                time.sleep(pause_s)
            try:
                if not self._link.is_open:
                    self._connect(self._link.timeout_s if self._identified else 0.6 * left_s)
                return action()
            except SettingError as error:
                # A reset or a lost command looks the same, so it gets a second chance.
                refusals, fault = refusals + 1, f"{self._link.address}: {error}"
                if refusals == 2:
                    raise
            except ValueError as error:
                fault = f"{self._link.address}: {error}"
            except LinkError as error:
                fault = str(error)
            except BaseException:
                self._link.close()
                raise
            self._link.close()
        raise LinkError(
            f"{fault}, after repeated attempts. Check the analyzer's power, cable and address, and "
            "that no other program is connected to it"
        )

    def _identify(self, timeout_s: float) -> str:
        usual_s, self._link.timeout_s = self._link.timeout_s, timeout_s
        try:
            self._link.open()
            # Asking twice exposes a garbled reply, and one left over from before.
            text = self._link.ask_text("*IDN?")
            if text != self._link.ask_text("*IDN?"):
                raise ValueError("the reply to *IDN? changes")
        finally:
            self._link.timeout_s = usual_s
        return text

    def _connect(self, timeout_s: float) -> None:
        text = self._identify(timeout_s)
        if not self._identified:
            name, self._dialect = dialects.choose(text, self._dialect_name)
            # One analyzer has several addresses, but only one serial number.
            self._locks.append(InstrumentLock(text, self._link.address))
            self.identity, self._identified = Identity(text, name, self._dialect.limits), True
        elif text != self.identity.text:
            raise LinkError(f"{self._link.address}: another instrument answers now, {text[:80]!r}")
        for command in self._dialect.prepare:
            self._link.write(command)
            slow = command.startswith((":INST", "*RST"))
            number(self._link.ask_text("*OPC?", self._link.timeout_s if slow else 0.0))
        self._protect()  # a preset lowers it

    def _release(self) -> None:
        self._link.close()
        while self._locks:
            self._locks.pop().release()
