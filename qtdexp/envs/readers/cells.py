"""Numbers and flags, as people write them."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from qtdexp.envs.readers.table import Table

_TRUE = {"1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero"}
_FALSE = {"", "0", "0.0", "0,0", "false", "f", "no", "n", "falsch", "faux", "falso"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "⁄": "/", "’": "'"})
_UNCLEAR = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}%?")  # 1.234: about one, or over a thousand?


class Number(NamedTuple):
    value: Fraction
    decimals: int  # As written. 0 for a whole number or a fraction, which are exact.


def numbers(table: Table, names: Sequence[str], decimal: str | None) -> dict[str, list[Number]]:
    """The table's columns among `names`. All of them together settle what the decimal mark is."""
    names = [name for name in names if name in table.columns]
    texts = {cell: _plain(cell) for name in names for cell in set(table.columns[name])}
    marks = {decimal} if decimal else {_evidence(text) for text in texts.values()} - {""}
    if not marks and table.separator != ";":
        marks = {"."} if not any("," in text for text in texts.values()) else set()
    parsed = {cell: _parse(text, marks) for cell, text in texts.items()}
    for name in names:
        for index, cell in enumerate(table.columns[name]):
            if parsed[cell] is None:
                unclear = _UNCLEAR.fullmatch(texts[cell])
                hint = "clear about its decimal mark; set env.decimal=point or env.decimal=comma"
                table.refuse(name, index, hint if unclear else "a finite number")
    known = {cell: number for cell, number in parsed.items() if number is not None}
    return {name: [known[cell] for cell in table.columns[name]] for name in names}


def flags(table: Table, name: str) -> list[bool]:
    cells = [cell.casefold() for cell in table.columns.get(name, [""] * len(table.rows))]
    for index, cell in enumerate(cells):
        if cell not in _TRUE and cell not in _FALSE:
            table.refuse(name, index, "true or false")
    return [cell in _TRUE for cell in cells]


def _plain(cell: str) -> str:
    """ASCII digits and signs, with no spaces or apostrophes between thousands."""
    if re.search(r"\d[¼-¾⅐-⅞]|[²³¹⁰-⁹]", cell):  # NFKC would turn 1½ into 11/2, and 10² into 102.
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?![\d/]))| *(?=[/%])|(?<=[/+-]) +", "", text)
    return re.sub(r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2", text)  # Accountants' negatives.


def _evidence(text: str) -> str:
    """The decimal mark that this number proves, if any."""
    marks = re.findall(r"[.,]", text)
    if not marks or _UNCLEAR.fullmatch(text):
        return ""
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def _parse(text: str, marks: set[str]) -> Number | None:
    if match := re.fullmatch(r"([+-]?\d{1,99})/(0*[1-9]\d{0,99})", text):
        return Number(Fraction(int(match[1]), int(match[2])), 0)
    if _UNCLEAR.fullmatch(text) and len(marks) != 1:
        return None
    mark = _evidence(text) or next(iter(marks), ".")
    group = {".": ",", ",": "."}[mark]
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
