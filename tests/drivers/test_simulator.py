"""The simulator behaves as the analyzers' manuals say, traps included."""

import threading

import numpy as np
import pytest

from drivers.sim.instrument import SimulatedAnalyzer
from drivers.sim.models import MODELS
from drivers.sim.scene import Scene, Signal, World

OFDM = Signal("ofdm", 0.0, 17e6, frequency_hz=2437e6)


def simulated(model, time_scale=0):
    world = World(Scene((OFDM,), time_scale=time_scale))
    analyzer = SimulatedAnalyzer(MODELS[model], world, "1", threading.Event())

    def send(*messages):
        replies = []
        for message in messages:
            if model == "rigol-rsa":
                analyzer.respond("*OPC?")  # it drops a command that is not paced
            replies.append(analyzer.respond(message))
        return replies[-1] and replies[-1][:-1]

    send(":INST:SEL SA")
    send(":FREQ:CENT 2437 MHz", ":FREQ:SPAN 40 MHz", ":POW:ATT 20", ":INP:ATT 20", "*CLS")
    send(":INIT:CONT OFF")
    return send, analyzer


def test_short_long_and_relative_headers_with_suffixes():
    send, _ = simulated("keysight-x")
    reply = send("sense:frequency:center 1.5GHZ;span 250 khz;:FREQuency:STARt?;stop?;:SYST:ERR?")
    start_hz, stop_hz, error = reply.split(b";")
    assert (float(start_hz), float(stop_hz), error) == (1499.875e6, 1500.125e6, b'+0,"No error"')


@pytest.mark.parametrize(
    ("command", "code"),
    [(":FREQ:CENTE 1", -113), (":FREQ:CENT 1 dBm", -131), (":POW:ATT 99", -222), (":FORM X", -224)],
)
def test_errors_are_queued(command, code):
    send, _ = simulated("keysight-x")
    assert int(send(command, "*ESR?")) & 48
    assert send(":SYST:ERR?").startswith(f"{code},".encode())


def test_a_marker_in_one_megahertz_reads_twelve_db_low():
    send, _ = simulated("keysight-x")
    marker_dbm = float(send(":BAND 1 MHz;:INIT;*WAI;:CALC:MARK:MAX;Y?"))
    assert marker_dbm == pytest.approx(10 * np.log10(1.065 / 17), abs=0.1)


@pytest.mark.parametrize(
    ("model", "hz"), [("keysight-x", 510e3), ("rigol-dsa", 300e3), ("siglent", 1e6)]
)
def test_rounding_of_the_rbw(model, hz):
    assert float(simulated(model)[0](":BWID 500 kHz", ":BWID?")) == hz


@pytest.mark.parametrize(
    ("model", "query"),
    [
        ("siglent", ":SYST:ERR?"),
        ("siglent", ":SWE:POIN?"),
        ("rigol-dsa", ":SWE:POIN?"),
        ("rigol-dsa", "*IDN?;*IDN?"),
        ("agilent-esa-l", ":SWE:POIN?"),
        ("rohde-schwarz", ":FORM:BORD?"),
        ("keysight-x", ":INP:ATT?"),
    ],
)
def test_what_a_family_lacks_gets_no_answer(model, query):
    assert simulated(model)[0](query) is None


@pytest.mark.parametrize(
    ("model", "header", "dtype"),
    [
        ("keysight-x", b"#44004", ">f4"),
        ("rohde-schwarz", b"#42764", "<f4"),
        ("rigol-dsa", b"#9000002404", "<f4"),
        ("rigol-rsa", b"#9000003204", ">f4"),
    ],
)
def test_block_header_and_default_byte_order(model, header, dtype):
    block = simulated(model)[0](":FORM REAL,32", ":INIT", ":TRAC? TRACE1")
    assert block.startswith(header)
    assert -20 < np.frombuffer(block[len(header) :], dtype).max() < -10


def test_text_traces():
    assert simulated("rigol-dsa")[0](":INIT", ":TRAC:DATA? TRACE1").startswith(b"#9")
    assert simulated("siglent")[0](":INIT", ":TRAC:DATA? 1").endswith(b",")


@pytest.mark.parametrize(
    ("model", "hold", "sweeps"),
    [
        ("keysight-x", ":TRAC:TYPE MAXH", 100),
        ("rigol-rsa", ":TRAC:MODE MAXH", 100),
        ("rohde-schwarz", ":DISP:TRAC:MODE MAXH", 1),
        ("agilent-esa", ":TRAC:MODE MAXH", 1),
    ],
)
def test_sweeps_for_each_init_in_max_hold(model, hold, sweeps):
    send, analyzer = simulated(model)
    send(hold, ":INIT")
    assert analyzer.sweeper.sweep_count == sweeps


def test_external_gain_survives_a_preset_and_the_offset_does_not():
    send, _ = simulated("keysight-x")
    reply = send(":CORR:SA:GAIN -10;:DISP:WIND:TRAC:Y:RLEV:OFFS 5;*RST;OFFS?;:CORR:SA:GAIN?")
    assert [float(value) for value in reply.split(b";")] == [0, -10]


def test_a_trace_read_too_early_is_the_old_one():
    send, _ = simulated("keysight-x", time_scale=1)
    old = send(":INIT;*WAI;:TRAC? TRACE1")
    assert send(":SWE:TIME 100;:INIT;:TRAC? TRACE1") == old


def test_overload_latches():
    send, _ = simulated("keysight-x")
    assert send(":POW:ATT 0;:INIT;*WAI;:POW:ATT 30;:STAT:QUES:INT:COND?;EVEN?;EVEN?") == b"0;16;0"
