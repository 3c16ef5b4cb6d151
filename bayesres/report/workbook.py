"""tables.xlsx: the report's tables as real numbers."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell.cell import Cell as SheetCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet

from bayesres.files import replacing
from bayesres.report.chart import BLUE, GREY
from bayesres.report.tables import Cell, Measure, Table
from bayesres.report.text import printable

_LONGEST_NAME = 31
# In letters. A sheet wider than a page is shrunk to it, as long as it stays legible.
_WIDEST_COLUMN, _NARROWEST_SHEET, _WIDEST_PAGE = 80, 60, 220
_LINE_HEIGHT = 15  # In points.

_BOLD, _NOTE = Font("Calibri", 11, bold=True), Font("Calibri", 11, color=GREY[1:])
_HEADING = Font("Calibri", 11, bold=True, color="FFFFFF")
_HEADING_FILL = PatternFill("solid", fgColor=BLUE[1:])
_RIGHT = Alignment(horizontal="right", vertical="top")
_WRAPPED = Alignment(horizontal="left", vertical="top", wrap_text=True, indent=1)


def write_workbook(lines: Sequence[tuple[str, Sequence[Table]]], path: Path) -> None:
    """Tables of one title share a sheet, each under its line's name if there are several lines."""
    sheets: dict[str, list[tuple[str, Table]]] = {}
    for line, tables in lines:
        for table in tables:
            sheets.setdefault(table.title, []).append((line if len(lines) > 1 else "", table))
    book = Workbook()
    book.remove(book.worksheets[0])
    for title, parts in sheets.items():
        sheet = book.create_sheet(_sheet_name(title, book.sheetnames))
        widths, row = _column_widths([table for _, table in parts]), 1
        for line, table in parts:
            if line:
                row = _paragraphs(sheet, line, row, widths, _BOLD)
            row = _fill(sheet, table, row, widths) + 1
            if sheet.title != title:
                row = _paragraphs(sheet, title, row, widths, _BOLD)
            row = _paragraphs(sheet, table.note, row, widths, _NOTE) + bool(table.note)
        _lay_out(sheet, widths, lines[0][0], is_one_table=len(parts) == 1 and not parts[0][0])
    with replacing(path) as draft:
        book.save(draft)


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    """Excel refuses some signs, long names, and two names that differ only in case."""
    plain = " ".join(re.sub(r"[\\/*?:\[\]]", " ", printable(title)).split())
    if len(plain) > _LONGEST_NAME:
        plain = plain[: _LONGEST_NAME - 1].rsplit(" ", 1)[0] + "…"
    plain = plain.strip("' ") or "Table"
    name, count = plain, 1
    while name.lower() in (*map(str.lower, taken), "history"):
        count += 1
        name = f"{plain[: _LONGEST_NAME - 5]} ({count})"
    return name


def _fill(sheet: Worksheet, table: Table, first_row: int, widths: Sequence[int]) -> int:
    """Write the table, and return the row after it."""
    words, last_row = table.word_columns | {0}, first_row + len(table.rows)
    for row, cells in enumerate([table.headings, *table.rows], start=first_row):
        is_total = table.has_total and row == last_row
        for position, content in enumerate(cells):
            if content is None and not is_total:
                continue
            cell = _put(sheet, row, position + 1, content, table.decimals)
            if isinstance(content, str):
                cell.alignment = _WRAPPED if position in words else _RIGHT
                if len(content) > _WIDEST_COLUMN:
                    _make_room(sheet, row, content, widths[position])
            if row == first_row:
                cell.font, cell.fill = _HEADING, _HEADING_FILL
            elif is_total:
                cell.font, cell.border = _BOLD, Border(top=Side("thin"))
    return last_row + 1


def _paragraphs(sheet: Worksheet, text: str, row: int, widths: Sequence[int], font: Font) -> int:
    """Write each line of the text across the sheet, and return the row after them."""
    for paragraph in text.splitlines():
        cell = _put(sheet, row, 1, paragraph)
        cell.font, cell.alignment = font, _WRAPPED
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
        _make_room(sheet, row, paragraph, sum(widths))
        row += 1
    return row


def _make_room(sheet: Worksheet, row: int, text: str, width: int) -> None:
    """Spreadsheets do not always fit a row to its wrapped text, and never to merged cells."""
    lines = sum(math.ceil(1.1 * len(each) / width) for each in text.splitlines())
    size = sheet.row_dimensions[row]
    size.height = max(_LINE_HEIGHT * max(lines, 1), size.height or 0)


def _put(sheet: Worksheet, row: int, column: int, content: Cell, decimals: int = 0) -> SheetCell:
    cell = sheet.cell(row, column)
    assert isinstance(cell, SheetCell)
    if isinstance(content, str):
        cell.value = printable(content)
        cell.data_type = "s"  # A label that begins with "=" is no formula.
    elif content is not None and math.isfinite(content):
        cell.value = float(content)
        own = content if isinstance(content, Measure) else None
        digits = f"#,##0.{'0' * (own.places if own is not None else decimals)}".rstrip(".")
        cell.number_format = digits + "%" * (own is not None and own.is_percent)
    return cell


def _column_widths(tables: Sequence[Table]) -> list[int]:
    longest: dict[int, int] = {}
    for table in tables:
        for column, texts in enumerate(zip(table.headings, *table.text(), strict=False)):
            longest[column] = max(longest.get(column, 0), *map(len, texts))
    widths = [min(letters, _WIDEST_COLUMN) + 4 for letters in longest.values()]
    spare = max(_NARROWEST_SHEET - sum(widths), 0) // len(widths)
    return [width + spare for width in widths]


def _lay_out(sheet: Worksheet, widths: Sequence[int], subject: str, *, is_one_table: bool) -> None:
    """For the screen and for paper."""
    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.sheet_view.showGridLines = False
    sheet.freeze_panes = "B2" if is_one_table else "B1"

    pages = math.ceil(sum(widths) / _WIDEST_PAGE)
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = pages, 0
    sheet.page_setup.orientation = "landscape"
    sheet.print_title_rows = "1:1" if is_one_table else None
    sheet.print_title_cols = "A:A" if pages > 1 else None
    header, footer = sheet.oddHeader, sheet.oddFooter
    assert header is not None
    assert footer is not None
    # Here an ampersand begins a code: &A is the sheet's name, and &P the page.
    header.left.text, footer.right.text = "&A", "&P"
    header.right.text = " ".join(printable(subject).replace("&", " and ").split())[:80]
