"""Everything that reaches into pyvisa-py, whose version is bounded for that reason.

Each function does nothing under a backend that is built otherwise.
"""

import select
import socket
import sys
import time
from types import SimpleNamespace
from typing import Any


class GuardedSocket(socket.socket):
    """pyvisa-py spins at full CPU on a closed peer, and waits for ever on one that trickles."""

    deadline = float("inf")

    def recv(self, size: int, flags: int = 0) -> bytes:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionError("the instrument closed the connection")
        return data


def _session(resource: Any) -> Any:
    return getattr(resource.visalib, "sessions", {}).get(resource.session)


def guard_socket(resource: Any) -> GuardedSocket | None:
    """Put a guarded socket in place of a raw socket's or VXI-11's own, and return it."""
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
    """Its HiSLIP module prints while it connects. Redirecting would catch other threads too."""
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
    """Send the protocol's own go-to-local, which pyvisa-py has but does not offer."""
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
