"""Renders the exhibit as a Word file, using named styles so that a lab can edit it."""

import io
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Length, Pt, RGBColor

from ingest.exhibit.document import Block, Document, Grid, Heading, Picture, Text
from ingest.exhibit.word_template import open_template
from ingest.results.output import xml_text

_PAPERS_CM = {"a4": (21.0, 29.7), "letter": (21.59, 27.94)}
_MARGIN_CM = 2.0
_KEEP_TOGETHER_ROWS = 8  # no page break after any of these first rows, so short tables stay whole
_RED, _GREY = RGBColor(0xB0, 0x00, 0x20), RGBColor(0x44, 0x44, 0x44)
# Name: size in points, bold, colour, indent in cm, points after.
_STYLES = {
    "body": (10, False, None, 0, 6),
    "warning": (11, True, _RED, 0, 8),
    "formula": (10, False, None, 1, 2),
    "quote": (10, True, None, 1, 6),
    "note": (8, False, _GREY, 0, 4),
    "cell": (8, False, None, 0, 2),
    "label": (8, True, None, 0, 2),
}


def render(document: Document) -> bytes:
    """Return the document as a .docx file, on the lab's template if there is one."""
    word: Any = open_template(document.template) if document.template else docx.Document()
    word.core_properties.title = xml_text(document.title)[:250]
    word.core_properties.author = word.core_properties.comments = ""
    styles, page = _add_styles(word, own_fonts=not document.template), word.sections[0]
    if document.template:
        _stamp_letterhead(page, document.stamp, styles)
    else:
        _set_up_page(word, document, styles)
    margins = (page.left_margin or 0) + (page.right_margin or 0)
    width_cm = Length((page.page_width or Cm(_PAPERS_CM["a4"][0])) - margins).cm
    for block in document.blocks:
        _add_block(word, block, styles, width_cm)
    stream = io.BytesIO()
    word.save(stream)
    return stream.getvalue()


def _set_up_page(word: Any, document: Document, styles: dict[str, str]) -> None:
    """Set the font, paper, margins, header and footer of a document that has no template."""
    word.styles["Normal"].font.name = "Arial"
    page, (width_cm, height_cm) = word.sections[0], _PAPERS_CM[document.paper]
    page.page_width, page.page_height = Cm(width_cm), Cm(height_cm)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(_MARGIN_CM)
    _write(page.header.paragraphs[0], document.stamp, styles["warning"])
    footer = page.footer.paragraphs[0]
    _write(footer, " | ".join(filter(None, [document.footer, "Page "])), styles["note"])
    _add_field(footer, "PAGE")
    footer.add_run(" of ")
    _add_field(footer, "NUMPAGES")


def _stamp_letterhead(page: Any, stamp: str, styles: dict[str, str]) -> None:
    """Add the warning stamp, if any, to each of the template's headers, so every page has it."""
    others = (page.first_page_header, page.even_page_header)
    for header in (
        (page.header, *(h for h in others if not h.is_linked_to_previous)) if stamp else ()
    ):
        _write(header.add_paragraph(), stamp, styles["warning"])


def _add_styles(word: Any, own_fonts: bool) -> dict[str, str]:
    """Add the exhibit's paragraph styles, and return their style IDs by name.

    A template's style of the same name is kept. Unless `own_fonts` is set, body text inherits the
    template's font size.
    """
    identifiers, present = {}, {style.name: style.style_id for style in word.styles}
    for name, (size_pt, bold, colour, indent_cm, after_pt) in _STYLES.items():
        if existing_id := present.get(f"Exhibit {name}"):
            identifiers[name] = existing_id
            continue
        style = word.styles.add_style(f"Exhibit {name}", 1)
        style.base_style = word.styles["Normal"]
        style.font.bold, style.font.color.rgb = bold, colour
        style.font.size = Pt(size_pt) if own_fonts or name != "body" else None
        form = style.paragraph_format
        form.left_indent, form.space_after, form.line_spacing = Cm(indent_cm), Pt(after_pt), 1.05
        form.space_before = Pt(min(after_pt, 4))
        identifiers[name] = style.style_id
    return identifiers


def _write(paragraph: Any, text: str, style_id: str) -> None:
    """Add text to a paragraph and set its style."""
    paragraph._p.style = style_id  # setting it by name would search all styles each time
    paragraph.add_run(xml_text(text))


def _element(tag: str, **attributes: str) -> Any:
    """Return a WordprocessingML element, with its tag and attributes in the w: namespace."""
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): value for key, value in attributes.items()})


def _add_field(paragraph: Any, code: str) -> None:
    """Append a Word field, such as PAGE, to a paragraph."""
    field = _element("fldSimple", instr=code)
    field.append(paragraph.add_run("1")._r)
    paragraph._p.append(field)


def _add_block(word: Any, block: Block, styles: dict[str, str], width_cm: float) -> None:
    match block:
        case Heading(text, level, new_page):
            word.add_heading(xml_text(text), level).paragraph_format.page_break_before = new_page
        case Text(text, style):
            _write(word.add_paragraph(), text, styles[style])
        case Picture(png, picture_cm, _, caption):
            paragraph = word.add_paragraph()
            paragraph.paragraph_format.keep_with_next = True
            paragraph.paragraph_format.space_after = Pt(0)
            paragraph.add_run().add_picture(io.BytesIO(png), width=Cm(min(picture_cm, width_cm)))
            _write(word.add_paragraph(), caption, styles["note"])
        case Grid():
            _add_table(word, block, styles, width_cm)


def _add_table(word: Any, grid: Grid, styles: dict[str, str], width_cm: float) -> None:
    """Append a table whose heading row repeats on each page and whose rows do not split."""
    table = word.add_table(0, len(grid.widths), "Table Grid")
    table.autofit = False
    for column, width in zip(table.columns, grid.widths, strict=True):
        column.width = Cm(width_cm * width / sum(grid.widths))
    for number, texts in enumerate([*([grid.headings] if grid.titles else []), *grid.rows]):
        row, heading = table.add_row(), bool(grid.titles) and number == 0
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        if heading:
            row._tr.get_or_add_trPr().append(_element("tblHeader"))
        for index, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            label, paragraph = heading or (not grid.titles and index == 0), cell.paragraphs[0]
            _write(paragraph, text, styles["label" if label else "cell"])
            if number < min(len(grid.rows), _KEEP_TOGETHER_ROWS):
                paragraph.paragraph_format.keep_with_next = True
            if grid.is_numeric(index):
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if label:
                cell._tc.get_or_add_tcPr().append(_element("shd", val="clear", fill="E8EEF4"))
