"""The lines of a record, each chained to the one before by a hash.

A line is a JSON object whose last member is "hash": the SHA-256 of the previous line's hash
followed by this line's bytes up to `,"hash":"`.
"""

import codecs
import hashlib
import re
from collections.abc import Iterator
from typing import Any

import orjson

from ingest.errors import InputError

_SEAL = re.compile(rb',"hash":"([0-9a-f]{64})"\}')
_SEAL_BYTES = 75  # the length of a match of _SEAL


def _digest(previous: str, body: bytes | memoryview) -> str:
    digest = hashlib.sha256(previous.encode())
    digest.update(body)
    return digest.hexdigest()


def seal(entry: dict[str, Any], previous: str) -> tuple[bytes, str]:
    """Serialize an entry as a line chained to the `previous` hash. Return the line and its hash."""
    body = orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY)[:-1]
    digest = _digest(previous, body)
    return body + f',"hash":"{digest}"}}\n'.encode(), digest


class Damaged(InputError):
    """A line of a record fails its hash check or is not a valid entry."""

    def __init__(self, name: str, line: int, problem: str) -> None:
        super().__init__(
            f"{name}: line {line}: {problem}. Restore the record from a copy, or rescue the lines "
            "before this one with mpe salvage. To correct a plan or a bench, leave the record as "
            "it is and replay with --plan or --bench."
        )
        self.line = line


def unseal(data: bytes, name: str) -> Iterator[tuple[int, dict[str, Any], int]]:
    """Verify the hash chain, and yield each line's number, entry and end offset in bytes.

    Raise Damaged at the first bad line. A last line that was cut off while being written is
    skipped.
    """
    previous, number = "", 0
    start = len(codecs.BOM_UTF8) if data.startswith(codecs.BOM_UTF8) else 0
    while start < len(data):
        newline, number = data.find(b"\n", start), number + 1
        end = len(data) if newline < 0 else newline + 1
        line = data[start:end].rstrip(b"\r\n")  # version control may change the line ends
        start = end
        seal_match = _SEAL.fullmatch(line[-_SEAL_BYTES:])
        if not line or (seal_match is None and newline < 0):
            continue
        body = memoryview(line)[:-_SEAL_BYTES]
        if seal_match is None or _digest(previous, body) != seal_match[1].decode():
            raise Damaged(name, number, "was edited or damaged, or the line before it is missing")
        previous = seal_match[1].decode()
        try:
            yield number, orjson.loads(line), end
        except orjson.JSONDecodeError:
            raise Damaged(name, number, "is not JSON") from None
