"""Writing a file so that it is either whole or untouched."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ingest.errors import InputError


def cannot_write(path: Path, error: OSError) -> InputError:
    cure = (
        "Close it in any program that has it open, or choose another place."
        if isinstance(error, PermissionError)
        else "Free some space, or choose another place."
    )
    return InputError(f"{path}: cannot be written: {error.strerror or error}. {cure}")


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    temporary = path.parent / f".{path.name[:100]}.{os.urandom(4).hex()}.tmp"
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file.")
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            with path.open("wb") as stream:
                yield stream
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_whole(path: Path, data: bytes) -> None:
    with atomic_write(path) as stream:
        stream.write(data)
