"""Converts the sheets of a workbook to CSV, so that the text reader can read them."""

import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import ParseError

from qtdexp.checks import InputError
from qtdexp.readers import xlsx
from qtdexp.readers.cells import AMBIGUOUS
from qtdexp.readers.source import DAMAGED, check_size
from qtdexp.readers.xlsx import Cell


@dataclass(frozen=True)
class Worksheet:
    name: str
    utf8: bytes  # Line k holds row k.
    has_commas: bool  # Whether some number was typed as text, with a comma.
    is_hidden: bool
    is_xlsx: bool  # In the other formats, an error cannot be told from a blank.
    without_value: dict[Cell, str]  # Errors and uncomputed formulas: what each cell holds.
    covered: set[Cell]  # Merged with a cell to their left, in a row that holds other cells too.

    def refuse_any(self, cells: Iterable[Cell]) -> None:
        """Refuses the first of these cells, which are `without_value` or `covered`."""
        if (cell := min(cells, default=None)) is not None:
            fault = self.without_value.get(cell, "is merged with the cell to its left; unmerge it")
            raise InputError(f"cell {xlsx.address(cell)} of the sheet {self.name!r} {fault}")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes) -> list[Worksheet]:
    """Reads the sheets that are not empty, with the hidden ones last."""
    import python_calamine as calamine  # Seldom needed.

    sheets = []
    try:
        archive = _checked_archive(content) if content.startswith(b"PK") else None
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        for about in book.sheets_metadata:
            if about.typ == calamine.SheetTypeEnum.WorkSheet:
                is_hidden = about.visible != calamine.SheetVisibleEnum.Visible
                sheets.append(_sheet(book.get_sheet_by_name(about.name), is_hidden, archive))
    except (calamine.CalamineError, ParseError, KeyError, ValueError, *DAMAGED) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"this is neither a readable workbook nor an archive of one file ({error}); "
            "save the table as CSV"
        ) from None
    if filled := [sheet for sheet in sheets if sheet.utf8 or sheet.without_value]:
        return sorted(filled, key=lambda sheet: sheet.is_hidden)
    raise InputError("the workbook is empty")


def _checked_archive(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_size(sum(member.file_size for member in archive.infolist()))
    if damaged := archive.testzip():  # As when it is larger than it says.
        raise zipfile.BadZipFile(f"{damaged} is damaged")
    return archive


def _sheet(source: Any, is_hidden: bool, archive: zipfile.ZipFile | None) -> Worksheet:
    rows = source.to_python(skip_empty_area=False)
    covered = _unmerge(rows, source.merged_cell_ranges or [])
    is_xlsx = archive is not None and xlsx.WORKBOOK in archive.namelist()
    without_value = xlsx.cells_without_value(archive, source.name) if archive and is_xlsx else {}
    texts = (cell for row in rows for cell in row if isinstance(cell, str))
    has_commas = any(re.fullmatch(r"\W*[\d. ]+,\d+\W*", text) for text in texts)
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([_text(cell, has_commas) for cell in row] for row in rows)
    utf8 = file.getvalue().encode()
    return Worksheet(source.name, utf8, has_commas, is_hidden, is_xlsx, without_value, covered)


def _unmerge(rows: list[list[object]], ranges: Sequence[tuple[Cell, Cell]]) -> set[Cell]:
    """Copies each merged value down its rows, and returns the cells that it covers to the right.

    It is not copied to the right, since it may be a title or a heading over several columns.
    """
    covered = set()
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] == "":
            continue
        for k, row in enumerate(rows[top : bottom + 1], top):
            if any(cell != "" for cell in row[:left] + row[right + 1 :]):
                row[left] = rows[top][left]
                covered |= {(k, column) for column in range(left + 1, min(right + 1, len(row)))}
    return covered


def _text(cell: object, has_commas: bool) -> str:
    text = str(cell)
    if not isinstance(cell, float):
        return " ".join(text.splitlines())
    if has_commas and AMBIGUOUS.fullmatch(text):
        return text + "0"  # A stored 1.234 must not be taken for 1,234.
    return text.removesuffix(".0")
