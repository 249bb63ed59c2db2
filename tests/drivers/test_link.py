import contextlib
import itertools
import time

import numpy as np
import pytest

from drivers.errors import LinkError
from drivers.sim.bench import PROTOCOLS
from drivers.sim.server import HOST, HangUp, Server
from drivers.visa import backend
from drivers.visa.link import Link


@contextlib.contextmanager
def linked(respond, protocol="socket", timeout_s=0.2, serve=None):
    usual, address = PROTOCOLS[protocol]
    server = Server(serve or usual, respond)
    link = Link(address.format(host=HOST, port=server.port), timeout_s=timeout_s)
    try:
        link.open()
        yield link
    finally:
        link.close()
        server.close()


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("size", [4, 20_472, 160_004])
def test_a_block_full_of_newlines_arrives_whole(protocol, size):
    data = np.random.default_rng(1).choice(np.array([10, 35, 59, 34], np.uint8), size).tobytes()
    reply = b'0,"a;#1";#' + f"{len(str(size))}{size}".encode() + data
    with linked(lambda m: (reply if m == "A?" else b"next") + b"\n", protocol, 5) as link:
        assert link.ask("A?") == reply
        assert link.ask("B?") == b"next"


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("reply", [b"#210abc\n", b"#13abcdef\n", b"#4xx\n"])
def test_a_block_of_the_wrong_length_is_an_error(protocol, reply):
    with linked(lambda _: reply, protocol) as link, pytest.raises(LinkError):
        link.ask("A?")


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_closed_connection_is_reported_as_that(protocol):
    def hang_up(_):
        raise HangUp

    with linked(hang_up, protocol, timeout_s=600) as link, pytest.raises(LinkError) as caught:
        link.ask("A?")
    assert "in time" not in str(caught.value)


def test_a_late_reply_never_answers_the_next_query():
    def respond(message):
        time.sleep(0.4 if message == "SLOW?" else 0)
        return message.encode() + b"\n"

    with linked(respond) as link:
        with pytest.raises(LinkError, match="no reply in time"):
            link.ask("SLOW?")
        with pytest.raises(LinkError, match="closed"):
            link.ask("NEXT?")
        link.timeout_s = 5
        link.open()
        assert link.ask("NEXT?") == b"NEXT?"


def test_a_reply_that_trickles_for_ever_ends():
    def trickle(stream, client, _):
        for _ in itertools.count():
            client.sendall(b"1")
            time.sleep(0.005)

    with linked(None, serve=trickle) as link, pytest.raises(LinkError, match="in time"):
        link.ask("A?")


@pytest.mark.parametrize(
    ("address", "cure"),
    [
        ("USB0::0x2A8D::0x1B0B::X::INSTR", "mpe-ingest[usb]"),
        ("ASRL99::INSTR", "mpe-ingest[serial]"),
        ("GPIB0::18::INSTR", "@ivi"),
        ("analyzer", "no VISA address"),
    ],
)
def test_what_an_address_lacks_is_named(monkeypatch, address, cure):
    monkeypatch.setattr(backend, "find_spec", lambda _: None)
    assert cure in backend.missing_support(address, "@py")
    assert backend.missing_support(address, "@ivi") is None
