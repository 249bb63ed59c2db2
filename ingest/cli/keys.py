"""Reads single key presses from the terminal, on Windows and on POSIX systems."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

if sys.platform == "win32":
    import msvcrt

    @contextlib.contextmanager
    def single_keys() -> Iterator[None]:
        """Do nothing: msvcrt already reads keys without waiting for Enter."""
        yield

    def discard_typed() -> None:
        """Discard keys that were pressed but not yet read."""
        while msvcrt.kbhit():
            msvcrt.getwch()

    def read_key(timeout_s: float) -> str | None:
        """Return the next key in lower case, or None if there is none within the timeout."""
        deadline = time.monotonic() + timeout_s
        while not msvcrt.kbhit():
            if time.monotonic() >= deadline:
                return None
            time.sleep(0.02)
        key = msvcrt.getwch()
        if key in "\x00\xe0":  # an arrow or function key, whose second half looks like a letter
            msvcrt.getwch()
            return None
        return key.lower()

else:
    import select
    import termios
    import tty

    @contextlib.contextmanager
    def single_keys() -> Iterator[None]:
        """Deliver keys without waiting for Enter, within the block."""
        saved = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)
        try:
            yield
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, saved)

    def discard_typed() -> None:
        """Discard keys that were pressed but not yet read."""
        termios.tcflush(sys.stdin, termios.TCIFLUSH)

    def read_key(timeout_s: float) -> str | None:
        """Return the next key in lower case, or None if there is none within the timeout."""
        if not select.select([sys.stdin], [], [], timeout_s)[0]:
            return None
        # Keep the first byte only: an arrow key sends several, which look like letters.
        # The end of input counts as the quit key.
        return os.read(sys.stdin.fileno(), 64)[:1].decode("latin-1").lower() or "q"
