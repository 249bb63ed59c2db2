"""The error that users' files and arguments raise."""

import contextlib
import difflib
from collections.abc import Collection, Iterator

_MAX_FAULTS = 50


class InputError(Exception):
    """A file or an argument cannot be used. The message says where, what, and what to do."""


class Faults:
    """Gathers what is wrong, so that the user sees all of it at once."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def add(self, message: str) -> None:
        self._found[message] = None

    @contextlib.contextmanager
    def caught(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(f"{place}: {error}" if place else str(error))

    def check(self) -> None:
        found = list(self._found)
        if len(found) > 1:
            more = [f"and {len(found) - _MAX_FAULTS} more"] * (len(found) > _MAX_FAULTS)
            raise InputError("\n  ".join([f"{len(found)} faults:", *found[:_MAX_FAULTS], *more]))
        if found:
            raise InputError(found[0])


def quoted(text: object, limit: int = 60) -> str:
    """Users' text, made safe and short for a message."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text)[: limit + 1])
    return f'"{shown}"' if len(shown) <= limit else f'"{shown[:limit]}..."'


def nearest(word: str, known: Collection[str]) -> str | None:
    alike = [name for name in known if name.lower() == word.lower()]
    alike += [name for name in known if name.startswith(f"{word.lower()}_")]
    return next(iter(alike or difflib.get_close_matches(word.lower(), known, n=1)), None)


def suggestion(word: str, known: Collection[str]) -> str:
    name = nearest(word, known)
    return f"Did you mean {name}?" if name else f"Use one of: {', '.join(known)}."


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f'{purpose} needs the "{extra}" extra. Install it with: pip install "mpe-ingest[{extra}]" '
        f'(from a checkout: pip install ".[{extra}]")'
    )
