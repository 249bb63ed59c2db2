"""`InputError`, raised for an unusable file or argument, and helpers that word its messages."""

import contextlib
import difflib
from collections.abc import Collection, Iterator

_MAX_FAULTS = 50


class InputError(Exception):
    """A file or an argument cannot be used. The message says where, what, and what to do."""


class Faults:
    """Collects input errors, so that the user sees all of them at once."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def add(self, message: str) -> None:
        self._messages[message] = None

    @contextlib.contextmanager
    def caught(self, place: str = "") -> Iterator[None]:
        """Collect an InputError raised in the block, with `place` before its message, and go on."""
        try:
            yield
        except InputError as error:
            self.add(f"{place}: {error}" if place else str(error))

    def check(self) -> None:
        """Raise one InputError that lists the collected faults, if there are any."""
        messages = list(self._messages)
        if len(messages) > 1:
            unlisted = len(messages) - _MAX_FAULTS
            more = [f"and {unlisted} more"] if unlisted > 0 else []
            raise InputError(
                "\n  ".join([f"{len(messages)} faults:", *messages[:_MAX_FAULTS], *more])
            )
        if messages:
            raise InputError(messages[0])


def quoted(text: object, limit: int = 60) -> str:
    """Return a user's text in quotes for a message, shortened and with unprintables escaped."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text)[: limit + 1])
    return f'"{shown}"' if len(shown) <= limit else f'"{shown[:limit]}..."'


def nearest(word: str, known: Collection[str]) -> str | None:
    """Return the known name that `word` was most likely meant to be, or None."""
    alike = [name for name in known if name.lower() == word.lower()]
    alike += [name for name in known if name.startswith(f"{word.lower()}_")]
    return next(iter(alike or difflib.get_close_matches(word.lower(), known, n=1)), None)


def suggestion(word: str, known: Collection[str]) -> str:
    """Return a sentence that suggests the nearest known name, or else lists them all."""
    name = nearest(word, known)
    return f"Did you mean {name}?" if name else f"Use one of: {', '.join(known)}."


def missing_extra(extra: str, purpose: str) -> InputError:
    """Return the error that tells the user to install an optional dependency."""
    return InputError(
        f'{purpose} needs the "{extra}" extra. Install it with: pip install "mpe-ingest[{extra}]" '
        f'(from a checkout: pip install ".[{extra}]")'
    )
