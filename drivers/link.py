"""A VISA connection that cannot hang, spin, or take one reply for another.

Any failure closes it, so that a late reply can never answer a later query.
"""

import contextlib
import io
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import pyvisa
from pyvisa.constants import BufferOperation, ResourceAttribute, StatusCode
from pyvisa.resources import SerialInstrument, TCPIPSocket

from drivers.backend import PURE_PYTHON, missing_support
from drivers.errors import InstrumentError, LinkError
from drivers.replies import block_bounds

Log = Callable[[str], None]

# Odd, and above any trace: pyvisa-py times out on a VXI-11 reply that is a multiple of it.
_CHUNK_BYTES = 4_000_037
_LOGGED_BYTES = 400


class _GuardedSocket(socket.socket):
    """pyvisa-py spins at full CPU on a closed peer, and waits for ever on one that trickles."""

    deadline = float("inf")

    def recv(self, size: int, flags: int = 0) -> bytes:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        data = super().recv(size, flags)
        if size and not data:
            raise ConnectionError("the instrument closed the connection")
        return data


class Link:
    def __init__(
        self,
        address: str,
        backend: str = PURE_PYTHON,
        timeout_s: float = 10.0,
        log: Log | None = None,
        baud_rate: int | None = None,
    ) -> None:
        self.address, self.timeout_s = address, timeout_s
        self.messages_sent = 0
        self._backend, self._log, self._baud_rate = backend, log, baud_rate
        self._resource: Any = None
        self._socket: _GuardedSocket | None = None
        self._is_stream = False

    @property
    def is_open(self) -> bool:
        return self._resource is not None

    def open(self) -> None:
        self.close()
        manager = self._manager()
        self._note("-", f"open {self.address}")
        # pyvisa-py prints while it opens HiSLIP, which would corrupt piped results.
        with self._exchange("opening the link"), contextlib.redirect_stdout(io.StringIO()):
            resource = _open_within(manager, self.address, self.timeout_s)
            self._resource = resource
            self._is_stream = isinstance(resource, TCPIPSocket | SerialInstrument)
            resource.timeout, resource.chunk_size = _ms(self.timeout_s), _CHUNK_BYTES
            resource.read_termination = "\n" if self._is_stream else None
            if isinstance(resource, SerialInstrument):
                resource.baud_rate = self._baud_rate or resource.baud_rate
                resource.flush(BufferOperation.discard_read_buffer)
            elif not self.address.upper().startswith("TCPIP"):
                resource.clear()  # GPIB and USB keep unread output across connections
            self._guard_socket()

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is None:
            return
        self._note("-", "close")
        if self._socket:
            self._socket.deadline = time.monotonic() + 1
        # The manager is shared by the whole process, so only the resource is closed.
        with contextlib.suppress(Exception):
            resource.timeout = 1000
            resource.close()
        if self._socket:
            self._socket.close()
            self._socket = None

    def write(self, message: str) -> None:
        with self._exchange(message):
            self._send(message, self.timeout_s)

    def ask(self, message: str, busy_s: float = 0.0) -> bytes:
        """The whole reply, less its terminator. `busy_s` is how long the work itself takes."""
        with self._exchange(message):
            self._send(message, self.timeout_s + busy_s)
            reply = self._receive()
        if self._log:
            size = f" ... ({len(reply)} bytes)" if len(reply) > _LOGGED_BYTES else ""
            self._note("<", repr(reply[:_LOGGED_BYTES])[2:-1] + size)
        return reply

    def ask_text(self, message: str, busy_s: float = 0.0) -> str:
        return self.ask(message, busy_s).decode("latin-1").strip()

    def drop_if_closed(self) -> None:
        """A write to a peer that has closed seems to succeed, so look first. Discards input."""
        if self._socket is None:
            return
        self._socket.deadline = time.monotonic() + self.timeout_s
        try:
            while select.select([self._socket], [], [], 0)[0]:
                self._socket.recv(4096)
        except OSError:
            self.close()

    def read_text(self) -> str:
        """A further line of the last reply."""
        with self._exchange("reading"):
            text = self._receive().decode("latin-1").strip()
        self._note("<", text)
        return text

    def _manager(self) -> pyvisa.ResourceManager:
        if missing := missing_support(self.address, self._backend):
            raise InstrumentError(f"{self.address}: {missing}")
        try:
            return pyvisa.ResourceManager(self._backend)
        except Exception as error:
            raise InstrumentError(
                f'The VISA backend "{self._backend}" cannot be loaded ({str(error).strip()}). '
                'Install the vendor\'s VISA library, or set backend = "@py" in the bench file.'
            ) from error

    def _guard_socket(self) -> None:
        """Reaches into pyvisa-py, and does nothing under a backend that is built otherwise."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        interface = getattr(session, "interface", None)
        for owner, name in ((session, "interface"), (interface, "sock")):
            plain = getattr(owner, name, None)
            if isinstance(plain, socket.socket):
                timeout_s = plain.gettimeout()
                self._socket = _GuardedSocket(fileno=plain.detach())
                self._socket.settimeout(timeout_s)
                # Nagle's algorithm stalls each query that follows a write by 40 ms.
                self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                setattr(owner, name, self._socket)
        if session is not None and self._socket and self._is_stream:
            session.max_recv_size = 1 << 18

    def _send(self, message: str, timeout_s: float) -> None:
        if self._resource is None:
            raise ConnectionError("the link is closed")
        self._note(">", message)
        self.messages_sent += 1
        if self._socket:
            self._socket.deadline = time.monotonic() + timeout_s + 1
        self._resource.timeout = _ms(timeout_s)
        self._resource.write_raw(message.encode() + b"\n")

    def _receive(self) -> bytes:
        reply: bytes = self._resource.read_raw()
        bounds = block_bounds(reply)
        if bounds is None:
            return reply.rstrip(b"\r\n")
        end = bounds[1]
        if self._is_stream and len(reply) <= end:
            # A newline inside the block ended that read, so the rest is read by count.
            self._resource.set_visa_attribute(ResourceAttribute.termchar_enabled, False)
            reply += self._resource.read_bytes(end + 1 - len(reply))
            self._resource.set_visa_attribute(ResourceAttribute.termchar_enabled, True)
        if len(reply) < end or reply[end:] not in (b"", b"\n", b"\r\n"):
            raise ValueError("the data block is not of the length that it declares")
        return reply[:end]

    @contextlib.contextmanager
    def _exchange(self, doing: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyvisa-py raises many kinds, bare Exception included
            self._note("!", _describe(error))
            self.close()
            doing = doing if len(doing) < 50 else doing[:45] + "..."
            raise LinkError(f"{self.address}: {_describe(error)} at {doing}") from error
        except BaseException:  # Ctrl-C leaves a reply on its way
            self.close()
            raise

    def _note(self, mark: str, text: str) -> None:
        if self._log:
            self._log(f"{mark} {text}")


def _open_within(manager: pyvisa.ResourceManager, address: str, timeout_s: float) -> Any:
    """pyvisa-py waits 5 s on a silent VXI-11 or HiSLIP peer, whatever timeout it is given."""
    opened: Future[Any] = Future()

    def open_() -> None:
        try:
            resource = manager.open_resource(address, open_timeout=_ms(timeout_s))
        except Exception as error:
            if opened.set_running_or_notify_cancel():
                opened.set_exception(error)
            return
        if opened.set_running_or_notify_cancel():
            opened.set_result(resource)
        else:  # too late; it must not hold the instrument's only connection
            with contextlib.suppress(Exception):
                resource.close()

    threading.Thread(target=open_, daemon=True).start()
    try:
        return opened.result(timeout_s)
    finally:
        opened.cancel()


def _ms(seconds: float) -> int:
    return max(1, round(seconds * 1000))


def _describe(error: Exception) -> str:
    code = getattr(error, "error_code", None)
    if isinstance(error, TimeoutError) or code == StatusCode.error_timeout:
        return "no reply in time"
    if isinstance(error, ConnectionRefusedError) or code == StatusCode.error_resource_not_found:
        return "no connection"
    return " ".join(str(error).split()) or type(error).__name__
