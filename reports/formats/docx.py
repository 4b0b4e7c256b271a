"""Word documents: headings and real tables, for a lender to edit into its annual report."""

from collections.abc import Sequence
from typing import Any, BinaryIO

from docx import Document
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from reports.formats.html import Cell, grid
from reports.formats.text import printable
from reports.table import Section, Table

_NAVY, _MUTED = RGBColor(0x1F, 0x44, 0x68), RGBColor(0x5B, 0x67, 0x73)
_TEXT_WIDTH_MM = 261  # A4 on its side, less the margins
_MM_A_CHARACTER = 1.75
# A table of up to this many rows is kept on one page.
_SHORT_TABLE = 24
_RULES = {
    "header": {"bottom": "single"},
    "subtotal": {"top": "single"},
    "total": {"top": "single", "bottom": "double"},
}


def write_document(title: str, subtitle: str, sections: Sequence[Section], out: BinaryIO) -> None:
    document = _blank(title)
    document.add_heading(printable(title), 0)
    document.add_paragraph(printable(subtitle), "Subtitle")
    for section in sections:
        document.add_heading(section.title, 1)
        for table in section.tables:
            if table.title != section.title:
                document.add_heading(printable(table.title), 2)
            document.add_paragraph(
                printable(table.subtitle), "Caption"
            ).paragraph_format.keep_with_next = True
            _add_table(document, table)
            for note in table.notes:
                document.add_paragraph(printable(note), "Note")
    document.save(out)


def _blank(title: str) -> Any:
    document = Document()
    document.core_properties.title, document.core_properties.author = printable(title)[:255], "Lossbook"
    document.core_properties.comments = ""
    page = document.sections[0]
    page.orientation, page.page_width, page.page_height = WD_ORIENT.LANDSCAPE, Mm(297), Mm(210)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(18)
    styles: Any = document.styles
    styles["Normal"].font.name, styles["Normal"].font.size = "Arial", Pt(9)
    for name, size, colour, before, after in (
        ("Figures", 8.5, None, 1.5, 1.5),
        ("Note", 8, _MUTED, 6, 0),
        ("Caption", 8.5, _MUTED, 0, 4),
    ):
        style = styles[name] if name in styles else styles.add_style(name, styles["Normal"].type)
        style.base_style = styles["Normal"]
        style.font.size, style.font.bold, style.font.color.rgb = Pt(size), False, colour
        look = style.paragraph_format
        look.space_before, look.space_after, look.line_spacing = Pt(before), Pt(after), 1
    for name in ("Title", "Heading 1", "Heading 2"):
        styles[name].font.color.rgb = _NAVY
    footer = page.footer.paragraphs[0]
    footer.style, footer.alignment = styles["Note"], WD_ALIGN_PARAGRAPH.RIGHT
    footer.add_run(f"{printable(title)}, page ")
    footer._p.append(_element("w:fldSimple", instr="PAGE"))  # noqa: SLF001
    return document


def _add_table(document: Any, table: Table) -> None:
    shown = grid(table)
    if shown.empty:
        document.add_paragraph("There is nothing to list.")
        return
    rows = [("header", shown.headings), *shown.rows]
    widths = _widths(rows)
    made, figures = document.add_table(len(rows), len(widths)), document.styles["Figures"].style_id
    made.autofit = False
    for column, width in zip(made.columns, widths, strict=True):
        column.width = Mm(width)
    for place, (row, (style, cells)) in enumerate(zip(made.rows, rows, strict=True)):
        following = rows[place + 1][0] if place + 1 < len(rows) else None
        # A long table breaks between its parts where it can.
        together = len(rows) <= _SHORT_TABLE or following != "heading" or style == "header"
        together &= following is not None or bool(table.notes)
        row._tr.get_or_add_trPr().append(_element("w:tblHeader" if style == "header" else "w:cantSplit"))  # noqa: SLF001
        boxes = row.cells
        for box, cell, width in zip(boxes, cells, widths, strict=True):
            box.width = Mm(width)
            _fill(box, cell, style, figures, together)
        if style == "heading":
            boxes[0].merge(boxes[-1])
        elif style == "line" and shown.indented:
            boxes[0].paragraphs[0].paragraph_format.left_indent = Mm(3)


def _fill(box: Any, cell: Cell, style: str, style_id: str, together: bool) -> None:
    paragraph = box.paragraphs[0]
    paragraph._p.style = style_id  # noqa: SLF001 (a look-up by name would search every style, for each cell)
    paragraph.paragraph_format.keep_with_next = together
    if cell.kind == "number":
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        # Room for a closing bracket keeps the digits in line.
        paragraph.paragraph_format.right_indent = Pt(0 if cell.text.endswith(")") else 2.8)
    if cell.text:
        run = paragraph.add_run(printable(cell.text))
        run.bold = style != "line"
        if style in ("header", "heading"):
            run.font.color.rgb = _NAVY
    if rules := _RULES.get(style):
        borders = _element("w:tcBorders")
        borders.extend(
            _element(f"w:{side}", val=kind, sz="4", color="1F4468") for side, kind in rules.items()
        )
        box._tc.get_or_add_tcPr().append(borders)  # noqa: SLF001


def _widths(rows: Sequence[tuple[str, Sequence[Cell]]]) -> list[float]:
    """In millimetres. Figures never fold, and text has the room that they leave."""
    headings, body = rows[0][1], [cells for style, cells in rows[1:] if style != "heading"]
    needed = [
        max(1, *map(len, heading.text.split()), *(len(cells[place].text) for cells in body)) * _MM_A_CHARACTER
        + 6
        for place, heading in enumerate(headings)
    ]
    folds = [heading.kind == "prose" for heading in headings]
    room = _TEXT_WIDTH_MM - sum(width for width, folding in zip(needed, folds, strict=True) if not folding)
    widths = [
        min(width, max(room / sum(folds), 30)) if folding else width
        for width, folding in zip(needed, folds, strict=True)
    ]
    return [width * _TEXT_WIDTH_MM / sum(widths) for width in widths]


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(tag, {qn(f"w:{name}"): value for name, value in attributes.items()})
