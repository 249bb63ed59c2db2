"""One checked sweep: set all that it depends on, sweep, read it all back, fetch the trace."""

import math
import re
import time
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from drivers.analyzer import Settings, Sweep
from drivers.dialect import OFF, Dialect, Switch
from drivers.errors import SettingError
from drivers.link import Link
from drivers.replies import number, split_units, trace_values

_SINGLE = Switch(":INIT:CONT", "OFF", OFF)
_TIME = ":SWE:TIME"
_ERROR = ":SYST:ERR?"
_ERROR_REPLY = re.compile(r'([+-]?\d+)\s*,\s*".*"')
_PLAUSIBLE_DBM = (-250.0, 70.0)
_NOT_A_NUMBER = 9e37


def checked_sweep(link: Link, dialect: Dialect, wanted: Settings) -> Sweep:
    """Raises ValueError for a reply that makes no sense, SettingError for one that is wrong."""
    switches = (_SINGLE, *dialect.switches, *dialect.detectors[wanted.detector])
    headers = _headers(dialect)
    start, time_s = _set_up(link, dialect, wanted, switches, headers)

    queries = [*(_query(switch) for switch in switches), *(f"{h}?" for h in headers.values())]
    queries += [f"{_TIME}?", *_status_queries(dialect)]
    # Processing can take as long again as the sweep.
    exchange = _sweep_at_once if dialect.compound else _sweep_in_steps
    answers, trace = exchange(link, dialect, start, queries, 2 * time_s)

    _check_error_queue(answers)
    for switch in switches:
        _check_switch(switch, answers[_query(switch)])
    actual = _read_settings(wanted, headers, answers)
    overloaded = _overloaded(dialect, answers)
    return Sweep(actual, _levels_dbm(trace, dialect, actual.points), overloaded)


def _headers(dialect: Dialect) -> dict[str, str]:
    """In the order of setting: the centre limits the span, and attenuation the reference."""
    headers = {
        "center_hz": ":FREQ:CENT",
        "span_hz": ":FREQ:SPAN",
        "rbw_hz": dialect.rbw,
        "vbw_hz": dialect.vbw,
        "points": dialect.points,
        "attenuation_db": dialect.attenuation,
        "reference_dbm": dialect.reference,
    }
    return {field: header for field, header in headers.items() if header}


def _query(switch: Switch) -> str:
    return switch.query or f"{switch.header}?"


def _status_queries(dialect: Dialect) -> list[str]:
    register = dialect.overload.register if dialect.overload else None
    overload = [f"{register}?", f"{register}:COND?"] if register else []
    return [*overload, *([_ERROR] if dialect.error_queue else [])]


def _set_up(
    link: Link,
    dialect: Dialect,
    wanted: Settings,
    switches: tuple[Switch, ...],
    headers: dict[str, str],
) -> tuple[list[str], float]:
    """Send the settings. Returns the commands that start the sweep, and its time."""
    commands = ["*CLS", *(f"{switch.header} {switch.value}" for switch in switches)]
    for field, header in headers.items():
        zero_span = field == "span_hz" and not wanted.span_hz
        commands.append(
            dialect.zero_span if zero_span else f"{header} {getattr(wanted, field):.12g}"
        )
    manual = f"{_TIME} {wanted.sweep_time_s:.6g}"
    commands.append(f"{_TIME}:AUTO ON" if wanted.span_hz else manual)

    if dialect.compound:
        # Reading the event register clears an overload left from the last attenuation.
        latched = [f"{dialect.overload.register}?"] if dialect.overload else []
        reply = link.ask(";".join([*commands, *latched, f"{_TIME}?"]))
        time_s = number(split_units(reply, len(latched))[1].decode("latin-1"))
    else:
        for command in commands:
            link.write(command)
        time_s = number(link.ask_text(f"{_TIME}?"))
    if not 0 < time_s < 600:
        raise SettingError(f"the analyzer would take {time_s:g} s for one sweep")
    slower = wanted.span_hz > 0 and time_s < wanted.sweep_time_s
    return [*([manual] if slower else []), ":INIT:IMM"], max(time_s, wanted.sweep_time_s)


def _sweep_at_once(
    link: Link, dialect: Dialect, start: list[str], queries: list[str], busy_s: float
) -> tuple[dict[str, str], bytes]:
    # The trace goes last: nothing can be parsed safely after a block.
    reply = link.ask(";".join([*start, "*WAI", "*OPC?", *queries, dialect.trace]), busy_s)
    (complete, *units), trace = split_units(reply, 1 + len(queries))
    if number(complete) != 1:
        raise ValueError("the sweep did not complete")
    return dict(zip(queries, units, strict=True)), trace


def _sweep_in_steps(
    link: Link, dialect: Dialect, start: list[str], queries: list[str], busy_s: float
) -> tuple[dict[str, str], bytes]:
    for command in start:
        link.write(command)
    deadline = time.monotonic() + busy_s + link.timeout_s
    while number(link.ask_text("*OPC?", busy_s)) != 1 or (
        dialect.polls_sweeping and int(number(link.ask_text(":STAT:OPER:COND?"))) & 8
    ):
        if time.monotonic() > deadline:
            raise ValueError("the sweep did not complete")
        time.sleep(0.005)
    trace = link.ask(dialect.trace)
    # Read back after the trace, so that a reset at any moment before it shows.
    return {query: link.ask_text(query) for query in queries}, trace


def _check_error_queue(answers: dict[str, str]) -> None:
    if _ERROR not in answers:
        return
    error = _ERROR_REPLY.fullmatch(answers[_ERROR])
    if error is None:
        raise ValueError("the reply of the error queue is garbled")
    if int(error[1]):
        raise SettingError(f"the analyzer reports the error {error[0]}")


def _check_switch(switch: Switch, reply: str) -> None:
    accepted = switch.replies or (switch.value,)
    word = reply.strip("\"'").replace(" ", "").upper()
    try:
        took = f"{float(word) + 0:g}" in accepted
    except ValueError:
        took = word.startswith(tuple(start for start in accepted if not start.isdigit()))
    if not took:
        raise SettingError(
            f"a setting did not take: {switch.header} reads {reply[:20]!r}, not {switch.value}"
        )


def _read_settings(wanted: Settings, headers: dict[str, str], answers: dict[str, str]) -> Settings:
    read = {field: number(answers[f"{header}?"]) for field, header in headers.items()}
    for field, value in read.items():
        asked = getattr(wanted, field)
        slack = {"center_hz": 1.0, "attenuation_db": 0.01, "reference_dbm": 0.06, "points": 0.0}
        if not math.isclose(value, asked, abs_tol=slack.get(field, asked * 1e-3)):
            raise SettingError(f"a setting did not take: {field} is {value:.10g}, not {asked:.10g}")
    time_s = number(answers[f"{_TIME}?"])
    if time_s < 0.9 * wanted.sweep_time_s:
        raise SettingError(
            f"a setting did not take: sweep_time_s is {time_s:g}, not {wanted.sweep_time_s:g}"
        )
    return replace(
        wanted,
        center_hz=read["center_hz"],
        span_hz=read["span_hz"],
        rbw_hz=read["rbw_hz"],
        vbw_hz=read["vbw_hz"],
        sweep_time_s=time_s,
        reference_dbm=read["reference_dbm"],
        attenuation_db=read["attenuation_db"],
    )


def _overloaded(dialect: Dialect, answers: dict[str, str]) -> bool | None:
    if dialect.overload is None:
        return None
    register, mask, uncalibrated_mask = dialect.overload
    now = int(number(answers[f"{register}:COND?"]))
    if now & uncalibrated_mask:
        raise SettingError("the analyzer marks the sweep as uncalibrated")
    # The event register holds an overload that came and went during the sweep.
    return bool((now | int(number(answers[f"{register}?"]))) & mask)


def _levels_dbm(trace: bytes, dialect: Dialect, points: int) -> NDArray[np.float32]:
    levels_dbm = trace_values(trace, dialect.trace_dtype)
    if len(levels_dbm) != points:
        raise ValueError(f"the trace has {len(levels_dbm)} points, not {points}")
    low_dbm, high_dbm = float(levels_dbm.min()), float(levels_dbm.max())
    if math.isnan(high_dbm) or high_dbm > _NOT_A_NUMBER:
        raise SettingError("the trace holds the analyzer's not-a-number value")
    if low_dbm < _PLAUSIBLE_DBM[0] or high_dbm > _PLAUSIBLE_DBM[1]:
        raise SettingError(f"the trace holds impossible levels, {low_dbm:g} to {high_dbm:g} dBm")
    return levels_dbm
