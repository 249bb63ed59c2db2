"""The exhibit's document model and number formats. Its text is plain; each renderer escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ingest.readers.text import File


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 1  # 0 is the title
    new_page: bool = False


@dataclass(frozen=True)
class Text:
    text: str
    style: str = "body"  # also warning, formula, note, quote


@dataclass(frozen=True)
class Grid:
    """A table. A title that starts with ">" marks a numeric, right-aligned column.

    If there are no titles, the first column holds row labels.
    """

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    widths: Sequence[float]  # relative

    @property
    def headings(self) -> list[str]:
        """The titles as printed, without the ">" marker."""
        return [title.removeprefix(">") for title in self.titles]

    def is_numeric(self, column: int) -> bool:
        return bool(self.titles) and self.titles[column].startswith(">")


@dataclass(frozen=True)
class Picture:
    png: bytes
    width_cm: float
    height_cm: float
    caption: str = ""


Block = Heading | Text | Grid | Picture


@dataclass(frozen=True)
class Document:
    title: str
    footer: str
    stamp: str  # a warning for every page; empty if there is none
    blocks: Sequence[Block]
    paper: str
    font: Path | None
    template: File | None = None  # the lab's letterhead, for Word


def fixed(value: float | None, decimals: int = 2) -> str:
    """Format a number to fixed decimals, or None as a dash."""
    return "–" if value is None else f"{value:z.{decimals}f}"


def digits(value: float | None, count: int = 4) -> str:
    """Format a number to `count` significant digits, or None as a dash.

    Larger numbers below 1e9 are written in full, without an exponent.
    """
    if value is None:
        return "–"
    if 10**count <= abs(value) + 0.5 < 1e9:
        return f"{value:.0f}"
    return f"{value:#.{count}g}".rstrip(".")


def short(value: float | None) -> str:
    """Format a number without trailing zeros, or None as a dash."""
    return "–" if value is None else f"{value:.10g}"
