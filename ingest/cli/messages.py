"""Writes results to standard output and messages to standard error, even if one is closed."""

import contextlib
import errno
import logging
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TextIO

from ingest.errors import InputError
from ingest.files import cannot_write

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


class Stopped(BaseException):
    """Raised when a signal or the quit key ends the command.

    KeyboardInterrupt is not used, because Typer swallows it.
    """

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def plain(text: str) -> str:
    """Replace control characters but newline with "?", so that text cannot drive the terminal."""
    return _CONTROL.sub("?", text)


def say(text: str) -> None:
    """Write a message to standard error. If that is closed, the command goes on without it."""
    if sys.stderr is None:
        return
    with contextlib.suppress(OSError, ValueError):
        sys.stderr.write(plain(text) + "\n")
        sys.stderr.flush()


def is_terminal(stream: TextIO | None) -> bool:
    """Return whether a standard stream is a terminal. Python gives None for one that is closed."""
    return stream is not None and not stream.closed and stream.isatty()


def check_standard_output() -> None:
    """Raise InputError if standard output is closed."""
    if sys.stdout is None or sys.stdout.closed:
        raise InputError("standard output: is closed. Send it to a file, or to a pipe.")


@contextlib.contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """Yield standard output as a binary stream, and flush it afterwards.

    A broken pipe, as from `| head`, is ignored. Any other write failure raises InputError.
    """
    check_standard_output()
    try:
        yield sys.stdout.buffer
        sys.stdout.flush()
    except OSError as error:
        # Discard what is still buffered, or Python's flush at exit would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # a broken pipe is EINVAL on Windows
            raise cannot_write(Path("standard output"), error) from error


def show(text: str) -> None:
    """Write a line of text to standard output."""
    with standard_output():
        sys.stdout.write(plain(text) + "\n")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage())


@contextlib.contextmanager
def show_log() -> Iterator[None]:
    """Print the package's log messages, from INFO up, to standard error within the block."""
    log, handler = logging.getLogger("ingest"), _Handler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
