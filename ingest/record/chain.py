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


def seal(entry: dict[str, Any], previous: str) -> tuple[bytes, str]:
    body = orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY)[:-1]
    digest = _digest(previous, body)
    return body + f',"hash":"{digest}"}}\n'.encode(), digest


def damaged(name: str, line: int, problem: str) -> InputError:
    return InputError(
        f"{name}: line {line}: {problem}. Restore the record from a copy, or capture again. To "
        "correct a plan or a bench, leave the record as it is and replay with --plan or --bench."
    )


def unseal(data: bytes, name: str) -> Iterator[tuple[dict[str, Any], int]]:
    """Each whole line's entry, and where that line ends. A torn last line is left out."""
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
            raise damaged(name, number, "was edited or damaged, or the line before it is missing")
        previous = found[1].decode()
        try:
            yield orjson.loads(line), end
        except orjson.JSONDecodeError:
            raise damaged(name, number, "is not JSON") from None
