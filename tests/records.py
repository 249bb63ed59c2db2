"""Making records from a sample, by the chain that docs/formats.md describes."""

import hashlib
import json
import uuid


def entries_of(data):
    return [json.loads(line) for line in data.splitlines()]


def bodies_of(entries):
    return [
        json.dumps({k: v for k, v in entry.items() if k != "hash"}).encode()[:-1]
        for entry in entries
    ]


def chained(bodies):
    lines, previous = [], ""
    for body in bodies:
        previous = hashlib.sha256(previous.encode() + body).hexdigest()
        lines.append(body + f',"hash":"{previous}"}}\n'.encode())
    return b"".join(lines)


def resealed(entries):
    return chained(bodies_of(entries))


def copier(data):
    """A function that gives the same readings as another capture, of another serial number."""
    header = json.loads(data.partition(b"\n")[0])
    rest = [line.rpartition(b',"hash":"')[0] for line in data.splitlines()[1:]]
    return lambda serial: chained(
        bodies_of([header | {"id": uuid.uuid4().hex, "serial": serial}]) + rest
    )
