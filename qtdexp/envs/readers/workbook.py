"""Turns the sheets of a workbook into CSV, so that the rules for text serve for them too."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from typing import NamedTuple

from qtdexp.checks import InputError
from qtdexp.envs.readers.cells import UNCLEAR
from qtdexp.envs.readers.source import DAMAGED, check_size


class Sheet(NamedTuple):
    name: str
    utf8: bytes
    has_commas: bool  # Whether some number was typed as text, with a comma.


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_sheets(content: bytes) -> list[Sheet]:
    """Those that hold anything."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum  # Seldom needed.

    try:
        if content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            check_size(sum(member.file_size for member in archive.infolist()))
            if damaged := archive.testzip():  # As when it is larger than it says.
                raise zipfile.BadZipFile(f"{damaged} is damaged")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            _sheet(about.name, book.get_sheet_by_name(about.name).to_python(skip_empty_area=False))
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet
        ]
    except (CalamineError, *DAMAGED) as error:
        raise InputError(
            f"this is neither a readable workbook nor an archive of one file ({error}); "
            "save the table as CSV"
        ) from None
    if filled := [sheet for sheet in sheets if sheet.utf8]:
        return filled
    raise InputError("the workbook is empty")


def _sheet(name: str, rows: Sequence[Sequence[object]]) -> Sheet:
    texts = (cell for row in rows for cell in row if isinstance(cell, str))
    has_commas = any(re.fullmatch(r"\W*[\d. ]+,\d+\W*", text) for text in texts)
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([_text(cell, has_commas) for cell in row] for row in rows)
    return Sheet(name, file.getvalue().encode(), has_commas)


def _text(cell: object, has_commas: bool) -> str:
    text = str(cell)
    if not isinstance(cell, float):
        return " ".join(text.splitlines())
    if has_commas and UNCLEAR.fullmatch(text):
        return text + "0"  # A stored 1.234 must not be taken for 1,234.
    return text.removesuffix(".0")
