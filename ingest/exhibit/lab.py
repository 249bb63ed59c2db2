"""lab.toml: who issues the exhibit."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from ingest.plan.document import Section, read_document
from ingest.plan.loss import resolve
from ingest.readers.text import File, read_file

_TEXT_KEYS = ("name", "address", "report_number", "revision", "prepared_by", "approved_by")


@dataclass(frozen=True)
class Lab:
    name: str = ""
    address: str = ""
    report_number: str = ""
    revision: str = ""
    prepared_by: str = ""
    approved_by: str = ""
    date: datetime.date | None = None
    paper: str = "a4"
    logo: File | None = None
    font: Path | None = None


def load_lab(path: Path) -> Lab:
    section = Section(
        read_document(path), str(path), (*_TEXT_KEYS, "date", "paper", "logo", "font")
    )
    name, address, number, revision, prepared_by, approved_by = map(section.text, _TEXT_KEYS)
    return Lab(
        name,
        address,
        number,
        revision,
        prepared_by,
        approved_by,
        date=section.date("date"),
        paper=section.choice("paper", ("a4", "letter"), "a4"),
        logo=read_file(resolve(path, section.text("logo")), 20) if "logo" in section else None,
        font=resolve(path, section.text("font")) if "font" in section else None,
    )
