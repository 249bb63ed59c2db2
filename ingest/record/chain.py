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
_SEAL_BYTES = 75


def _digest(previous: str, body: bytes | memoryview) -> str:
    digest = hashlib.sha256(previous.encode())
    digest.update(body)
    return digest.hexdigest()


def seal(entry: object, previous: str) -> tuple[bytes, str]:
    """Return the line of one of the format's models, and its hash."""
    body = orjson.dumps(entry, default=vars, option=orjson.OPT_SERIALIZE_NUMPY)[:-1]
    digest = _digest(previous, body)
    return body + f',"hash":"{digest}"}}\n'.encode(), digest


class Damaged(InputError):
    def __init__(self, name: str, line: int, problem: str) -> None:
        super().__init__(
            f"{name}: line {line}: {problem}. Restore the record from a copy, or rescue the lines "
            "before this one with mpe salvage. To correct a plan or a bench, leave the record as "
            "it is and replay with --plan or --bench."
        )
        self.line = line


def unseal(data: bytes, name: str) -> Iterator[tuple[int, dict[str, Any], int]]:
    """Yield each line's number, its entry, and where it ends. A torn last line is left out."""
    previous, number = "", 0
    start = len(codecs.BOM_UTF8) if data.startswith(codecs.BOM_UTF8) else 0
    while start < len(data):
        newline, number = data.find(b"\n", start), number + 1
        end = len(data) if newline < 0 else newline + 1
        line = data[start:end].rstrip(b"\r\n")  # version control may change the line ends
        start = end
        found = _SEAL.fullmatch(line[-_SEAL_BYTES:])
        if not line or (found is None and newline < 0):
            continue
        body = memoryview(line)[:-_SEAL_BYTES]
        if found is None or _digest(previous, body) != found[1].decode():
            raise Damaged(name, number, "was edited or damaged, or the line before it is missing")
        previous = found[1].decode()
        try:
            yield number, orjson.loads(line), end
        except orjson.JSONDecodeError:
            raise Damaged(name, number, "is not JSON") from None
