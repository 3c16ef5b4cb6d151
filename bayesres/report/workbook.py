"""tables.xlsx: the report's tables as real numbers."""

from collections.abc import Iterable
from pathlib import Path

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from bayesres.files import replacing
from bayesres.report.tables import Table


def write_workbook(tables: Iterable[Table], path: Path) -> None:
    book = Workbook()
    book.remove(book.worksheets[0])
    for table in tables:
        sheet = book.create_sheet(table.title)
        sheet.freeze_panes = "B2"
        for row, cells in enumerate([table.headings, *table.rows], start=1):
            for column, content in enumerate(cells, start=1):
                cell = sheet.cell(row, column)
                if isinstance(content, str):
                    cell.value = ILLEGAL_CHARACTERS_RE.sub("", content)
                    cell.data_type = "s"  # A label that begins with "=" is no formula.
                else:
                    cell.value = content
                    cell.number_format = f"#,##0.{'0' * table.decimals}".rstrip(".")
                if row == 1:
                    cell.font = Font(bold=True)
                    cell.alignment = Alignment(horizontal="right" if column > 1 else "left")
        for column, texts in enumerate(zip(table.headings, *table.text(), strict=True), start=1):
            sheet.column_dimensions[get_column_letter(column)].width = max(map(len, texts)) + 3
    with replacing(path) as draft:
        book.save(draft)
