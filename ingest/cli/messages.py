"""Standard output and standard error."""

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
    """A signal ends the command. KeyboardInterrupt would not do: Typer swallows it."""

    def __init__(self, signal_number: int) -> None:
        self.signal_number = signal_number


def plain(text: str) -> str:
    """Users' text must not drive the terminal."""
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
    if sys.stdout is None or sys.stdout.closed:
        raise InputError("standard output: is closed. Send it to a file, or to a pipe.")


@contextlib.contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """Yield standard output. A reader that leaves early, like `head`, is no error."""
    check_standard_output()
    try:
        yield sys.stdout.buffer
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second
            raise cannot_write(Path("standard output"), error) from error


def show(text: str) -> None:
    with standard_output():
        sys.stdout.write(plain(text) + "\n")


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


@contextlib.contextmanager
def show_log() -> Iterator[None]:
    log, handler = logging.getLogger("ingest"), _Handler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
