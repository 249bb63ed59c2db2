"""Chooses the PDF's fonts: DejaVu Sans, then the lab's font or a system font as a fallback."""

import contextlib
import os
import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from ingest.errors import InputError

_WINDOWS = Path(os.environ.get("WINDIR", "C:/Windows"), "Fonts")
_SYSTEM_FONTS = (
    *(_WINDOWS / name for name in ("malgun.ttf", "msyh.ttc", "msgothic.ttc", "msjh.ttc")),
    Path("/System/Library/Fonts/Supplemental/Arial Unicode.ttf"),
    Path("/usr/share/fonts/truetype/nanum/NanumGothic.ttf"),
    Path("/usr/share/fonts/truetype/wqy/wqy-microhei.ttc"),
    Path("/usr/share/fonts/truetype/droid/DroidSansFallbackFull.ttf"),
)


@cache
def _load(path: Path) -> TTFont:
    """Load a TrueType font and register it with ReportLab, once for each path."""
    font = TTFont(f"font{abs(hash(path))}", str(path))
    pdfmetrics.registerFont(font)
    return font


def _has_glyph(font: TTFont, character: str) -> bool:
    """Return whether a font has a glyph for a character. Those above U+FFFF count as missing."""
    return ord(character) <= 0xFFFF and bool(font.face.charToGlyph.get(ord(character)))


class Fonts:
    """The fonts of one PDF. `missing` collects the printable characters that no font has."""

    def __init__(self, extra: Path | None) -> None:
        folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
        self._plain = _load(folder / "DejaVuSans.ttf")
        self.plain, self.bold = self._plain.fontName, _load(folder / "DejaVuSans-Bold.ttf").fontName
        self._paths = [*([extra] if extra else []), *_SYSTEM_FONTS]
        self._chosen: dict[str, str | None] = {}
        self.missing: list[str] = []
        if extra:
            try:
                _load(extra)
            except Exception:  # ReportLab raises many kinds for a damaged font
                raise InputError(
                    f"{extra}: is no TrueType font that can be embedded. Name a .ttf file."
                ) from None

    def markup(self, text: str) -> str:
        """Return text as ReportLab markup, with each character in a font that has it.

        A character that no font has is shown as its code point, like [U+AC00].
        """
        text = " ".join(unicodedata.normalize("NFC", text).split())
        if text.isascii() and text.isprintable():
            return escape(text)
        parts = []
        for font, characters in groupby(text, self._font_for):
            run = "".join(characters)
            if font is None:
                parts += [f"[U+{ord(character):04X}]" for character in run]
            else:
                parts.append(f'<font name="{font}">{escape(run)}</font>' if font else escape(run))
        return "".join(parts)

    def _font_for(self, character: str) -> str | None:
        """Return a character's fallback font: "" if it needs none, or None if no font has it."""
        if character not in self._chosen:
            self._chosen[character] = (
                "" if _has_glyph(self._plain, character) else self._find_fallback(character)
            )
        return self._chosen[character]

    def _find_fallback(self, character: str) -> str | None:
        """Return the name of the first fallback font that has a character, or None."""
        if not character.isprintable():
            return None
        for path in self._paths:
            with contextlib.suppress(Exception):
                if path.is_file() and _has_glyph(_load(path), character):
                    return str(_load(path).fontName)
        self.missing.append(character)
        return None
