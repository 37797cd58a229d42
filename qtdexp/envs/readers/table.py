"""A table: the columns that a reader wants, with their cells as text."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Bools, Ints


@dataclass(frozen=True)
class Table:
    columns: dict[str, pa.StringArray]
    rows: Ints  # Each row's number in the file, from 1.
    separator: str = ""
    numeric: frozenset[str] = frozenset()  # The columns that the file stores as numbers.

    def cell(self, column: str, index: int) -> str:
        return str(self.columns[column][index].as_py())

    def distinct(self, column: str) -> tuple[list[str], Ints]:
        """The column's different cells, and which of them each row holds."""
        encoded = self.columns[column].dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()

    def require(self, column: str, good: Bools, allowed: str) -> None:
        """Refuse the first row that is not good."""
        if not good.all():
            self.refuse(column, int(good.argmin()), allowed)

    def refuse(self, column: str, index: int, allowed: str) -> NoReturn:
        checks.refuse(f"row {self.rows[index]}: {column}", self.cell(column, index)[:200], allowed)


def cleaned(cells: pa.StringArray) -> pa.StringArray:
    """Cells that look alike become alike."""
    accented = pc.invert(pc.string_is_ascii(cells))
    if pc.any(accented).as_py():
        encoded = cells.filter(accented).dictionary_encode()
        plain = pa.array([_normalised(cell).strip() for cell in encoded.dictionary.to_pylist()])
        cells = pc.replace_with_mask(cells, accented, plain.take(encoded.indices))
    return pc.ascii_trim_whitespace(cells)


def mask(flags: pa.BooleanArray) -> Bools:
    return np.asarray(flags.to_numpy(zero_copy_only=False))


def _normalised(cell: str) -> str:
    return unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", cell)).strip("\u200b\ufeff")
