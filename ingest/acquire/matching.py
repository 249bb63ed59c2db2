"""Which saved trace belongs to which channel of a plan. Doubt is an error."""

import fnmatch
import re
from collections.abc import Sequence
from pathlib import PurePath

from drivers.channel import Channel
from ingest.errors import InputError, quoted
from ingest.plan.mode import Mode
from ingest.plan.plan import Plan
from ingest.readers.traces.trace import Trace

_HOW = "Put the mode's name in the file's name, or give the mode a trace_file pattern in the plan."


def match_traces(plan: Plan, traces: Sequence[Trace]) -> dict[Channel, Trace]:
    matched: dict[Channel, Trace] = {}
    for trace in traces:
        channel = _channel(plan, trace)
        if channel in matched:
            raise InputError(
                f"{trace.file}: is ambiguous: it and {matched[channel].file} both fit {channel}. "
                f"Leave one out. {_HOW}"
            )
        matched[channel] = trace
    return {channel: matched[channel] for channel in plan.channels if channel in matched}


def _names(file_name: str, name: str) -> bool:
    """Whole words only, whatever separates them: 802.11a is not in 802_11ac.csv."""
    words = re.findall(r"[^\W\d_]+|\d+", name.lower())
    if not words:
        return False
    before = r"(?<!\d)" if words[0].isdigit() else r"(?<![^\W\d_])"
    after = r"(?!\d)" if words[-1].isdigit() else r"(?![^\W\d_])"
    if len(name) == 1:  # the g of 2.4G names no mode
        before, after = r"(?<![^\W_])", r"(?![^\W_])"
    return bool(re.search(before + r"[\W_]*".join(words) + after, file_name.lower()))


def _named_modes(plan: Plan, path: PurePath) -> list[Mode]:
    def fits(pattern: str) -> bool:
        name, wanted = path.name.lower(), pattern.replace("\\", "/").lower().rpartition("/")[2]
        return name == wanted or fnmatch.fnmatchcase(name, wanted)

    if listed := [mode for mode in plan.modes if any(map(fits, mode.trace_files))]:
        return listed
    named = [mode for mode in plan.modes if _names(path.stem, mode.name)]
    # "802.11n HT40" says more than "802.11n", even with the channel between its words.
    named += [
        mode
        for mode in plan.modes
        if mode not in named
        and any(_names(mode.name, other.name) for other in named)
        and all(_names(path.stem, word) for word in mode.name.split())
    ]
    return [
        mode
        for mode in named
        if not any(_names(o.name, mode.name) and len(o.name) > len(mode.name) for o in named)
    ]


def _channel(plan: Plan, trace: Trace) -> Channel:
    path = PurePath(trace.file)
    modes = _named_modes(plan, path)
    low_mhz, high_mhz = trace.frequency_hz[0] / 1e6, trace.frequency_hz[-1] / 1e6
    peak_mhz = trace.frequency_hz[trace.levels_dbm.argmax()] / 1e6
    fitting = [
        channel
        for channel, mode in plan.channels.items()
        if low_mhz < channel.frequency_mhz < high_mhz
        and (mode in modes if modes else not mode.trace_files)
    ]
    if not fitting:
        whose = f"mode {quoted(modes[0].name)}" if modes else plan.name
        raise InputError(
            f"{trace.file}: spans {low_mhz:.10g} to {high_mhz:.10g} MHz, which holds no channel "
            f"of {whose}. Leave the file out, or add the channel."
        )

    def near(channel: Channel, mhz: float, share: float) -> bool:
        reach_mhz = share * max(plan.channels[channel].bandwidth_mhz, (trace.rbw_hz or 0) / 1e6)
        return abs(channel.frequency_mhz - mhz) <= reach_mhz

    # The signal may rule a channel out, but only a name can choose among modes that it could be.
    fitting = [c for c in fitting if near(c, peak_mhz, 0.75)] or fitting
    if len({channel.mode for channel in fitting}) == 1:
        fitting = [c for c in fitting if near(c, (low_mhz + high_mhz) / 2, 0.1)] or fitting
    if len(fitting) > 1:
        fitting = [c for c in fitting if not c.port or _names_port(path.stem, c)] or fitting
    if len(fitting) > 1:
        options = "; ".join(map(str, fitting[:6]))
        ports = " Name a port like port-A." if fitting[0].port else ""
        raise InputError(f"{trace.file}: is ambiguous: it could be {options}. {_HOW}{ports}")
    return fitting[0]


def _names_port(stem: str, channel: Channel) -> bool:
    # A short name like A or 1 is too easily part of something else.
    prefixes = ("port", "ant", "chain", *([""] if len(channel.port) > 2 else []))
    return any(_names(stem, f"{prefix} {channel.port}") for prefix in prefixes)
