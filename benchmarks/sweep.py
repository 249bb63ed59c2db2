"""One checked sweep, beside the scripts that labs write."""

import socket
import warnings
from functools import partial

import numpy as np
import pyvisa
from pymeasure.instruments.agilent import AgilentE4408B

from benchmarks.timing import judge, medians_s
from drivers.analyzer.interface import Settings
from drivers.analyzer.scpi_analyzer import ScpiAnalyzer
from drivers.visa.link import Link
from tests.support import Lab, process, signal

# What a careful script sets. It reads nothing back, and checks no overload.
SETTINGS = (
    ":INIT:CONT OFF",
    ":FREQ:CENT 2437e6",
    ":FREQ:SPAN 40e6",
    ":SWE:POIN {points}",
    ":SWE:TIME 0.1",
    ":BAND 1e6",
    ":BAND:VID 3e6",
    ":DET:TRAC1 POS",
    ":POW:ATT 30",
    ":DISP:WIND:TRAC:Y:RLEV 20",
)
LINES = {"read_termination": "\n", "write_termination": "\n"}


def no_delay(resource):
    connection = resource.visalib.sessions[resource.session].interface
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return resource


def plain_script(resource, points):
    for command in (*SETTINGS, ":FORM ASC"):
        resource.write(command.format(points=points))
    resource.query(":INIT:IMM;*OPC?")
    assert resource.query(":SYST:ERR?").startswith("+0")
    return resource.query_ascii_values(":TRAC? TRACE1", container=np.array)


def pymeasure_driver(driver, points):
    driver.write(SETTINGS[0])
    driver.start_frequency, driver.stop_frequency = 2417e6, 2457e6
    driver.sweep_time = 0.1
    driver.write(f":SWE:POIN {points}")  # its property stops at 8192
    for command in SETTINGS[5:]:  # the driver has no property for these
        driver.write(command)
    driver.ask(":INIT:IMM;*OPC?")
    assert driver.ask(":SYST:ERR?").startswith("+0")
    return driver.trace()


def bare_socket(connection, stream, points):
    setup = ";".join(SETTINGS).format(points=points)
    connection.sendall(f"{setup};:FORM REAL,32;:FORM:BORD SWAP;:INIT;*WAI;:TRAC? TRACE1\n".encode())
    size = int(stream.read(int(stream.read(2)[1:])))
    return np.frombuffer(stream.read(size + 1)[:-1], "<f4")


def one_sweep(folder):
    lab = Lab(folder)
    lab.write_scene(signal(mode=None, frequency_mhz=2437))
    with process("sim", "--scene", lab.scene, "--delay-ms", 1) as sim:
        address = sim.stdout.readline().strip()
        script = no_delay(pyvisa.ResourceManager("@py").open_resource(address, **LINES))
        with warnings.catch_warnings(action="ignore"):
            driver = AgilentE4408B(address, visa_library="@py", **LINES)
        no_delay(driver.adapter.connection)
        connection = socket.create_connection(("127.0.0.1", int(address.split("::")[2])))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link = Link(address)
        with connection, connection.makefile("rb") as stream, ScpiAnalyzer(link) as analyzer:
            for points in (1001, 40_001):
                wanted = Settings(2437e6, 40e6, 1e6, 3e6, points, 0.1, "peak", 20, 30)
                ways = {
                    "mpe": lambda wanted=wanted: analyzer.sweep(wanted).levels_dbm,
                    "pyvisa script": partial(plain_script, script, points),
                    "PyMeasure": partial(pymeasure_driver, driver, points),
                    "bare socket": partial(bare_socket, connection, stream, points),
                }
                before = link.messages_sent
                for name, way in ways.items():
                    levels_dbm = way()
                    assert (len(levels_dbm), round(max(levels_dbm))) == (points, -17), name
                trips, times_s = link.messages_sent - before, medians_s(ways, 100)
                print(
                    f"{points} points:",
                    ", ".join(f"{n} {1e3 * t:.1f} ms" for n, t in times_s.items()),
                )
                for peer in ("pyvisa script", "PyMeasure"):
                    judge(f"times faster than {peer}", times_s[peer] / times_s["mpe"], at_least=3)
                judge("round trips", trips, at_most=3)
