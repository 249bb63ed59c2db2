"""What a radio is keyed to, and how that goes into a command."""

import re
from typing import NamedTuple

PLACEHOLDER = re.compile(r"\{(\w+)\}")
COMMAND_FIELDS = ("mode", "frequency_mhz", "port")
VISA_FIELDS = (*COMMAND_FIELDS, "mode_quoted", "port_quoted")


class Channel(NamedTuple):
    mode: str
    frequency_mhz: float
    port: str = ""

    def __str__(self) -> str:
        port = f", port {self.port}" if self.port else ""
        return f"{self.mode}, {self.frequency_mhz:.10g} MHz{port}"

    def fill(self, template: str) -> str:
        values = {
            "mode": self.mode,
            "frequency_mhz": f"{self.frequency_mhz:.10g}",
            "port": self.port,
        }
        for name in ("mode", "port"):
            values[f"{name}_quoted"] = '"' + values[name].replace('"', '""') + '"'
        # One pass, so that braces in a name stay braces.
        return PLACEHOLDER.sub(lambda found: values.get(found[1], found[0]), template)
