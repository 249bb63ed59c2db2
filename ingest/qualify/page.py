"""Formats a qualification as a one-page report, and as lines for the bench file."""

import datetime
import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ingest.qualify.check import Check
from ingest.version import __version__

_WIDTH, _SUBJECT_WIDTH = 100, 22
_MARKS = {True: "ok", False: "FAILS", None: "not checked"}


@dataclass(frozen=True)
class Outcome:
    """The checks of one bench qualification, grouped by section title."""

    date: datetime.date
    bench: str
    instruments: Sequence[str]  # their replies to *IDN?
    source: str  # of the carrier
    simulated: bool
    sections: dict[str, list[Check]]

    @property
    def checks(self) -> list[Check]:
        return [check for checks in self.sections.values() for check in checks]

    @property
    def holds(self) -> bool:
        return all(check.holds is not False for check in self.checks)

    @property
    def summary(self) -> str:
        """One sentence, which the exhibit cites."""
        failed = dict.fromkeys(check.subject for check in self.checks if check.holds is False)
        skipped = dict.fromkeys(check.subject for check in self.checks if check.holds is None)
        where = " and ".join(title for title in self.sections if title.endswith("MHz"))
        verdict = f"fails at {where}: {', '.join(failed)}" if failed else f"holds at {where}"
        unchecked = f"; not checked: {', '.join(skipped)}" if skipped else ""
        return f"{verdict}{unchecked}{'; simulated' if self.simulated else ''}"

    def page(self) -> str:
        """Return the report as plain text."""
        head = [f"Bench qualification, {self.date}, by mpe-ingest {__version__}"]
        if self.simulated:
            head.append("SIMULATED: no instrument was measured.")
        head += [
            f"Bench: {self.bench}",
            *(f"Instrument: {identity}" for identity in self.instruments),
        ]
        head += [f"Carrier: {self.source}"]
        body = [line for title, checks in self.sections.items() for line in _section(title, checks)]
        result = textwrap.wrap(f"Result: the bench {self.summary}.", _WIDTH)
        return "\n".join([*head, *body, "", *result, ""]).replace("\xa0", " ")

    def bench_lines(self, report: str) -> str:
        """Return TOML to merge into the bench file."""
        by_key = {c.bench_line.partition(" ")[0]: c.bench_line for c in reversed(self.checks)}
        analyzer_lines = [line for _, line in sorted(by_key.items()) if line]
        cited = {
            "instrument": "; ".join(self.instruments),
            "result": self.summary,
            "report": report,
        }
        lines = [
            "# Add these to the [analyzer] table that is there:",
            "[analyzer]",
            *analyzer_lines,
            "",
        ]
        lines = lines if analyzer_lines else []
        lines += ["[qualification]", f"date = {self.date}"]
        lines += [f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in cited.items()]
        return "\n".join([*lines, ""])


def _section(title: str, checks: Sequence[Check]) -> Iterator[str]:
    """Yield a section's title and the wrapped lines of its checks."""
    yield from ("", title)
    for check in checks:
        start = f"  {_MARKS[check.holds]:<12}{check.subject:<{_SUBJECT_WIDTH}}"
        text = f"{check.found}. {check.cure}" if check.holds is False else check.found
        yield from textwrap.wrap(
            text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start)
        )
