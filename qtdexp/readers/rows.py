"""Splits lines of text into cells.

pyarrow is several times as fast as the csv module, but wants rows of one length and no padding
before a quote. So it takes the regular rows of a plain file, and the csv module all the others.
"""

import csv
import io
import itertools
import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv

from qtdexp._arrays import Bools, Ints
from qtdexp.checks import InputError
from qtdexp.readers.table import cleaned, has_text

_BATCH = 2000  # Rows that are Python objects at a time.
_LARGE = 2**24  # Bytes.


@dataclass(frozen=True)
class Rows:
    """Cells of text, by column. Short rows are padded, and the last column takes any excess."""

    columns: list[pa.StringArray]
    length: Ints  # Each row's number of cells.
    line: Ints  # Its number in the file, from 1.

    def without(self, which: Bools) -> "Rows":
        if not which.any():
            return self
        kept = pa.array(~which)
        return Rows([c.filter(kept) for c in self.columns], self.length[~which], self.line[~which])

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() for column in self.columns[: self.length[index]]]

    def filled(self, since: int = 0) -> Ints:
        """Counts the non-empty cells of each row, from column `since` on."""
        count = np.zeros(len(self.line), np.min_scalar_type(-len(self.columns) - 1))
        for column in self.columns[since:]:
            count += has_text(column)
        return count


def split_line(line: str, separator: str, longest: int | None = 100_000) -> list[str]:
    if separator == " ":
        line = line.strip()
    line = line.removesuffix("\n")[:longest]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def split(utf8: bytes, separator: str, skipped: int, width: int) -> Rows:
    """Splits the lines below the first `skipped` into `width` columns."""
    lines = io.BytesIO(utf8)
    begin = sum(map(len, itertools.islice(lines, skipped)))
    rows = _by_pyarrow(utf8, begin, separator, width) or _by_csv(lines, separator, skipped, width)
    return Rows([cleaned(column) for column in rows.columns], rows.length, skipped + rows.line)


def _by_csv(lines: Iterable[bytes], separator: str, skipped: int, width: int) -> Rows:
    texts = (line.decode().strip() + "\n" if separator == " " else line.decode() for line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    batches, lengths, last_lines = [_padded([], width)], [], [0]
    try:
        while batch := [(row, reader.line_num) for row in itertools.islice(reader, _BATCH)]:
            rows, numbers = zip(*batch, strict=True)
            batches.append(_padded(rows, width))
            lengths += list(map(len, rows))
            last_lines += numbers
    except csv.Error as error:
        line = skipped + last_lines[-1] + 1
        raise InputError(f"{error}; is a quote left open, in row {line} or below?") from None
    last = np.array(last_lines)
    if len(joined := np.flatnonzero(np.diff(last) > 1)):
        before, until = skipped + last[joined[0] : joined[0] + 2]
        warnings.warn(f"a quote joins rows {before + 1} to {until} into one", stacklevel=1)
    columns = [pa.concat_arrays(list(parts)) for parts in zip(*batches, strict=True)]
    return Rows(columns, np.array(lengths, np.int32), last[:-1] + 1)


def _by_pyarrow(utf8: bytes, begin: int, separator: str, width: int) -> Rows | None:
    """Splits with pyarrow. Returns None if the csv module might read the text differently."""
    has_quotes = utf8.find(b'"', begin) >= 0
    padding = [b"  ", b"\n ", b" \n", b"\t"] if separator == " " else [b' "'] * has_quotes
    if utf8.endswith(b" ") or any(utf8.find(sign, max(begin - 1, 0)) >= 0 for sign in padding):
        return None
    sample = utf8[begin : begin + 10_000].decode(errors="ignore").split("\n")
    usual = int(np.bincount([len(split_line(line, separator)) for line in sample]).argmax())
    if not 1 < usual < width:
        return None
    names, odd = [str(place) for place in range(usual)], {}

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        odd[row.number] = split_line(row.text, separator)
        return "skip"

    def read(use_threads: bool) -> pa.Table:
        """With threads, row numbers are unknown, so a row of another length is an error."""
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(utf8)[begin:]),
            pyarrow.csv.ReadOptions(use_threads=use_threads, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
                invalid_row_handler=None if use_threads else set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )

    for use_threads in (True, False) if len(utf8) > _LARGE else (False,):
        with suppress(pa.ArrowException):
            table = read(use_threads)
            break
    else:
        return None
    count = table.num_rows + len(odd)
    if has_quotes and count != utf8.count(b"\n", begin) + (0 if utf8.endswith(b"\n") else 1):
        return None  # A quote joins some lines.

    columns = [column.combine_chunks() for column in table.columns]
    columns += [pa.repeat("", table.num_rows)] * (width - usual)
    length, line = np.full(count, usual, np.int32), np.arange(1, count + 1, dtype=np.int32)
    del table
    if odd:
        is_odd = np.isin(line, list(odd))
        length[is_odd] = [len(row) for row in odd.values()]
        order = np.where(is_odd, count - len(odd) + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
        for place, cells in enumerate(_padded(list(odd.values()), width)):
            columns[place] = pa.concat_arrays([columns[place], cells]).take(order)
    return Rows(columns, length, line)


def _padded(rows: Sequence[list[str]], width: int) -> list[pa.StringArray]:
    """Transposes rows into exactly `width` columns."""
    columns = list(itertools.zip_longest(*rows, fillvalue=""))
    if len(columns) > width:
        columns[width - 1 :] = [tuple("".join(row[width - 1 :]) for row in rows)]
    columns += [("",) * len(rows)] * (width - len(columns))
    return [pa.array(column, pa.string()) for column in columns]
