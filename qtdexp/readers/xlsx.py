"""Finds the cells of an .xlsx file that have no value: errors, and formulas never computed.

calamine reads these as blank, or as the 0 that the file's writer left in place of a result.
"""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

Cell = tuple[int, int]  # Row and column, from 0.

WORKBOOK = "xl/workbook.xml"
_UNCOMPUTED = (
    "holds a formula whose result is not in the file; open the file in a spreadsheet program, "
    "recalculate every cell (in LibreOffice, Ctrl+Shift+F9) and save it"
)
_FORMULA_OR_ERROR = re.compile(rb"""<(\w+:)?f[\s/>]|\st\s*=\s*["']e["']""")


def cells_without_value(archive: zipfile.ZipFile, sheet: str) -> dict[Cell, str]:
    """Maps each error or uncomputed formula in a sheet to a message about it."""
    book = ElementTree.fromstring(archive.read(WORKBOOK))
    path = _path(archive, book, sheet)
    if not _FORMULA_OR_ERROR.search(archive.read(path)):  # Much quicker than parsing.
        return {}
    found = {}
    results: dict[int, dict[Cell, str]] = defaultdict(dict)  # Of the formulas in each column.
    for cell, element in _cells(archive, path):
        value = element.findtext("{*}v")
        if element.get("t") == "e":
            found[cell] = f"holds the error {value or ''}".strip() + "; mend it, or clear it"
        elif element.find("{*}f") is not None:
            if value or (value == "" and element.get("t") == "str"):
                results[cell[1]][cell] = value
            else:
                found[cell] = _UNCOMPUTED
    # XlsxWriter stores 0 for every formula, and asks whoever opens the file to compute them.
    if any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.findall("{*}calcPr")):
        for column in results.values():
            if set(column.values()) == {"0"}:
                found.update(dict.fromkeys(column, _UNCOMPUTED))
    return found


def address(cell: Cell) -> str:
    """Returns a cell's address, such as B3."""
    letters, number = "", cell[1] + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{cell[0] + 1}"


def _path(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str:
    """Finds the path of a sheet's XML file in the archive."""
    entry = {one.get("name"): one for one in book.findall("{*}sheets/{*}sheet")}[sheet]
    keys = {name.rpartition("}")[2]: value for name, value in entry.attrib.items()}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {link.get("Id"): link.attrib["Target"] for link in links}[keys["id"]]
    path = posixpath.normpath(posixpath.join("/xl", target))[1:]
    return {name.lower(): name for name in archive.namelist()}[path.lower()]


def _cells(archive: zipfile.ZipFile, path: str) -> Iterator[tuple[Cell, ElementTree.Element]]:
    """Yields each cell with its position. A row or cell with no address follows the last one."""
    row = 0
    with archive.open(path) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.rpartition("}")[2] != "row":
                continue
            row, column = int(element.get("r", row + 1)), 0
            for cell in element.findall("{*}c"):
                column = _column_number(cell.get("r", "")) or column + 1
                yield (row - 1, column - 1), cell
            element.clear()


def _column_number(address: str) -> int:
    """Returns the column of an address, counting from 1: AB3 gives 28."""
    number = 0
    for letter in address.upper().rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
