"""A TCP server on loopback, with a thread for each client, and the raw socket protocol."""

import contextlib
import socket
import sys
import threading
from collections.abc import Callable
from typing import BinaryIO

HOST = "127.0.0.1"
MAX_MESSAGE_BYTES = 1 << 20
GO_TO_LOCAL = "\n"  # stands for a protocol's signal of that name; no message can be a bare newline

Responder = Callable[[str], bytes | None]
Protocol = Callable[[BinaryIO, socket.socket, Responder], None]


class HangUp(Exception):
    """Ends one client's connection."""


def read_exactly(stream: BinaryIO, size: int) -> bytes:
    """Read `size` bytes. Raise HangUp if the stream ends first or the size is over the limit."""
    data = stream.read(size) if size <= MAX_MESSAGE_BYTES else b""
    if len(data) != size:
        raise HangUp
    return data


def respond_to_lines(data: bytes, respond: Responder) -> bytes:
    """Pass each line that is not blank to `respond`, and return the replies joined."""
    lines = (line.strip() for line in data.decode(errors="replace").split("\n"))
    return b"".join(respond(line) or b"" for line in lines if line)


def serve_socket(stream: BinaryIO, client: socket.socket, respond: Responder) -> None:
    """Serve newline-terminated messages on a raw socket until the client disconnects."""
    while (line := stream.readline(MAX_MESSAGE_BYTES)).endswith(b"\n"):
        if reply := respond_to_lines(line, respond):
            client.sendall(reply)


class Server:
    """Listens on loopback from construction until `close`. Port 0 picks a free port."""

    def __init__(self, protocol: Protocol, respond: Responder, port: int = 0) -> None:
        self._protocol, self._respond = protocol, respond
        self._listener = socket.create_server((HOST, port))
        self.port: int = self._listener.getsockname()[1]
        self._clients: set[socket.socket] = set()
        self._closing = False
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        with contextlib.suppress(OSError):
            if sys.platform == "linux":  # only there does closing leave accept() blocked
                self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self._thread.join(2)
        for client in list(self._clients):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while not self._closing:
            with contextlib.suppress(OSError):
                client, _ = self._listener.accept()
                self._clients.add(client)
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError, HangUp), client.makefile("rb") as stream:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._protocol(stream, client, self._respond)
        self._clients.discard(client)
