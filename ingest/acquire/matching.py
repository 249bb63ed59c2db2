"""Matches saved traces and recordings to the channels of a plan. An ambiguous match is an error."""

import fnmatch
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from drivers.channel import Channel
from ingest.errors import InputError, quoted
from ingest.model.plan import Mode, Plan

_NAMING_HINT = (
    "Put the mode's name in the file's name, or give the mode a trace_file pattern in the plan."
)
# How near a channel must be to the trace's peak, and to the centre of its span, as a share of the
# mode's bandwidth or of the RBW, whichever is wider.
_NEAR_PEAK_SHARE, _NEAR_CENTER_SHARE = 0.75, 0.1


class Seen(NamedTuple):
    """What a trace or a recording says about its channel."""

    file: str
    low_hz: float
    high_hz: float
    peak_hz: float
    rbw_hz: float = 0.0


def match_files(plan: Plan, files: Sequence[Seen]) -> dict[Channel, int]:
    """Return the index of each channel's file, in plan order. Raises InputError if ambiguous."""
    matched: dict[Channel, int] = {}
    for number, seen in enumerate(files):
        channel = _channel(plan, seen)
        if channel in matched:
            raise InputError(
                f"{seen.file}: is ambiguous: it and {files[matched[channel]].file} both fit "
                f"{channel}. Leave one out. {_NAMING_HINT}"
            )
        matched[channel] = number
    return {channel: matched[channel] for channel in plan.channels if channel in matched}


def _contains_name(file_name: str, name: str) -> bool:
    """Return whether `file_name` contains `name` as whole words, with any separators.

    For example, 802.11a is not in 802_11ac.csv.
    """
    words = re.findall(r"[^\W\d_]+|\d+", name.lower())
    if not words:
        return False
    before = r"(?<!\d)" if words[0].isdigit() else r"(?<![^\W\d_])"
    after = r"(?!\d)" if words[-1].isdigit() else r"(?![^\W\d_])"
    if len(name) == 1:  # the g of 2.4G names no mode
        before, after = r"(?<![^\W_])", r"(?![^\W_])"
    return bool(re.search(before + r"[\W_]*".join(words) + after, file_name.lower()))


def _named_modes(plan: Plan, path: PurePath) -> list[Mode]:
    """Return the modes that a file name selects, by trace_file pattern or else by mode name."""

    def fits(pattern: str) -> bool:
        name, wanted = path.name.lower(), pattern.replace("\\", "/").lower().rpartition("/")[2]
        return name == wanted or fnmatch.fnmatchcase(name, wanted)

    if listed := [mode for mode in plan.modes if any(map(fits, mode.trace_file))]:
        return listed
    named = [mode for mode in plan.modes if _contains_name(path.stem, mode.name)]
    # "802.11n HT40" says more than "802.11n", even with the channel between its words.
    named += [
        mode
        for mode in plan.modes
        if mode not in named
        and any(_contains_name(mode.name, other.name) for other in named)
        and all(_contains_name(path.stem, word) for word in mode.name.split())
    ]
    return [
        mode
        for mode in named
        if not any(
            _contains_name(o.name, mode.name) and len(o.name) > len(mode.name) for o in named
        )
    ]


def _channel(plan: Plan, seen: Seen) -> Channel:
    """Return the one channel that fits a file's name and frequencies, or raise InputError."""
    path = PurePath(seen.file)
    modes = _named_modes(plan, path)
    low_mhz, high_mhz, peak_mhz = seen.low_hz / 1e6, seen.high_hz / 1e6, seen.peak_hz / 1e6
    candidates = [
        channel
        for channel, mode in plan.channels.items()
        if low_mhz < channel.frequency_mhz < high_mhz
        and (mode in modes if modes else not mode.trace_file)
    ]
    if not candidates:
        whose = f"mode {quoted(modes[0].name)}" if modes else plan.file_name
        raise InputError(
            f"{seen.file}: spans {low_mhz:.10g} to {high_mhz:.10g} MHz, which holds no channel "
            f"of {whose}. Leave the file out, or add the channel."
        )

    def near(channel: Channel, mhz: float, share: float) -> bool:
        reach_mhz = share * max(plan.channels[channel].bandwidth_mhz, seen.rbw_hz / 1e6)
        return abs(channel.frequency_mhz - mhz) <= reach_mhz

    # The signal may rule a channel out, but only a name can choose among modes that it could be.
    candidates = [c for c in candidates if near(c, peak_mhz, _NEAR_PEAK_SHARE)] or candidates
    if len({channel.mode for channel in candidates}) == 1:
        candidates = [
            c for c in candidates if near(c, (low_mhz + high_mhz) / 2, _NEAR_CENTER_SHARE)
        ] or candidates
    if len(candidates) > 1:
        candidates = [
            c for c in candidates if not c.port or _names_port(path.stem, c)
        ] or candidates
    if len(candidates) > 1:
        options = "; ".join(map(str, candidates[:6]))
        ports = " Name a port like port-A." if candidates[0].port else ""
        raise InputError(f"{seen.file}: is ambiguous: it could be {options}. {_NAMING_HINT}{ports}")
    return candidates[0]


def _names_port(stem: str, channel: Channel) -> bool:
    """Return whether a file name contains the channel's port, as in port-A or ant1."""
    # A short name like A or 1 is too easily part of something else.
    prefixes = ("port", "ant", "chain", *([""] if len(channel.port) > 2 else []))
    return any(_contains_name(stem, f"{prefix} {channel.port}") for prefix in prefixes)
