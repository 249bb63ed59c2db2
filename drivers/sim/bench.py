"""The simulated instruments, served together."""

import threading
from typing import Self

from drivers.sim.faults import Wire
from drivers.sim.hislip import serve_hislip
from drivers.sim.instrument import SimulatedAnalyzer
from drivers.sim.models import MODELS
from drivers.sim.scene import Scene, World
from drivers.sim.server import GO_TO_LOCAL, HOST, Protocol, Responder, Server, serve_socket
from drivers.sim.sources import SimulatedGenerator, SimulatedRadio
from drivers.sim.vxi11 import serve_vxi11

PROTOCOLS: dict[str, tuple[Protocol, str]] = {
    "socket": (serve_socket, "TCPIP::{host}::{port}::SOCKET"),
    "vxi11": (serve_vxi11, "TCPIP::{host},{port}::inst0::INSTR"),
    "hislip": (serve_hislip, "TCPIP::{host}::hislip0,{port}::INSTR"),
}


class SimulatedBench:
    """Serves from the moment it is made until it is closed. Raises OSError if the port is taken."""

    def __init__(self, model: str, scene: Scene, protocol: str = "socket", port: int = 0) -> None:
        self.world = World(scene)
        self._stopping = threading.Event()
        self._servers: list[Server] = []
        ready = threading.Event()

        def respond(message: str) -> bytes | None:
            ready.wait()
            if message == GO_TO_LOCAL:
                self.analyzer.remote = False
                return None
            return self.wire.respond(message)

        self.address = self._serve(protocol, respond, port)
        self.port = self._servers[0].port
        # The port is its serial number, so that two simulators are two instruments.
        self.analyzer = SimulatedAnalyzer(MODELS[model], self.world, f"{self.port}", self._stopping)
        self.analyzer.on_socket = protocol == "socket"
        self.wire = Wire(self.analyzer.respond, self._stopping)
        ready.set()
        self.radio = SimulatedRadio(self.world)
        self.radio_address = self._serve("socket", self.radio.respond)
        self.generator_address = self._serve("socket", SimulatedGenerator(self.world).respond)

    def _serve(self, protocol: str, respond: Responder, port: int = 0) -> str:
        serve, address = PROTOCOLS[protocol]
        self._servers.append(Server(serve, respond, port))
        return address.format(host=HOST, port=self._servers[-1].port)

    def close(self) -> None:
        self._stopping.set()
        while self._servers:
            self._servers.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
