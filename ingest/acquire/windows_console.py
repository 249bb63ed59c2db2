"""Acts when the console window is closed on Windows, which sends no signal that Python can use."""

import _thread
import contextlib
import ctypes
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache

_CLOSE_EVENT, _SHUTDOWN_EVENT = 2, 6
_GRACE_S = 4.5  # Windows ends the process when the handler returns, or after 5 s

_actions: list[Callable[[], None]] = []


@contextlib.contextmanager
def when_console_closes(action: Callable[[], None]) -> Iterator[None]:
    """Within the block, run `action` if the console is closed, and stop as Ctrl-C would.

    `action` runs in a thread of its own, because the main thread may be waiting for a long sweep.
    On other systems a closed terminal sends SIGHUP, so it is never called.
    """
    _install_handler()
    _actions.append(action)
    try:
        yield
    finally:
        _actions.remove(action)


def _handle(event: int) -> bool:
    """Run the registered actions on a close or shutdown event. Return whether it was handled."""
    if event not in (_CLOSE_EVENT, _SHUTDOWN_EVENT) or not _actions:
        return False
    deadline = time.monotonic() + _GRACE_S
    _thread.interrupt_main()
    for action in list(_actions):
        action()
    while _actions and time.monotonic() < deadline:  # let the main thread save its readings
        time.sleep(0.05)
    return True


@cache
def _install_handler() -> object:
    """Register `_handle` with Windows, once. The cache keeps the callback alive."""
    handler = None
    if sys.platform == "win32":
        handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(_handle)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    return handler
