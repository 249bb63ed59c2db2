"""VISA address spelling, and checks that the packages an address needs are installed.

Nothing here touches the network.
"""

import re
from importlib.util import find_spec

from pyvisa import rname

PURE_PYTHON = "@py"
_VENDOR = 'install the vendor\'s VISA library and set backend = "@ivi" in the bench file'
# By interface: the modules of which pyvisa-py needs one, and how to get it.
_NEEDS = {
    "USB": (("usb",), f'USB needs an extra: run pip install "mpe-ingest[usb]", or {_VENDOR}.'),
    "ASRL": (("serial",), 'A serial port needs an extra: run pip install "mpe-ingest[serial]".'),
    "GPIB": (
        ("gpib_ctypes", "Gpib"),
        f"GPIB needs the adapter's driver: {_VENDOR}, or run pip install gpib-ctypes.",
    ),
}


def in_capitals(address: str) -> str:
    """Return an address with its keywords in capitals: VISA allows any case, PyVISA does not."""
    keywords = r"^(tcpip|usb|gpib|asrl)(?=\d*::|\d+$|/|com)|(?<=::)(instr|socket|raw)$"
    return re.sub(keywords, lambda match: match[0].upper(), address, flags=re.IGNORECASE)


def canonical(address: str) -> str:
    """Return the standard spelling of a VISA address. Raise ValueError if it is invalid."""
    return str(rname.parse_resource_name(address))


def missing_support(address: str, backend: str) -> str | None:
    """Return advice on what to install or correct before opening an address; None if nothing."""
    if backend != PURE_PYTHON:
        return None  # a vendor library also takes aliases, and brings its own drivers
    try:
        interface = rname.parse_resource_name(address).interface_type.upper()
    except ValueError:
        return (
            "This is no VISA address. Write it like TCPIP::<host>::inst0::INSTR, "
            "TCPIP::<host>::5025::SOCKET or GPIB0::18::INSTR."
        )
    modules, advice = _NEEDS.get(interface, ((), None))
    return None if any(find_spec(module) for module in modules) else advice
