"""Writes a test station's results as JUnit XML, with one test case for each unit."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path
from typing import Self
from xml.etree.ElementTree import Element, SubElement, tostring

from ingest.acquire.station import Unit
from ingest.files import atomic_write, cannot_write
from ingest.results.output import xml_text

_OUTCOMES = {"FAIL": "failure", "REVIEW": "failure", "INVALID": "error"}


class JUnit:
    """A context manager that collects units, and writes the JUnit report on exit.

    Test cases wait in a temporary file, so that memory use does not grow over a shift.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._counts: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._cases = tempfile.TemporaryFile()
        # Write now, so that a bad path fails early and an old report is not taken for this run's.
        self._write()
        return self

    def __exit__(self, *_: object) -> None:
        with self._cases:
            self._write()

    def add(self, unit: Unit) -> None:
        """Add a unit as a test case. FAIL and REVIEW count as failures, and INVALID as an error."""
        names = {"classname": xml_text(unit.device), "name": xml_text(unit.serial)}
        case = Element("testcase", names, time=f"{unit.duration_s:.3f}")
        if outcome := _OUTCOMES.get(unit.verdict):
            detail = SubElement(case, outcome, type=unit.verdict, message=unit.verdict)
            detail.text = xml_text("\n".join(filter(None, [unit.error, *unit.notes])))
        SubElement(case, "system-out").text = xml_text(unit.capture or "")
        self._counts.update(["tests", outcome or "passes"])
        try:
            self._cases.write(tostring(case) + b"\n")
        except OSError as error:
            raise cannot_write(self._path, error) from error

    def _write(self) -> None:
        """Replace the report with the totals and the test cases so far."""
        counts = self._counts
        totals = (
            f'tests="{counts["tests"]}" failures="{counts["failure"]}" errors="{counts["error"]}"'
        )
        with atomic_write(self._path) as stream:
            stream.write(b'<?xml version="1.0" encoding="utf-8"?>\n')
            stream.write(f'<testsuites><testsuite name="mpe station" {totals}>\n'.encode())
            self._cases.seek(0)
            shutil.copyfileobj(self._cases, stream)
            stream.write(b"</testsuite></testsuites>\n")
