"""Detects a table's format from its content: text, JSON records, parquet or a workbook."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pandas as pd
import pyarrow as pa

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.readers import stored
from qtdexp.readers.encoding import as_utf8
from qtdexp.readers.header import MissingColumns, Wanted
from qtdexp.readers.records import holds_records, read_records
from qtdexp.readers.table import Table
from qtdexp.readers.text import RawCells, locate, read_grid, read_text
from qtdexp.readers.workbook import Worksheet, is_workbook, read_sheets

T = TypeVar("T")
Reader = Callable[[Wanted], Table]


def reader(content: bytes, encoding: str | None) -> Reader:
    if content.startswith(b"\x89HDF"):
        raise InputError(
            'this is HDF5, which is not read; to convert it, see "HDF5" in docs/logs.md'
        )
    if content.startswith(b"PAR1"):
        return partial(stored.from_parquet, content)
    if is_workbook(content):
        return partial(_from_sheets, read_sheets(content))
    utf8 = as_utf8(content, encoding)
    if holds_records(utf8):
        return partial(stored.from_frame, read_records(utf8))
    return partial(read_text, utf8)


def first_fit(read: Callable[[T], Table], options: Sequence[T]) -> Table:
    """Reads with the first option that finds its columns, or raises the nearest miss's error."""
    faults = []
    for option in options:
        try:
            return read(option)
        except MissingColumns as error:
            faults.append(error)
    raise min(faults, key=lambda fault: len(fault.names))


def grid(content: bytes, encoding: str | None) -> RawCells:
    """Reads all the cells of a table, without looking for a header."""
    if content.startswith(b"PAR1"):
        try:
            frame = pd.read_parquet(io.BytesIO(content))
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"not a readable parquet file: {error}") from None
        return read_grid(frame.to_csv(index=not isinstance(frame.index, pd.RangeIndex)).encode())
    if is_workbook(content):
        sheets = read_sheets(content)
        _check_choice(sheets, sheets[0])
        sheets[0].refuse_any(sheets[0].without_value)
        return read_grid(sheets[0].utf8, ",")
    return read_grid(as_utf8(content, encoding))


def _from_sheets(sheets: list[Worksheet], wanted: Wanted) -> Table:
    def read(sheet: Worksheet) -> Table:
        header, places = locate(sheet.utf8, wanted)
        _check_choice(sheets, sheet)
        unreadable = {*sheet.without_value, *sheet.covered}
        sheet.refuse_any((row, k) for row, k in unreadable if row > header and k in places)
        table = read_text(sheet.utf8, wanted)
        if not sheet.is_xlsx and any(table.blank(name).any() for name in table.columns):
            warnings.warn(
                "some cells are read as blank, which in this format errors and merged cells may be "
                "too; save the file as .xlsx to have them checked",
                stacklevel=1,
            )
        return table if sheet.has_commas else replace(table, numeric=frozenset(table.columns))

    return first_fit(read, sheets)


def _check_choice(sheets: list[Worksheet], chosen: Worksheet) -> None:
    """Refuses to read a hidden sheet, and warns of the sheets that are not read."""
    if chosen.is_hidden:
        raise MissingColumns(
            f"no visible sheet holds the table, and {chosen.name!r} is hidden; unhide it if it is "
            "the one to read"
        )
    others = [f"{s.name!r}{' (hidden)' * s.is_hidden}" for s in sheets if s is not chosen]
    if others:
        warnings.warn(
            f"only the sheet {chosen.name!r} is read, and not {checks.some(others)}", stacklevel=1
        )
