"""Parses cells as numbers and flags, such as 1.234,5 or 1/3 or 50% or "yes"."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.readers.table import Table, as_text, cast, mask, matching

MISSING = {"", "na", "n/a", "<na>", "nan", "none", "null"}
_TRUE = {"1", "true", "t", "yes", "y", "x", "on", "wahr", "vrai", "verdadero"}
_FALSE = {"0", "false", "f", "no", "n", "off", "falsch", "faux", "falso"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "⁄": "/", "’": "'"})
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?")  # 1.234: about one, or over a thousand?
_SIMPLE = r"^[+-]?(\d{1,99}([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?$"
_OTHER_MARK = {".": ",", ",": "."}


class Number(NamedTuple):
    value: Fraction
    decimals: int  # As written. 0 for a whole number or a fraction, which are exact.


@dataclass(frozen=True)
class Numbers:
    """A column of floats, with the cells and decimal marks that give their exact values."""

    values: Floats
    cells: pa.Array
    marks: set[str]

    def __getitem__(self, rows: Ints) -> "Numbers":
        return Numbers(self.values[rows], self.cells.take(rows), self.marks)

    def exact(self) -> list[Number]:
        cells = as_text(self.cells).to_pylist()
        parsed = {cell: _parse(_normalised(cell), self.marks) for cell in set(cells)}
        return [number for cell in cells if (number := parsed[cell]) is not None]


def decimal_mark(option: str | None) -> str | None:
    marks = {"point": ".", "comma": ","}
    return None if option is None else marks[checks.choice("env.decimal", option, marks)]


def numbers(table: Table, names: Sequence[str], decimal: str | None) -> dict[str, Numbers]:
    """Parses those of the named columns that exist, inferring one decimal mark from them all."""
    names = [name for name in names if name in table.columns]
    if decimal == "." or (decimal is None and table.separator in (",", "")):
        plain = {name: _plain_numbers(table.columns[name]) for name in names}
        found = {name: column for name, column in plain.items() if column is not None}
        if len(found) == len(names):
            return found
    columns = {name: _NumberParser(table.text(name)) for name in names}
    marks = {decimal} if decimal else _marks(table, columns)
    found = {}
    for name, column in columns.items():
        own_marks = {"."} if name in table.numeric else marks
        values = column.values(own_marks)
        if (k := checks.first(np.isnan(values))) is not None:
            ambiguous = AMBIGUOUS.fullmatch(_normalised(table.cell(name, k)))
            hint = "clear about its decimal mark; set env.decimal=point or env.decimal=comma"
            table.refuse(name, k, hint if ambiguous else "a finite number")
        found[name] = Numbers(values, column.cells, own_marks)
    return found


def flags(table: Table, name: str) -> Bools:
    """Parses a column of booleans. A missing cell or column is false."""
    if name not in table.columns:
        return np.zeros(len(table.rows), bool)
    texts, codes = table.distinct(name)
    meant = [False if text.casefold() in MISSING else parse_flag(text) for text in texts]
    table.require(name, np.array([flag is not None for flag in meant])[codes], "true or false")
    return np.array(meant, bool)[codes]


def parse_flag(text: str) -> bool | None:
    """Parses a word such as "yes" or "FALSE". Returns None if it is neither true nor false."""
    if re.fullmatch(r"[01][.,]0+(e[+-]0+)?", text):
        return text[0] == "1"
    word = text.casefold()
    return word in _TRUE if word in _TRUE | _FALSE else None


def _plain_numbers(cells: pa.Array) -> Numbers | None:
    """The fast path. Returns None unless all cells are finite numbers with no decimal comma."""
    is_exact = cells.type in (pa.string(), pa.float64()) or pa.types.is_integer(cells.type)
    floats = cast(cells if is_exact else as_text(cells), pa.float64())  # A float32's 0.1 is 0.1.
    if floats is None:
        return None
    values = floats.to_numpy(zero_copy_only=False) + 0.0
    return Numbers(values, cells, {"."}) if np.isfinite(values).all() else None


class _NumberParser:
    """Parses a text column: simple numbers in bulk with pyarrow, and the others with `_parse`."""

    def __init__(self, cells: pa.StringArray) -> None:
        self.cells = cells
        self.simple = matching(cells, _SIMPLE)
        short = self.simple & (pc.binary_length(cells).to_numpy() <= len("-123.456"))
        self.ambiguous = np.zeros_like(short)
        self.ambiguous[short] = matching(cells.filter(short), f"^{AMBIGUOUS.pattern}$")
        self.holding = {mark: mask(pc.match_substring(cells, mark)) for mark in ".,"}
        others = cells.filter(~self.simple).dictionary_encode()
        self.other_texts = [_normalised(cell) for cell in others.dictionary.to_pylist()]
        self.other_codes = others.indices.to_numpy()

    def marks_in(self, rows: Bools) -> set[str]:
        return {mark for mark, holds in self.holding.items() if (holds & rows).any()}

    def proven_marks(self) -> set[str]:
        others = set(map(_proven_mark, self.other_texts)) - {""}
        return others | self.marks_in(self.simple & ~self.ambiguous)

    def ambiguous_marks(self) -> set[str]:
        others = {text.rstrip("%")[-4] for text in self.other_texts if AMBIGUOUS.fullmatch(text)}
        return others | self.marks_in(self.ambiguous)

    def values(self, marks: set[str]) -> Floats:
        """Returns the numbers, with NaN where a cell is not a number or is ambiguous."""
        values: Floats = np.full(len(self.cells), np.nan)
        values[self.simple] = self._floats(self.cells.filter(self.simple))
        if len(marks) == 1:
            group = _OTHER_MARK[next(iter(marks))]
            ungrouped = pc.replace_substring(self.cells.filter(self.ambiguous), group, "")
            values[self.ambiguous] = self._floats(ungrouped)
        else:
            values[self.ambiguous] = np.nan
        parsed = [_parse(text, marks) for text in self.other_texts]
        others = np.array([np.nan if number is None else float(number.value) for number in parsed])
        values[~self.simple] = others[self.other_codes]
        return values + 0.0  # No negative zeros.

    def _floats(self, cells: pa.StringArray) -> Floats:
        if self.holding[","].any():
            cells = pc.replace_substring(cells, ",", ".")
        return np.asarray(cells.cast(pa.float64()))


def _marks(table: Table, columns: dict[str, _NumberParser]) -> set[str]:
    """Infers the table's decimal marks. 1.234 is ambiguous unless there is exactly one."""
    if proven := {mark for column in columns.values() for mark in column.proven_marks()}:
        return proven
    chances = [column for name, column in columns.items() if name.endswith("probability")]
    if ones := {mark for column in chances for mark in column.ambiguous_marks()}:
        return ones  # A probability of 1.000 is not a thousand.
    commas = any(column.holding[","].any() for column in columns.values())
    return {"."} if table.separator in (",", "") and not commas else set()


def _normalised(cell: str) -> str:
    """Converts digits and signs to ASCII, and drops spaces or apostrophes between thousands."""
    if re.search(r"\d[¼-¾⅐-⅞]|[²³¹⁰-⁹]", cell):  # NFKC would turn 1½ into 11/2, and 10² into 102.
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?![\d/]))| *(?=[/%])|(?<=[/+-]) +", "", text)
    return re.sub(r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2", text)  # Accountants' negatives.


def _proven_mark(text: str) -> str:
    """Returns the decimal mark that this number must be using, or "" if it does not show one."""
    marks = re.findall(r"[.,]", text)
    if not marks or AMBIGUOUS.fullmatch(text):
        return ""
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else _OTHER_MARK[marks[-1]]


def _parse(text: str, marks: set[str]) -> Number | None:
    if match := re.fullmatch(r"([+-]?\d{1,99})/(0*[1-9]\d{0,99})", text):
        return Number(Fraction(int(match[1]), int(match[2])), 0)
    if AMBIGUOUS.fullmatch(text) and len(marks) != 1:
        return None
    mark = _proven_mark(text) or next(iter(marks), ".")
    group = _OTHER_MARK[mark]
    whole = rf"\d{{1,3}}(?:[{group}]\d{{3}})+|\d{{0,99}}"
    if not re.fullmatch(
        rf"[+-]?(?=[{mark}]?\d)(?:{whole})(?:[{mark}]\d{{0,400}})?(?:[eE][+-]?\d{{1,3}})?%?", text
    ):
        return None
    value = Decimal(text.removesuffix("%").replace(group, "").replace(mark, "."))
    if abs(value) > 1e300:
        return None
    places = 2 * text.endswith("%")
    return Number(Fraction(value) / 10**places, max(0, places - int(value.as_tuple().exponent)))
