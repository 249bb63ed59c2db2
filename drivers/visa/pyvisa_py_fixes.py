"""Workarounds that depend on pyvisa-py's internals, which is why its version is bounded.

They have no effect on other VISA backends.
"""

import select
import socket
import sys
import time
from types import SimpleNamespace
from typing import Any


class GuardedSocket(socket.socket):
    """A socket whose `recv` raises after a deadline, or when the peer has closed.

    Without it, pyvisa-py spins at full CPU on a closed peer, and waits for ever on a slow one.
    """

    deadline = float("inf")

    def recv(self, size: int, flags: int = 0) -> bytes:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionError("the instrument closed the connection")
        return data


def _session(resource: Any) -> Any:
    """Return pyvisa-py's session object for a resource; None under another backend."""
    return getattr(resource.visalib, "sessions", {}).get(resource.session)


def guard_socket(resource: Any) -> GuardedSocket | None:
    """Replace the socket of a raw or VXI-11 session with a GuardedSocket, and return it.

    Returns None if the session has no such socket.
    """
    session = _session(resource)
    for owner, name in ((session, "interface"), (getattr(session, "interface", None), "sock")):
        plain = getattr(owner, name, None)
        if isinstance(plain, socket.socket):
            timeout_s = plain.gettimeout()
            guarded = GuardedSocket(fileno=plain.detach())
            guarded.settimeout(timeout_s)
            # Nagle's algorithm stalls each query that follows a write by 40 ms.
            guarded.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            setattr(owner, name, guarded)
            return guarded
    return None


def silence_hislip() -> None:
    """Stop pyvisa-py's HiSLIP module from printing while it connects.

    Its `print` is replaced, because redirecting stdout would affect other threads too.
    """
    from pyvisa_py.protocols import hislip

    vars(hislip)["print"] = lambda *_: None


def notice_refusals() -> None:
    """Make a refused connection show at once on Windows, and not as a timeout.

    Windows reports it only in the third list of `select`, which pyvisa-py leaves empty.
    """
    from pyvisa_py import tcpip
    from pyvisa_py.protocols import rpc

    def with_failures(read: list[Any], write: list[Any], _: list[Any], *timeout_s: Any) -> Any:
        readable, writable, failed = select.select(read, write, write, *timeout_s)
        return readable, writable + failed, []

    if sys.platform == "win32":
        for module in (tcpip, rpc):
            vars(module)["select"] = SimpleNamespace(select=with_failures, error=OSError)


def go_to_local(resource: Any) -> bool:
    """Send the protocol's go-to-local signal, and return whether it has one.

    pyvisa-py implements these signals but does not expose them.
    """
    session = _session(resource)
    interface = getattr(session, "interface", None)
    if hasattr(interface, "device_local"):
        session.interface.device_local(session.link, 0, 1000, 1000)
    elif hasattr(interface, "async_remote_local_control"):
        session.interface.async_remote_local_control("justGTL")
    elif hasattr(interface, "usb_dev"):  # USB488's GO_TO_LOCAL, as a class request to the interface
        session.interface.usb_dev.ctrl_transfer(0xA1, 161, 0, session.interface.usb_intf.index, 1)
    else:
        return False
    return True
