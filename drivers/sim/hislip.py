"""The simulator's HiSLIP (IVI-6.1) server, in synchronised mode."""

import socket
import struct
from typing import BinaryIO

from drivers.sim.server import (
    GO_TO_LOCAL,
    MAX_MESSAGE_BYTES,
    HangUp,
    Responder,
    read_exactly,
    respond_to_lines,
)

_HEADER = struct.Struct(">2sBBIQ")
_DATA, _DATA_END, _STATUS_QUERY, _STATUS_RESPONSE = 6, 7, 21, 22
_REMOTE_LOCAL = 10
# Request type: the type, parameter and payload of its fixed answer.
_ANSWERS = {
    0: (1, 0x0100_0001, b""),  # Initialize: protocol 1.0, session 1
    17: (18, 0, b""),  # AsyncInitialize
    15: (16, 0, struct.pack(">Q", MAX_MESSAGE_BYTES)),  # AsyncMaximumMessageSize
    19: (23, 0, b""),  # AsyncDeviceClear
    8: (9, 0, b""),  # DeviceClearComplete
    10: (11, 0, b""),  # AsyncRemoteLocalControl
    24: (25, 0, b""),  # AsyncLockInfo
}
_UNRECOGNISED = (3, 0, b"Unrecognized message type")


def serve_hislip(stream: BinaryIO, client: socket.socket, respond: Responder) -> None:
    """Serve one HiSLIP connection, which may be the synchronous or the asynchronous channel."""

    def send(kind: int, parameter: int, payload: bytes, control: int = 0) -> None:
        client.sendall(_HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload)

    message = b""
    while True:
        prologue, kind, _, parameter, size = _HEADER.unpack(read_exactly(stream, _HEADER.size))
        if prologue != b"HS":
            raise HangUp
        payload = read_exactly(stream, size)
        if kind == _DATA:
            message += payload
        elif kind == _DATA_END:
            reply, message = respond_to_lines(message + payload, respond), b""
            if reply:
                send(_DATA_END, parameter, reply)  # under the id of the query that it answers
        elif kind == _STATUS_QUERY:
            send(_STATUS_RESPONSE, 0, b"", control=int(respond("*STB?") or 0))
        else:
            if kind == _REMOTE_LOCAL:
                respond(GO_TO_LOCAL)
            send(*_ANSWERS.get(kind, _UNRECOGNISED))
