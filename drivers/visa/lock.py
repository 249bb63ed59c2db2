"""Lock files that keep two mpe processes on one machine from using the same instrument.

VISA's own locks do not do this.
"""

import hashlib
import re
import tempfile
from pathlib import Path

from filelock import FileLock, Timeout

from drivers.errors import InstrumentError
from drivers.visa.backend import canonical


class InstrumentLock:
    """An exclusive lock on one instrument, taken on construction.

    Raises InstrumentError if it is already taken. The operating system releases the lock when its
    process dies, so it never goes stale.
    """

    def __init__(self, key: str, address: str) -> None:
        name = f"mpe-ingest-{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
        # World-writable, so that the next user of the bench can lock the same file.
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
    """Return a lock key that is the same for different spellings of one VISA address."""
    try:
        address = canonical(address)
    except ValueError:
        return address.lower()  # an alias of a vendor's VISA
    return re.sub(r"^tcpip\d*::localhost", "tcpip0::127.0.0.1", address.lower())
