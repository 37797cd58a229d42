"""Finds the named columns of a text or parquet table, and hands their cells over as text."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import pyarrow as pa
import pyarrow.parquet as pq

from qtdexp import checks
from qtdexp.checks import InputError

MAX_BYTES = 500_000_000
_HEADER_WITHIN = 100  # Lines.
_ALIASES = {
    "prob": "probability",
    "done": "terminal",
    "terminated": "terminal",
    "isterminal": "terminal",
}
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Table:
    columns: dict[str, list[str]]
    rows: list[int]  # Each row's number in the file, from 1.
    separator: str = ""

    def refuse(self, column: str, index: int, allowed: str) -> NoReturn:
        checks.refuse(f"row {self.rows[index]}: {column}", self.columns[column][index], allowed)


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"the file must be at most {MAX_BYTES // 10**6} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(str(error.strerror)) from None


def read_table(
    content: bytes, required: Sequence[str], optional: Sequence[str], encoding: str | None
) -> Table:
    if content.startswith(b"PAR1"):
        table = _parquet(content, required, optional)
    elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive; save the table as CSV")
    else:
        table = _text(_decode(content, encoding), required, optional)
    if not table.rows:
        raise InputError("there are no rows below the header")
    return table


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _BOMS.items() if content.startswith(mark)), None)
    if 5 * content[:200].count(0) > len(content[:200]) and not marked:
        marked = (
            "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
        )
    name = encoding or marked or "utf-8"
    try:
        return content.decode(name).lstrip("\ufeff")
    except LookupError:
        checks.refuse("env.encoding", encoding, "the name of an encoding, such as cp1252")
    except UnicodeDecodeError as error:
        # One accent that does decode shows that this is UTF-8 with a fault, and not a code page.
        if encoding or marked or re.search("[À-ÿ\ufeff]", content.decode(name, "ignore")):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"row {line} is not valid {name}; mend it, or set env.encoding"
            ) from None
    warnings.warn(
        "the file is not UTF-8, so it was read as Windows-1252; env.encoding picks another",
        stacklevel=1,
    )
    return content.decode("cp1252", "backslashreplace")


def _text(text: str, required: Sequence[str], optional: Sequence[str]) -> Table:
    lines = io.StringIO(text.rstrip("\x1a"), newline=None).readlines()
    if "\0" in text:
        raise InputError(f"row {text[: text.index(chr(0))].count(chr(10)) + 1} holds a NUL byte")
    start, separator = _find_header(lines[:_HEADER_WITHIN], required)
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader(lines[start:], delimiter=separator, skipinitialspace=True)
    header = [_clean(cell) for cell in next(reader)]
    places = _places(header, required, optional)
    table = Table({name: [] for name in places}, [], separator)
    try:
        for cells in reader:
            row, number = [_clean(cell) for cell in cells], start + reader.line_num
            filled = [cell for cell in row if cell]
            if not filled or row == header or (len(filled) == 1 and filled[0].startswith("#")):
                continue
            if any(row[len(header) :]):
                raise InputError(
                    f"row {number} has {len(row)} cells, but the header has {len(header)}; "
                    f"a cell that holds {separator!r} needs quotes"
                )
            table.rows.append(number)
            for name, place in places.items():
                table.columns[name].append(row[place] if place < len(row) else "")
    except csv.Error as error:
        raise InputError(f"row {start + reader.line_num}: {error}") from None
    return table


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str]:
    """The first line that names all the columns under some separator. Above it is a title."""
    closest: list[str] = []
    for number, line in enumerate(lines):
        for separator in ",;\t| ":
            cells = next(
                csv.reader(
                    [line[:100_000].strip("\n")], delimiter=separator, skipinitialspace=True
                ),
                [],
            )
            if not _absent(cells, required):
                return number, separator
            if len(_absent(cells, required)) < len(_absent(closest, required)):
                closest = cells
    _places(closest, required, ())
    raise AssertionError("a column is absent, so that has raised")


def _parquet(content: bytes, required: Sequence[str], optional: Sequence[str]) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        checks.integer("number of rows", file.metadata.num_rows, 0, checks.MAX_TRANSITIONS)
        read, columns = file.read(), {}
        for name, place in _places(read.column_names, required, optional).items():
            cells = read.column(place).cast(pa.string()).to_pylist()
            columns[name] = [_clean(cell or "") for cell in cells]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"not a readable parquet file: {error}") from None
    return Table(columns, list(range(1, read.num_rows + 1)))


def _clean(cell: str) -> str:
    """Cells that look alike become alike."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\xa0\u202f]", " ", cell)).strip("\u200b\ufeff")
    return cell.strip()


def _key(name: str) -> str:
    """Next State, next_state and NEXTSTATE are one name."""
    key = re.sub(r"[\W_]", "", name.casefold())
    return _ALIASES.get(key, key)


def _absent(header: Iterable[str], required: Sequence[str]) -> list[str]:
    present = set(map(_key, header))
    return [name for name in required if _key(name) not in present]


def _places(
    header: Sequence[str], required: Sequence[str], optional: Collection[str]
) -> dict[str, int]:
    if absent := _absent(header, required):
        found = f"; the closest header is {', '.join(header)[:200]!r}" if header else ""
        raise InputError(
            f"no column is named {' or '.join(absent)}; "
            f"a header must name {', '.join(required)}{found}"
        )
    keys, places = [_key(name) for name in header], {}
    for name in (*required, *optional):
        if keys.count(_key(name)) > 1:
            raise InputError(f"more than one column is named {name}")
        if _key(name) in keys:
            places[name] = keys.index(_key(name))
    spare = [column for place, column in enumerate(header) if place not in places.values()]
    for name in set(optional) - places.keys():
        for column in spare:
            if name in _key(column) or checks.did_you_mean(column, [name]):
                warnings.warn(
                    f"the column {column!r} is ignored; did you mean {name}?", stacklevel=1
                )
    return places
