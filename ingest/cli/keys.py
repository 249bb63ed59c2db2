"""Single key presses from the terminal."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator

if sys.platform == "win32":
    import msvcrt

    @contextlib.contextmanager
    def single_keys() -> Iterator[None]:
        yield

    def discard_typed() -> None:
        while msvcrt.kbhit():
            msvcrt.getwch()

    def read_key(timeout_s: float) -> str | None:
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
        saved = termios.tcgetattr(sys.stdin)
        tty.setcbreak(sys.stdin)
        try:
            yield
        finally:
            with contextlib.suppress(termios.error):
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, saved)

    def discard_typed() -> None:
        termios.tcflush(sys.stdin, termios.TCIFLUSH)

    def read_key(timeout_s: float) -> str | None:
        if not select.select([sys.stdin], [], [], timeout_s)[0]:
            return None
        # The first byte only: an arrow key sends several, which look like letters.
        return os.read(sys.stdin.fileno(), 64)[:1].decode("latin-1").lower() or "q"
