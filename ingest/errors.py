"""The error that users' files and arguments raise."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """A file or an argument cannot be used. The message says where, what, and what to do."""


def quoted(text: object, limit: int = 60) -> str:
    """Users' text, made safe and short for a message."""
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text)[: limit + 1])
    return f'"{shown}"' if len(shown) <= limit else f'"{shown[:limit]}..."'


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    starts = [name for name in known if name.startswith(f"{word.lower()}_")]
    nearest = starts or difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Use one of: {', '.join(known)}."


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f'{purpose} needs the "{extra}" extra. Install it with: pip install "mpe-ingest[{extra}]" '
        f'(from a checkout: pip install ".[{extra}]")'
    )
