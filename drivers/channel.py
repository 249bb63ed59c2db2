"""The channel that a radio is keyed to, and its substitution into command templates."""

import re
from typing import NamedTuple

PLACEHOLDER = re.compile(r"\{(\w+)\}")
COMMAND_FIELDS = ("mode", "frequency_mhz", "port")
VISA_FIELDS = (*COMMAND_FIELDS, "mode_quoted", "port_quoted")


class Channel(NamedTuple):
    """The mode, frequency and antenna port on which a radio transmits."""

    mode: str
    frequency_mhz: float
    port: str = ""

    def __str__(self) -> str:
        port = f", port {self.port}" if self.port else ""
        return f"{self.mode}, {self.frequency_mhz:.10g} MHz{port}"

    def fill(self, template: str) -> str:
        """Return the template with placeholders such as {mode} filled in; unknown ones stay."""
        values = {
            "mode": self.mode,
            "frequency_mhz": f"{self.frequency_mhz:.10g}",
            "port": self.port,
        }
        for name in ("mode", "port"):
            values[f"{name}_quoted"] = '"' + values[name].replace('"', '""') + '"'
        # One pass, so that braces inside a mode or port name are not expanded.
        return PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), template)
