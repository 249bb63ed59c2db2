"""Strict parsing of SCPI replies. Whatever does not fit raises ValueError."""

import math
import re

import numpy as np
from numpy.typing import NDArray

_BLOCK = re.compile(rb'(?:(?:[^";#]|"[^"]*+")*+;)*+#([1-9])')
_UNIT = re.compile(r'((?:[^";]|"[^"]*+")*+);')
_MAX_BLOCK_BYTES = 4_000_000


def block_bounds(reply: bytes) -> tuple[int, int] | None:
    """Where the data of a reply's closing definite-length block starts and ends."""
    found = _BLOCK.match(reply) if b"#" in reply else None
    if found is None:
        return None
    start = found.end() + int(found[1])
    digits = reply[found.end() : start]
    if not digits.isdigit() or int(digits) > _MAX_BLOCK_BYTES:
        raise ValueError("the header of a data block is garbled")
    return start, start + int(digits)


def split_units(reply: bytes, count: int) -> tuple[list[str], bytes]:
    """The first `count` answers of a compound reply, and the rest of it."""
    text, position, units = reply[:4096].decode("latin-1"), 0, []
    for _ in range(count):
        found = _UNIT.match(text, position)
        if found is None:
            raise ValueError("some queries were not answered")
        units.append(found[1].strip())
        position = found.end()
    return units, reply[position:]


def number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text[:20]!r} came where a number belongs")
    return value


def trace_values(reply: bytes, dtype: str | None) -> NDArray[np.float32]:
    """A binary block of `dtype`, or with None a list of numbers, with or without a header."""
    bounds = block_bounds(reply)
    data = reply if bounds is None else reply[bounds[0] : bounds[1]]
    try:
        if dtype is None:
            return np.array([float(cell) for cell in data.rstrip(b", ").split(b",")], np.float32)
        if bounds is not None:
            return np.frombuffer(data, dtype).astype(np.float32)
    except ValueError:
        pass
    raise ValueError("the trace is garbled")
