"""The link on a scripted VISA resource: framing, deadlines, and what each interface needs."""

import contextlib
import errno
import socket
import threading
from types import SimpleNamespace

import pytest
import pyvisa
from pyvisa.constants import BufferOperation, RENLineOperation, ResourceAttribute, StatusCode

from drivers.errors import InstrumentError, LinkError, NoReply
from drivers.visa import backend, pyvisa_py_fixes
from drivers.visa import link as link_module
from drivers.visa.link import Link


class Resource:
    """A message-based resource of a vendor's VISA. Each read gives the next of `chunks`."""

    session, baud_rate = 1, 9600

    def __init__(self, *chunks):
        self.chunks, self.calls, self.counts = list(chunks), [], []
        self.visalib = SimpleNamespace(read=self._read)

    def _read(self, _, count):
        self.counts.append(count)
        return self.read_raw(), 0

    def read_raw(self):
        chunk = self.chunks.pop(0) if self.chunks else pyvisa.VisaIOError(StatusCode.error_timeout)
        if isinstance(chunk, BaseException):
            raise chunk
        return chunk() if callable(chunk) else chunk

    def ignore_warning(self, _):
        return contextlib.nullcontext()

    def __getattr__(self, name):
        return lambda *arguments: self.calls.append((name, *arguments))


class Socket(Resource):
    pass


class Serial(Resource):
    @property
    def bytes_in_buffer(self):
        return len(self.chunks[0]) if self.chunks else 0


@pytest.fixture
def linked(monkeypatch, clock):
    monkeypatch.setattr(link_module, "TCPIPSocket", Socket)
    monkeypatch.setattr(link_module, "SerialInstrument", Serial)

    def start(resource, address="GPIB0::18::INSTR", **options):
        def open_resource(*_, **__):
            return resource if isinstance(resource, Resource) else resource()

        manager = SimpleNamespace(open_resource=open_resource)
        monkeypatch.setattr(pyvisa, "ResourceManager", lambda _: manager)
        link = Link(address, "@scripted", **options)
        link.open()
        return link

    return start


@pytest.mark.parametrize(
    ("kind", "address", "calls"),
    [
        (Resource, "GPIB0::18::INSTR", [("clear",)]),
        (Resource, "tcpip::127.0.0.1::instr", []),
        (Serial, "ASRL1::INSTR", [("flush", BufferOperation.discard_read_buffer)]),
        (Socket, "TCPIP", [("set_visa_attribute", ResourceAttribute.suppress_end_enabled, False)]),
    ],
)
def test_what_each_interface_needs_at_the_start_and_the_end(linked, kind, address, calls):
    link = linked(resource := kind(), address)
    is_stream = kind is not Resource
    assert (resource.calls, resource.timeout, link.is_stream) == (calls, 10_000, is_stream)
    assert resource.read_termination == ("\n" if is_stream else None)
    assert resource.chunk_size % 2 == 1
    resource.calls.clear()
    for _ in range(2):
        link.go_to_local()
        link.close()
    local = [] if is_stream else [("control_ren", RENLineOperation.address_gtl)]
    assert (resource.calls, resource.timeout, link.is_open) == ([*local, ("close",)], 1000, False)


@pytest.mark.parametrize(("given", "used"), [(None, 9600), (115200, 115200)])
def test_the_baud_rate(linked, given, used):
    linked(resource := Serial(), baud_rate=given)
    assert resource.baud_rate == used


def test_the_timeout_of_each_exchange(linked):
    link = linked(resource := Resource(*[b"1\n"] * 5), timeout_s=3)
    timeouts_ms = []
    for limit_s, busy_s in [(9, 0), (2, 0), (9, 0.5), (1e-6, 0)]:
        with link.waiting_at_most(limit_s):
            link.ask("A?", busy_s)
        timeouts_ms.append(resource.timeout)
    assert timeouts_ms == [3000, 2000, 3500, 1]
    assert (link.ask_text("B?"), resource.timeout, link.messages_sent) == ("1", 3000, 5)
    assert resource.calls[-1] == ("write_raw", b"B?\n")


@pytest.mark.parametrize("kind", [Resource, Socket, Serial])
@pytest.mark.parametrize(
    ("raw", "reply"),
    [(b"\0\n12\r\n", b"12"), (b"#14a\n \n", b"#14a\n \n"), (b"1;#12ab\r\n\0", b"1;#12ab")],
)
def test_padding_is_dropped_and_data_is_not(linked, kind, raw, reply):
    link = linked(kind(raw, b"next\n"))
    assert [link.ask("A?"), link.ask("B?")] == [reply, b"next"]


@pytest.mark.parametrize(
    ("kind", "raw"), [(Resource, b"#14abc"), (Resource, b"#14abcde"), (Socket, b"#14abcde")]
)
def test_a_block_that_is_one_byte_off(linked, kind, raw):
    with pytest.raises(LinkError, match="not of the length"):
        linked(kind(raw)).ask("A?")


def test_a_stream_is_read_in_any_pieces(linked):
    link = linked(Socket(b"1", b"2\n3\n4", b"\n#", b"2", b"03a", b"\nb"))
    replies = [link.ask_text("A?"), link.read_text(), link.read_text(), link.read_text()]
    assert replies == ["12", "3", "4", "#203a\nb"]


@pytest.mark.parametrize(("blank_replies", "reply"), [(False, b"OK"), (True, b"")])
def test_an_empty_line_is_padding_unless_it_is_expected(linked, blank_replies, reply):
    link = linked(Serial(b"\nOK\n"))
    assert not link.blank_replies
    link.blank_replies = blank_replies
    assert link.ask("A?") == reply


def test_a_serial_port_is_asked_for_what_has_come_or_for_one_byte(linked):
    linked(resource := Serial(b"", b"12\n")).ask("A?")
    assert resource.counts == [1, 3]


def test_one_deadline_covers_all_the_pieces(linked, clock):
    timeouts_ms = []

    def slowly():
        timeouts_ms.append(resource.timeout)
        clock.sleep(0.5)
        return b"1"

    link = linked(resource := Socket(*[slowly] * 9), timeout_s=1.5)
    with pytest.raises(NoReply):
        link.ask("A?")
    assert timeouts_ms == [1500, 1000, 500]


def test_unasked_input_is_dropped(linked, clock):
    link = linked(resource := Serial(b"1\n2", b"3", b"45"))
    assert link.ask("A?") == b"1"
    assert (link.discard_input(0.25), clock.sleeps) == (b"2345", [0.25] * 3)
    assert (link.discard_input(), clock.sleeps[3:], link.is_open) == (b"", [0], True)
    resource.chunks = [b"1"] * 100  # it never falls quiet
    assert (len(link.discard_input(1)), link.is_open) == (10, False)


@pytest.mark.parametrize(
    ("error", "kind", "words"),
    [
        (TimeoutError(), NoReply, "no reply in time"),
        (pyvisa.VisaIOError(StatusCode.error_timeout), NoReply, "no reply in time"),
        (pyvisa.VisaIOError(StatusCode.error_resource_not_found), LinkError, "no connection"),
        (pyvisa.VisaIOError(StatusCode.error_io), LinkError, "VI_ERROR_IO"),
        (pyvisa.VisaIOError(StatusCode.error_invalid_object), LinkError, "VI_ERROR_INV_OBJECT"),
        (ConnectionRefusedError(), LinkError, "no connection"),
        (OSError(errno.ENOTCONN, "not connected"), LinkError, "no connection"),
        (OSError(errno.EPIPE, "two\n lines"), LinkError, "two lines"),
        (KeyError(), LinkError, "KeyError"),
    ],
)
def test_any_failure_closes_the_link_and_is_put_in_words(linked, error, kind, words):
    link = linked(Resource(error))
    with pytest.raises(LinkError, match=rf"^GPIB0::18::INSTR: .*{words}.* at A\?$") as caught:
        link.ask("A?")
    assert (caught.type, link.is_open) == (kind, False)


@pytest.mark.parametrize(("size", "shown"), [(59, "A" * 59), (60, "A" * 55 + "..."), (99, "A...")])
def test_a_long_message_is_shortened_in_an_error(linked, size, shown):
    with pytest.raises(NoReply) as caught:
        linked(Resource()).ask("A" * size)
    assert str(caught.value).endswith(shown)


def test_ctrl_c_closes_the_link(linked):
    link = linked(Resource(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        link.ask("A?")
    assert not link.is_open


def test_the_log(linked):
    lines = []
    link = linked(Resource(b"a\x01", b"b" * 400, b"c" * 401), log=lines.append)
    for _ in range(3):
        link.ask("A?")
    with pytest.raises(NoReply):
        link.read_text()
    assert lines == [
        *("- open GPIB0::18::INSTR", "> A?", r"< a\x01", "> A?", "< " + "b" * 400, "> A?"),
        *("< " + "c" * 400 + " ... (401 bytes)", "! no reply in time", "- close"),
    ]


def test_a_connection_that_comes_too_late_is_closed(linked):
    resource, given_up, closed = Resource(), threading.Event(), threading.Event()
    resource.close = closed.set
    with pytest.raises(NoReply, match="at opening the link"):
        linked(lambda: given_up.wait(5) and resource, timeout_s=0.01)
    given_up.set()
    assert closed.wait(5)


def test_a_failure_to_open_is_no_timeout(linked):
    with pytest.raises(LinkError, match="division by zero at opening the link"):
        linked(lambda: 1 / 0, timeout_s=2)


def test_a_backend_or_an_address_that_cannot_be_used():
    with pytest.raises(InstrumentError, match='backend "@absent" cannot be loaded'):
        Link("alias", "@absent").open()
    with pytest.raises(InstrumentError, match="alias: This is no VISA address"):
        Link("alias").open()


def test_only_the_keywords_of_an_address_are_put_in_capitals():
    assert backend.in_capitals("tcpip0::usb-lab::inst0::instr") == "TCPIP0::usb-lab::inst0::INSTR"
    assert backend.in_capitals("usb-analyzer") == "usb-analyzer"


@pytest.fixture
def guarded():
    """Both ends of a loopback connection, of which the first is guarded."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        session = SimpleNamespace(interface=socket.create_connection(listener.getsockname(), 3))
        resource = SimpleNamespace(visalib=SimpleNamespace(sessions={1: session}), session=1)
        with pyvisa_py_fixes.guard_socket(resource) as ours, listener.accept()[0] as theirs:
            assert session.interface is ours
            yield ours, theirs


def test_a_guarded_socket_keeps_its_timeout_and_sends_at_once(guarded):
    ours, _ = guarded
    assert ours.gettimeout() == 3
    assert ours.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_guarded_socket_notices_a_closed_peer_and_its_deadline(guarded):
    ours, theirs = guarded
    theirs.sendall(b"1")
    theirs.close()
    assert (ours.recv(0), ours.recv(9)) == (b"", b"1")
    with pytest.raises(ConnectionError, match="closed the connection"):
        ours.recv(9)
    ours.deadline = 0
    with pytest.raises(TimeoutError):
        ours.recv(9)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("device_local", (7, 0, 1000, 1000)),  # VXI-11: link, flags, and two timeouts in ms
        ("async_remote_local_control", ("justGTL",)),
        ("usb_dev", (0xA1, 161, 0, 3, 1)),  # USB488 1.0: GO_TO_LOCAL
        ("other", None),
    ],
)
def test_each_protocols_signal_to_go_to_local(name, call):
    calls = []

    def record(*arguments):
        calls.append(arguments)

    record.ctrl_transfer = record
    interface = SimpleNamespace(usb_intf=SimpleNamespace(index=3), **{name: record})
    sessions = {1: SimpleNamespace(interface=interface, link=7)}
    resource = SimpleNamespace(visalib=SimpleNamespace(sessions=sessions), session=1)
    assert pyvisa_py_fixes.go_to_local(resource) is bool(call)
    assert calls == [call] * bool(call)


def test_on_windows_a_refused_socket_counts_as_ready(monkeypatch):
    from pyvisa_py import tcpip
    from pyvisa_py.protocols import rpc

    def select(read, write, failing, timeout_s):
        return read, write[:1], failing[1:]

    for module in (tcpip, rpc):
        monkeypatch.setattr(module, "select", None)
    monkeypatch.setattr(pyvisa_py_fixes, "select", SimpleNamespace(select=select))
    for platform in ("linux", "win32"):
        assert tcpip.select is None
        monkeypatch.setattr(pyvisa_py_fixes, "sys", SimpleNamespace(platform=platform))
        pyvisa_py_fixes.notice_refusals()
    for module in (tcpip, rpc):
        assert module.select.select([1], [2, 3], [], 0) == ([1], [2, 3], [])
