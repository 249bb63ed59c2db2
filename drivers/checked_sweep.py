"""One checked sweep: set all that it depends on, sweep, read it all back, fetch the trace."""

import math
import time
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from drivers import switches
from drivers.analyzer import Settings, Sweep
from drivers.dialect import AnalyzerDialect, Switch
from drivers.errors import SettingError
from drivers.replies import NOT_A_NUMBER, error_in, number, split_units, trace_values
from drivers.session import Session

_PLAUSIBLE_DBM = (-250.0, 70.0)
_SWEEPING_BIT = 8
_LONGEST_SWEEP_S = 600
_AUTO_TIME_FACTOR = 2.5  # the time that a filter needs is this x span / RBW², by the usual rule
_MAX_DWELL = 5000
_SLACK = {"center_hz": 1.0, "attenuation_db": 0.01, "reference_dbm": 0.06, "points": 0.0}
# A new value of the first may make the analyzer change the second by itself.
_COUPLED = {"center_hz": "span_hz", "attenuation_db": "reference_dbm"}


@dataclass
class Sweeps:
    """Takes sweeps by a dialect that holds only what this analyzer is known to take."""

    session: Session
    dialect: AnalyzerDialect
    switches: list[Switch] = field(default_factory=list)  # that go with every sweep
    fixed_points: bool = True  # False while the length of its trace is still to be found
    # What the analyzer was last told and has read back, so that it need not be told again.
    _sent: dict[str, str] = field(default_factory=dict)
    _time_s: float = 0.0

    def forget(self, setting: str = "") -> None:
        """After this, the next sweep sends this setting again, or every one."""
        self._sent = {name: sent for name, sent in self._sent.items() if setting not in ("", name)}

    def take(self, wanted: Settings) -> Sweep:
        """Raises ValueError for a reply that makes no sense, SettingError for one that is wrong."""
        states = [*self.switches, *self.dialect.detectors[wanted.detector]]
        headers = self._headers()
        commands = {s.header: s.command for s in states if s.command}
        commands |= {name: self._setting(name, header, wanted) for name, header in headers.items()}
        commands["time"] = f"{wanted.sweep_time_s:.6g}"
        sent, self._sent = self._sent, {}
        start = self._set_up(wanted, commands, sent)

        queries = [s.question for s in states if s.question] + [f"{h}?" for h in headers.values()]
        queries += self._other_queries(wanted)
        # Processing can take as long again as the sweep.
        answers, trace = self._sweep(start, queries, 2 * self._time_s)

        if error := error_in(answers.get(self.session.rules.error_query, "0")):
            raise SettingError(f"the analyzer reports the error {error}")
        for switch in states:
            if switch.question:
                switches.check(switch, answers[switch.question])
        actual = self._read_settings(wanted, headers, answers)
        levels_dbm = self._levels_dbm(trace, actual.points)
        sweep = Sweep(
            replace(actual, points=len(levels_dbm)), levels_dbm, self._overloaded(answers)
        )
        self._sent = commands
        return sweep

    def _headers(self) -> dict[str, str]:
        """In the order of setting: the centre limits the span, and attenuation the reference."""
        known = self.dialect.commands
        headers = {
            "center_hz": known.center,
            "span_hz": known.span,
            "rbw_hz": known.rbw,
            "vbw_hz": known.vbw,
            "points": known.points,
            "attenuation_db": known.attenuation,
            "reference_dbm": known.reference,
        }
        return {name: header for name, header in headers.items() if header}

    def _setting(self, name: str, header: str, wanted: Settings) -> str:
        if name == "span_hz" and not wanted.span_hz and self.dialect.commands.zero_span:
            return self.dialect.commands.zero_span
        return f"{header} {getattr(wanted, name):.12g}"

    def _by_dwell(self, wanted: Settings) -> bool:
        return bool(wanted.span_hz and self.dialect.commands.dwell)

    def _other_queries(self, wanted: Settings) -> list[str]:
        known, overload = self.dialect.commands, self.dialect.overload
        queries = [f"{known.dwell if self._by_dwell(wanted) else known.sweep_time}?"]
        queries += [overload.event_query, overload.query] if overload else []
        return [query for query in (*queries, self.session.rules.error_query) if query]

    def _set_up(
        self, wanted: Settings, commands: dict[str, str], sent: dict[str, str]
    ) -> list[str]:
        """Send the settings, and return the commands that start the sweep."""
        session, known = self.session, self.dialect.commands
        if session.rules.messages == "single":  # each costs a message, so only changes are sent
            changed = {name for name, command in commands.items() if sent.get(name) != command}
            changed |= {_COUPLED[name] for name in changed & _COUPLED.keys()}
            if not changed:
                return [known.start]
            commands = {name: command for name, command in commands.items() if name in changed}
        settings = [command for name, command in commands.items() if name != "time"]
        if self._by_dwell(wanted):
            count = min(max(math.ceil(wanted.sweep_time_s / known.dwell_step_s), 1), _MAX_DWELL)
            self._time_s = count * known.dwell_step_s
            self._exchange([*settings, f"{known.dwell} {count}"], [])
            return [known.start]
        time_s, automatic = wanted.sweep_time_s, bool(wanted.span_hz and known.auto_sweep_time)
        if wanted.span_hz and not automatic:
            narrowest_hz = min(wanted.rbw_hz, wanted.vbw_hz)
            time_s = max(time_s, _AUTO_TIME_FACTOR * wanted.span_hz / wanted.rbw_hz / narrowest_hz)
        manual = f"{known.sweep_time} {time_s:.6g}"
        # Reading the latch clears an overload that is left from the last attenuation.
        latch = [self.dialect.overload.event_query] if self.dialect.overload else []
        settings.append(known.auto_sweep_time if automatic else manual)
        own_s = number(self._exchange(settings, [*filter(None, latch), f"{known.sweep_time}?"])[-1])
        if not 0 < own_s < _LONGEST_SWEEP_S:
            raise SettingError(f"the analyzer would take {own_s:g} s for one sweep")
        self._time_s = max(own_s, time_s)
        return [manual, known.start] if automatic and own_s < time_s else [known.start]

    def _exchange(self, settings: list[str], queries: list[str]) -> list[str]:
        """Send settings and then queries, in as few messages as the family takes."""
        session, link = self.session, self.session.link
        if session.rules.messages == "single":
            for command in settings:
                session.write(command)
            return [link.ask_text(query) for query in queries]
        if session.rules.messages == "settings-apart" or not queries:
            link.write(";".join(settings))
            settings = []
        if not queries:
            return []
        return split_units(link.ask(";".join([*settings, *queries])) + b";", len(queries))[0]

    def _sweep(
        self, start: list[str], queries: list[str], busy_s: float
    ) -> tuple[dict[str, str], bytes]:
        """Run the sweep, and return the answers to the queries, and the trace."""
        link, trace_query = self.session.link, self.dialect.commands.trace
        style = self.session.rules.messages
        if style == "compound":
            first = [*start, "*WAI"]
        else:
            self._exchange(start, [])
            self._wait(busy_s)
            first = []
        if style == "single":
            trace = link.ask(trace_query)
            # Read back after the trace, so that a reset at any moment before it shows.
            return {query: link.ask_text(query) for query in queries}, trace
        # The trace goes last: nothing can be parsed safely after a block.
        reply = link.ask(";".join([*first, "*OPC?", *queries, trace_query]), busy_s)
        (complete, *units), trace = split_units(reply, 1 + len(queries))
        if number(complete) != 1:
            raise ValueError("the sweep did not complete")
        return dict(zip(queries, units, strict=True)), trace

    def _wait(self, busy_s: float) -> None:
        link, busy_query = self.session.link, self.dialect.commands.busy_query
        deadline = time.monotonic() + busy_s + link.timeout_s
        while number(link.ask_text("*OPC?", busy_s)) != 1 or (
            busy_query and int(number(link.ask_text(busy_query))) & _SWEEPING_BIT
        ):
            if time.monotonic() > deadline:
                raise ValueError("the sweep did not complete")
            time.sleep(0.005)

    def _read_settings(
        self, wanted: Settings, headers: dict[str, str], answers: dict[str, str]
    ) -> Settings:
        read = {name: number(answers[f"{header}?"]) for name, header in headers.items()}
        for name, value in read.items():
            asked = getattr(wanted, name)
            # The VBW has a ladder of its own, and any value will do that is wide enough.
            wide_enough = name == "vbw_hz" and value >= 0.9 * min(asked, 3 * wanted.rbw_hz)
            if not (
                wide_enough or math.isclose(value, asked, abs_tol=_SLACK.get(name, asked * 1e-3))
            ):
                raise SettingError(
                    f"a setting did not take: {headers[name]} reads {value:.10g}, not {asked:.10g}"
                )
        known = self.dialect.commands
        header = known.dwell if self._by_dwell(wanted) else known.sweep_time
        time_s = number(answers[f"{header}?"]) * (
            known.dwell_step_s if self._by_dwell(wanted) else 1
        )
        if time_s < 0.9 * min(wanted.sweep_time_s, self._time_s):
            raise SettingError(
                f"a setting did not take: {header} gives {time_s:g} s, not {wanted.sweep_time_s:g}"
            )
        return replace(
            wanted,
            center_hz=read["center_hz"],
            span_hz=read["span_hz"],
            rbw_hz=read["rbw_hz"],
            vbw_hz=read.get("vbw_hz", 0.0),
            sweep_time_s=time_s,
            reference_dbm=read["reference_dbm"],
            attenuation_db=read["attenuation_db"],
        )

    def _overloaded(self, answers: dict[str, str]) -> bool | None:
        overload = self.dialect.overload
        if overload is None:
            return None
        now = int(number(answers[overload.query]))
        if now & overload.uncalibrated_mask:
            raise SettingError("the analyzer marks the sweep as uncalibrated")
        return bool((now | int(number(answers.get(overload.event_query, "0")))) & overload.mask)

    def _levels_dbm(self, trace: bytes, points: int) -> NDArray[np.float32]:
        levels_dbm = trace_values(trace, self.dialect.commands.trace_type)
        if len(levels_dbm) != points and self.fixed_points:
            raise ValueError(f"the trace has {len(levels_dbm)} points, not {points}")
        low_dbm, high_dbm = float(levels_dbm.min()), float(levels_dbm.max())
        if math.isnan(high_dbm) or high_dbm > NOT_A_NUMBER:
            raise SettingError("the trace holds the analyzer's not-a-number value")
        if low_dbm < _PLAUSIBLE_DBM[0] or high_dbm > _PLAUSIBLE_DBM[1]:
            raise SettingError("the trace holds impossible levels")
        return levels_dbm
