"""The `Table` that every file format is read into, and helpers for its pyarrow columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Bools, Ints


@dataclass(frozen=True)
class Table:
    """The columns that a reader asked for, under our names, as text or in their stored type."""

    columns: dict[str, pa.Array]
    rows: Ints  # Each row's number in the file, from 1.
    separator: str = ""
    numeric: frozenset[str] = frozenset()  # The columns whose decimal mark is surely a point.
    unused: Sequence[str] = ()  # The names of the file's other columns.
    streams: int = 1  # The number of parallel environments, whose rows are interleaved.
    headings: Mapping[str, str] = field(default_factory=dict)  # The file's names for the columns.

    def only(self, column: str) -> tuple["Table", str]:
        """Returns a table of this one column, under the name that the file gives it."""
        name = self.headings.get(column, column)
        numeric = frozenset([name] if column in self.numeric else [])
        return replace(self, columns={name: self.columns[column]}, numeric=numeric), name

    def without(self, column: str) -> "Table":
        return replace(self, columns={k: v for k, v in self.columns.items() if k != column})

    def head(self, length: int) -> "Table":
        columns = {name: cells[:length] for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[:length])

    def parts(self, column: str) -> list[str]:
        """Lists the columns that make up this one, such as state and state[1]."""
        return [name for name in self.columns if name.partition("[")[0] == column]

    def text(self, column: str) -> pa.StringArray:
        cells = self.columns[column]
        return cells if cells.type == pa.string() else as_text(cells)

    def cell(self, column: str, index: int) -> str:
        return str(as_text(self.columns[column][index : index + 1])[0].as_py())

    def blank(self, column: str) -> Bools:
        cells = self.columns[column]
        return ~has_text(cells) if cells.type == pa.string() else mask(cells.is_null())

    def distinct(self, column: str) -> tuple[list[str], Ints]:
        """Returns the column's distinct cells, and each row's index into them."""
        encoded = self._encoded(column)
        return as_text(encoded.dictionary).to_pylist(), encoded.indices.to_numpy()

    def codes(self, column: str) -> Ints:
        """Numbers the rows from 0, giving one number to those equal in all parts of the column."""
        return joint_codes([self._encoded(part).indices.to_numpy() for part in self.parts(column)])

    def require(self, column: str, good: Bools, allowed: str) -> None:
        """Refuses the first row that is not good."""
        if not good.all():
            self.refuse(column, int(good.argmin()), allowed)

    def refuse(self, column: str, index: int, allowed: str) -> NoReturn:
        checks.refuse(f"row {self.rows[index]}: {column}", self.cell(column, index)[:200], allowed)

    def _encoded(self, column: str) -> pa.DictionaryArray:
        cells = self.columns[column]
        if pa.types.is_float16(cells.type):
            cells = as_text(cells)
        return cells.dictionary_encode(null_encoding="encode")


def as_text(cells: pa.Array) -> pa.StringArray:
    return cleaned(cells.cast(pa.string()).fill_null(""))


def cast(cells: pa.Array, kind: pa.DataType) -> pa.Array | None:
    """Casts the cells, or returns None if any does not fit the type."""
    try:
        cells[:100].cast(kind)  # pyarrow is slow to fail on many cells.
        return cells.cast(kind)
    except pa.ArrowException:
        return None


def joint_codes(codes: Sequence[Ints]) -> Ints:
    """Gives each combination of these codes one code, in order of appearance."""
    together = codes[0]
    for more in codes[1:]:
        pairs = together.astype(np.int64) * (more.max() + 1) + more
        together = pa.array(pairs).dictionary_encode().indices.to_numpy()
    return together


def cleaned(cells: pa.StringArray) -> pa.StringArray:
    """Trims whitespace and normalises Unicode, so that cells that look alike are equal."""
    letters = np.frombuffer(cells.buffers()[2] or b"", np.int8)
    if (lowest := letters.min(initial=127)) > ord(" "):  # A byte beyond ASCII is negative here.
        return cells
    if lowest < 0:
        accented = pc.invert(pc.string_is_ascii(cells))
        encoded = cells.filter(accented).dictionary_encode()
        plain = pa.array(
            [_normalised(cell).strip() for cell in encoded.dictionary.to_pylist()], pa.string()
        )
        cells = pc.replace_with_mask(cells, accented, plain.take(encoded.indices))
    return pc.ascii_trim_whitespace(cells)


def has_text(cells: pa.StringArray) -> Bools:
    return np.asarray(pc.binary_length(cells)) > 0


def mask(flags: pa.BooleanArray) -> Bools:
    return np.asarray(flags.to_numpy(zero_copy_only=False))


def matching(texts: pa.StringArray, pattern: str) -> Bools:
    return mask(pc.match_substring_regex(texts, pattern))


def _normalised(cell: str) -> str:
    return unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", cell)).strip("\u200b\ufeff")
