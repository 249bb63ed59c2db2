"""Renders the exhibit as a PDF, with ReportLab."""

import io
import logging
from collections.abc import Iterator
from typing import Any

from reportlab.lib import colors, pagesizes
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import cm
from reportlab.platypus import (
    Flowable,
    Image,
    LongTable,
    PageBreak,
    Paragraph,
    SimpleDocTemplate,
)

from ingest.exhibit.document import Block, Document, Grid, Heading, Picture, Text
from ingest.exhibit.fonts import Fonts

log = logging.getLogger("ingest")

_MARGIN = 2 * cm
_INK, _RED, _GREY = (colors.HexColor(code) for code in ("#1f4e79", "#b00020", "#444444"))
# Long tables are split for speed: ReportLab lays out the remaining rows at each page break.
_ROWS_PER_TABLE = 250


def render(document: Document) -> bytes:
    _, pages = _build(document, 0)
    return _build(document, pages)[0]  # the first pass only counts the pages


def _build(document: Document, total_pages: int) -> tuple[bytes, int]:
    """Lay out the PDF, and return it with its page count.

    `total_pages` goes in the footer. It is 0 on the first pass, which only counts the pages.
    """
    layout, stream = _Layout(document, total_pages), io.BytesIO()
    story = [flowable for block in document.blocks for flowable in layout.flowables(block)]
    if layout.fonts.missing:
        notice = (
            f"No font here has {len(layout.fonts.missing)} of the characters, so they show as "
            f"codes like [U+{ord(layout.fonts.missing[0]):04X}]. Supply a TrueType font, such "
            "as Malgun Gothic (malgun.ttf) or NanumGothic for Korean, or Microsoft YaHei for "
            'Chinese: set font = "..." in the --lab file.'
        )
        story.insert(0, layout.paragraph(notice, "warning"))
        if total_pages:
            log.warning(notice)
    template = SimpleDocTemplate(
        stream,
        pagesize=layout.size,
        title=document.title,
        author="",
        creator="mpe-ingest",
        leftMargin=_MARGIN,
        rightMargin=_MARGIN,
        topMargin=_MARGIN,
        bottomMargin=_MARGIN,
    )
    template.build(story, onFirstPage=layout.decorate, onLaterPages=layout.decorate)
    return stream.getvalue(), template.page


class _Layout:
    """Converts a document's blocks to ReportLab flowables, in the exhibit's fonts and styles."""

    def __init__(self, document: Document, total_pages: int) -> None:
        self._document, self._total_pages = document, total_pages
        self.size = pagesizes.A4 if document.paper == "a4" else pagesizes.LETTER
        self._width = self.size[0] - 2 * _MARGIN - 12  # a frame pads each side by 6
        self.fonts = fonts = Fonts(document.font)

        def style(size: float, bold: bool = False, **more: Any) -> ParagraphStyle:
            name = fonts.bold if bold else fonts.plain
            return ParagraphStyle("", fontName=name, fontSize=size, leading=1.3 * size, **more)

        heading: dict[str, Any] = {"textColor": _INK, "keepWithNext": True, "spaceAfter": 5}
        border: dict[str, Any] = {"borderColor": _RED, "borderWidth": 1, "borderPadding": 5}
        self._styles = {
            "heading0": style(22, True, spaceBefore=30, **heading | {"spaceAfter": 20}),
            "heading1": style(13, True, spaceBefore=14, **heading),
            "heading2": style(10, True, spaceBefore=8, **heading),
            "body": style(9, spaceBefore=3, spaceAfter=4),
            "warning": style(9.5, True, textColor=_RED, spaceBefore=10, spaceAfter=14, **border),
            "formula": style(9, leftIndent=cm, spaceAfter=1),
            "quote": style(9, True, leftIndent=cm, spaceBefore=3),
            "note": style(7.5, textColor=_GREY, spaceAfter=4),
            "stamp": style(9, True, textColor=_RED),
            "cell": style(7.5),
            "cell>": style(7.5, alignment=2),
            "label": style(7, True),
            "label>": style(7, True, alignment=2),
        }

    def paragraph(self, text: str, style: str) -> Paragraph:
        return Paragraph(self.fonts.markup(text), self._styles[style])

    def flowables(self, block: Block) -> Iterator[Flowable]:
        """Yield the flowables for one block. A long table is split into several."""
        match block:
            case Heading(text, level, new_page):
                if new_page:
                    yield PageBreak()
                yield self.paragraph(text, f"heading{level}")
            case Text(text, style):
                yield self.paragraph(text, style)
            case Picture(png, width_cm, height_cm, caption):
                image = Image(io.BytesIO(png), width_cm * cm, height_cm * cm, hAlign="LEFT")
                image.keepWithNext = True
                yield image
                yield self.paragraph(caption, "note")
            case Grid():
                for start in range(0, len(block.rows), _ROWS_PER_TABLE):
                    yield self._table(block, start)

    def _table(self, grid: Grid, start: int) -> Flowable:
        """Return a table of up to `_ROWS_PER_TABLE` rows of a grid, from row `start`."""
        titled = bool(grid.titles)
        texts = [*([grid.headings] if titled else []), *grid.rows[start : start + _ROWS_PER_TABLE]]
        cells = [
            [
                self.paragraph(
                    text,
                    ("cell" if (row if titled else column) else "label")
                    + (">" if grid.is_numeric(column) else ""),
                )
                for column, text in enumerate(line)
            ]
            for row, line in enumerate(texts)
        ]
        style: list[Any] = [
            ("GRID", (0, 0), (-1, -1), 0.4, colors.grey),
            ("BACKGROUND", (0, 0), (-1, 0) if titled else (0, -1), colors.HexColor("#e8eef4")),
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            *((side, (0, 0), (-1, -1), 3) for side in ("LEFTPADDING", "RIGHTPADDING")),
        ]
        widths = [self._width * width / sum(grid.widths) for width in grid.widths]
        return LongTable(
            cells,
            widths,
            style=style,
            repeatRows=int(titled),
            splitInRow=1,
            spaceBefore=3,
            spaceAfter=5,
        )

    def decorate(self, canvas: Any, template: Any) -> None:
        """Draw the warning stamp and the footer on a page."""
        page = f"Page {template.page} of {self._total_pages}"
        footer = " | ".join(filter(None, [self._document.footer[:200], page]))
        for text, style, y in (
            (self._document.stamp, "stamp", self.size[1] - 1.5 * cm),
            (footer, "note", 1.1 * cm),
        ):
            paragraph = self.paragraph(text, style)
            paragraph.wrapOn(canvas, self._width, cm)
            paragraph.drawOn(canvas, _MARGIN + 6, y)
