"""tables.xlsx: the report's tables as real numbers."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell.cell import Cell as SheetCell
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from bayesres.files import replacing
from bayesres.report.chart import BLUE, GREY
from bayesres.report.tables import Cell, Measure, Table
from bayesres.report.text import printable

_LONGEST_NAME = 31
_WIDEST_COLUMN = 90
_BOLD, _NOTE = Font(bold=True), Font(italic=True, color=GREY[1:])
_HEADING, _HEADING_FILL = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor=BLUE[1:])
_RIGHT, _WRAPPED = Alignment(horizontal="right"), Alignment(wrap_text=True, vertical="top")


def write_workbook(lines: Sequence[tuple[str, Sequence[Table]]], path: Path) -> None:
    """Tables of one title share a sheet, each under its line's name if there are several lines."""
    sheets: dict[str, list[tuple[str, Table]]] = {}
    for line, tables in lines:
        for table in tables:
            sheets.setdefault(table.title, []).append((line if len(lines) > 1 else "", table))
    book = Workbook()
    book.remove(book.worksheets[0])
    for title, parts in sheets.items():
        sheet, row = book.create_sheet(_sheet_name(title, book.sheetnames)), 1
        sheet.freeze_panes = "B1" if parts[0][0] or len(parts) > 1 else "B2"
        sheet.sheet_view.showGridLines = False
        for line, table in parts:
            if line:
                _put(sheet, row, 1, line).font = _BOLD
            row = _fill(sheet, table, row + bool(line)) + 1
        for offset, note in enumerate(
            dict.fromkeys(table.note for _, table in parts if table.note)
        ):
            _put(sheet, row + offset, 1, note).font = _NOTE
        _fit_columns(sheet, [table for _, table in parts])
    with replacing(path) as draft:
        book.save(draft)


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    """Excel refuses some signs, long names, and two names that differ only in case."""
    plain = re.sub(r"[\\/*?:\[\]\s]", " ", printable(title))[:_LONGEST_NAME].strip("' ") or "Table"
    name, count = plain, 1
    while name.lower() in (*map(str.lower, taken), "history"):
        count += 1
        name = f"{plain[: _LONGEST_NAME - 5]} ({count})"
    return name


def _fill(sheet: Worksheet, table: Table, first_row: int) -> int:
    """Write the table, and return the row after it."""
    words = table.word_columns | {0}
    for position, heading in enumerate(table.headings):
        cell = _put(sheet, first_row, position + 1, heading)
        cell.font, cell.fill = _HEADING, _HEADING_FILL
        if position not in words:
            cell.alignment = _RIGHT
    for row, cells in enumerate(table.rows, start=first_row + 1):
        is_total = table.has_total and row == first_row + len(table.rows)
        for position, content in enumerate(cells):
            if content is None and not is_total:
                continue
            cell = _put(sheet, row, position + 1, content, table.decimals)
            if isinstance(content, str) and (
                position not in words or len(content) > _WIDEST_COLUMN
            ):
                cell.alignment = _WRAPPED if position in words else _RIGHT
            if is_total:
                cell.font, cell.border = _BOLD, Border(top=Side("thin"))
    return first_row + len(table.rows) + 1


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


def _fit_columns(sheet: Worksheet, tables: Sequence[Table]) -> None:
    widths: dict[int, int] = {}
    for table in tables:
        for column, texts in enumerate(zip(table.headings, *table.text(), strict=False), start=1):
            widths[column] = max(widths.get(column, 0), *map(len, texts))
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST_COLUMN) + 3
