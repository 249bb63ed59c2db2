"""Keeps two programs on one machine off the same instrument; VISA's own locks do not."""

import hashlib
import re
import tempfile
from pathlib import Path

from filelock import FileLock, Timeout

from drivers.backend import canonical
from drivers.errors import InstrumentError


class InstrumentLock:
    """The system releases it when its process dies, so none is ever left stale."""

    def __init__(self, key: str, address: str) -> None:
        name = f"mpe-ingest-{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
        # Open to all, since the next user of the bench needs the same file.
        self._lock = FileLock(Path(tempfile.gettempdir(), name), mode=0o666, thread_local=False)
        try:
            self._lock.acquire(timeout=0)
        except (Timeout, PermissionError):
            raise InstrumentError(
                f"{address}: the instrument is in use by another mpe command on this machine. "
                "Wait for that one to end, or stop it."
            ) from None

    def release(self) -> None:
        self._lock.release()


def address_key(address: str) -> str:
    try:
        address = canonical(address)
    except ValueError:
        return address.lower()  # an alias of a vendor's VISA
    return re.sub(r"^tcpip\d*::localhost", "tcpip0::127.0.0.1", address.lower())
