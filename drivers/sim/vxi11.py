"""The simulator's VXI-11 core channel, over ONC RPC.

There is no port mapper: the VISA address names the port.
"""

import socket
import struct
from typing import BinaryIO

from drivers.sim.server import GO_TO_LOCAL, HangUp, Responder, read_exactly, respond_to_lines

_CREATE_LINK, _WRITE, _READ, _READ_STATUS, _CLEAR, _LOCAL = 10, 11, 12, 13, 15, 17
_LAST_FRAGMENT = 1 << 31
_END_FLAG = 8
_REASON_COUNT, _REASON_END = 1, 4
_IO_TIMEOUT = 15
_MAX_RECEIVE_BYTES = 1 << 19


def serve_vxi11(stream: BinaryIO, client: socket.socket, respond: Responder) -> None:
    """Answer one client's RPC calls until it disconnects."""
    device = _Device(respond)
    while True:
        call = _read_record(stream)
        try:
            xid, _, _, _, _, procedure = struct.unpack_from(">6I", call)
            position = 24
            for _authentication in range(2):
                position += 8 + _padded(struct.unpack_from(">I", call, position + 4)[0])
            result = device.call(procedure, call[position:])
        except struct.error:
            raise HangUp from None
        reply = struct.pack(">6I", xid, 1, 0, 0, 0, 0) + result  # accepted, and successful
        client.sendall(struct.pack(">I", _LAST_FRAGMENT | len(reply)) + reply)


def _padded(size: int) -> int:
    """Return a size rounded up to a multiple of 4 bytes, as XDR requires."""
    return (size + 3) // 4 * 4


def _read_record(stream: BinaryIO) -> bytes:
    """Read one RPC record, joining its fragments."""
    record, mark = b"", 0
    while not mark & _LAST_FRAGMENT:
        (mark,) = struct.unpack(">I", read_exactly(stream, 4))
        record += read_exactly(stream, mark & ~_LAST_FRAGMENT)
    return record


class _Device:
    """The input and output buffers of one VXI-11 link."""

    def __init__(self, respond: Responder) -> None:
        self._respond = respond
        self._input = self._output = b""

    def call(self, procedure: int, arguments: bytes) -> bytes:
        """Run a VXI-11 procedure, and return its encoded result."""
        if procedure == _CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, _MAX_RECEIVE_BYTES)
        if procedure == _WRITE:
            return self._write(arguments)
        if procedure == _READ:
            return self._read(struct.unpack_from(">I", arguments, 4)[0])
        if procedure == _READ_STATUS:
            return struct.pack(">2I", 0, int(self._respond("*STB?") or 0))
        if procedure == _LOCAL:
            self._respond(GO_TO_LOCAL)
        if procedure == _CLEAR:
            self._input = self._output = b""
        return struct.pack(">I", 0)

    def _write(self, arguments: bytes) -> bytes:
        flags, size = struct.unpack_from(">2I", arguments, 12)
        self._input += arguments[20 : 20 + size]
        if flags & _END_FLAG or self._input.endswith(b"\n"):
            message, self._input = self._input, b""
            self._output = respond_to_lines(message, self._respond)  # unread output is discarded
        return struct.pack(">2I", 0, size)

    def _read(self, size: int) -> bytes:
        if not self._output:
            return struct.pack(">3I", _IO_TIMEOUT, 0, 0)
        data, self._output = self._output[:size], self._output[size:]
        reason = _REASON_COUNT if self._output else _REASON_END
        return struct.pack(">3I", 0, reason, len(data)) + data.ljust(_padded(len(data)), b"\0")
