"""One [[mode]] of a plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from drivers.channel import Channel
from ingest.plan.document import Section
from ingest.plan.loss import Loss, Opener, parse_loss
from mpecore.units import DIPOLE_GAIN_DBI

METHODS = ("auto", "peak", "band-peak", "average")
_GAIN_KEYS = ("gain_dbi", "gain_dbd", "gain_linear")
MODE_KEYS = (
    *("name", "radio", "frequency_mhz", "band_mhz", "bandwidth_mhz", "method"),
    *_GAIN_KEYS,
    *("cable_loss_db", "tune_up_db", "target_dbm", "duty_cycle_pct", "distance_cm"),
    *("ports", "correlated", "trace_file", "rbw_mhz"),
)
_IN_MHZ = "Enter it in MHz, above 0."


@dataclass(frozen=True, eq=False)
class Mode:
    name: str
    radio: str
    frequencies_mhz: tuple[float, ...]
    band_mhz: tuple[float, float] | None  # evaluated at its worst point
    bandwidth_mhz: float
    method: str
    ports: tuple[str, ...]  # one empty name where the mode has no ports
    gains_dbi: tuple[float, ...]  # one for each port
    correlated: bool
    cable_loss: Loss
    tune_up_db: float | None
    target_dbm: float | None  # at each port
    duty_cycle_pct: float
    distance_cm: float
    trace_files: tuple[str, ...]  # for import
    rbw_mhz: float | None  # for import

    def channels(self) -> Iterator[Channel]:
        for frequency_mhz in self.frequencies_mhz:
            for port in self.ports:
                yield Channel(self.name, frequency_mhz, port)

    def range_mhz(self, frequency_mhz: float) -> tuple[float, float]:
        return self.band_mhz or (frequency_mhz, frequency_mhz)


def parse_mode(own: Section, defaults: Section, distance_cm: float, opener: Opener) -> Mode:
    # A mode's gain replaces the default, whichever unit each is in.
    has_gain = any(key in own for key in _GAIN_KEYS)
    section = own.inheriting(defaults, [k for k in MODE_KEYS if not (has_gain and k in _GAIN_KEYS)])
    section.require("name", 'Add name = "...".')
    section.require("frequency_mhz", "Give one channel or a list of them.")
    section.require("bandwidth_mhz", "Give the signal's occupied bandwidth.")
    frequencies_mhz = section.numbers("frequency_mhz", 1e-3, 1e6, _IN_MHZ)
    ports = _ports(section)
    mode = Mode(
        name=section.text("name"),
        radio=section.text("radio"),
        frequencies_mhz=frequencies_mhz,
        band_mhz=_band_mhz(section, frequencies_mhz),
        bandwidth_mhz=section.number_or(
            "bandwidth_mhz", 0, 0, min(frequencies_mhz, default=1e6) / 2, "Enter it in MHz."
        ),
        method=section.choice("method", METHODS, "auto"),
        ports=ports,
        gains_dbi=_gains_dbi(section, len(ports)),
        correlated=section.flag("correlated"),
        cable_loss=parse_loss(section, "cable_loss_db", opener),
        tune_up_db=section.number("tune_up_db", 0, 10, "Enter the upward tolerance, 0 to 10 dB."),
        target_dbm=section.number("target_dbm", -150, 100),
        duty_cycle_pct=section.number_or(
            "duty_cycle_pct", 100, 1e-9, 100, "Enter a percentage above 0, up to 100."
        ),
        distance_cm=section.number_or(
            "distance_cm", distance_cm, 1e-6, 1e9, "Enter a distance above 0."
        ),
        trace_files=section.texts("trace_file"),
        rbw_mhz=section.number("rbw_mhz", 1e-6, 1e3, _IN_MHZ),
    )
    for edge_mhz in (edge for mhz in frequencies_mhz for edge in mode.range_mhz(mhz)):
        with section.faults.caught(f"{section.place}: cable_loss_db"):
            mode.cable_loss.at(edge_mhz)
    return mode


def _ports(section: Section) -> tuple[str, ...]:
    names = [str(port) if type(port) is int else port for port in section.listed("ports")]
    ports = tuple(section.checked_text("ports", name) for name in names)
    if not all(ports):
        section.wrong("ports", 'Name each port, like ["A", "B"].')
    if len(ports) > 1:
        section.require(
            "correlated", "Set it true if the ports send the same signal, which adds array gain."
        )
    return ports or ("",)


def _gains_dbi(section: Section, port_count: int) -> tuple[float, ...]:
    keys = [key for key in _GAIN_KEYS if key in section]
    if len(keys) > 1:
        section.fault(f"has both {' and '.join(keys)}. Give one of them.")
    if not keys:
        section.require("gain_dbi", f"Give one of {', '.join(_GAIN_KEYS)}.")
        return ()
    if keys == ["gain_linear"]:
        linear = section.numbers("gain_linear", 1e-8, 1e9, "Enter a ratio above 0.")
        gains_dbi = tuple(10 * math.log10(gain) for gain in linear)
    else:
        shift_db = DIPOLE_GAIN_DBI if keys == ["gain_dbd"] else 0.0
        gains_dbi = tuple(gain + shift_db for gain in section.numbers(keys[0], -80, 90))
    if len(gains_dbi) not in (0, 1, port_count):
        section.wrong(keys[0], "Give one gain, or one for each of the mode's ports.")
    return gains_dbi * port_count if len(gains_dbi) == 1 else gains_dbi


def _band_mhz(section: Section, channels_mhz: tuple[float, ...]) -> tuple[float, float] | None:
    band = section.numbers("band_mhz", 1e-3, 1e6, _IN_MHZ)
    if len(band) == 2 and all(band[0] <= channel <= band[1] for channel in channels_mhz):
        return band[0], band[1]
    if band:
        section.wrong("band_mhz", "Give [lowest, highest], around all the mode's channels.")
    return None
