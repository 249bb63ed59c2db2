"""lab.toml: who issues the exhibit."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from ingest.errors import Faults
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
    keys = (*_TEXT_KEYS, "date", "paper", "logo", "font")
    section = Section(read_document(path), str(path), keys, Faults())
    date, paper = section.date("date"), section.choice("paper", ("a4", "letter"), "a4")
    logo, font = section.text("logo"), section.text("font")
    name, address, number, revision, prepared_by, approved_by = map(section.text, _TEXT_KEYS)
    section.faults.check()
    return Lab(
        name,
        address,
        number,
        revision,
        prepared_by,
        approved_by,
        date=date,
        paper=paper,
        logo=read_file(resolve(path, logo), 20) if logo else None,
        font=resolve(path, font) if font else None,
    )
