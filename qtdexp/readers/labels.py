"""Numbers the states and actions that a table names, and finds them again in other files."""

import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qtdexp import checks
from qtdexp._arrays import Bools, Ints
from qtdexp.checks import InputError
from qtdexp.readers.cells import MISSING
from qtdexp.readers.table import Table, as_text, joint_codes, matching

END = "(end)"  # The next state of a row that gives none.
_NUMBER = re.compile(r"[+−-]?(0|[1-9]\d*)(\.\d+|,(?!\d{3}$)\d+)?([eE][+-]?\d{1,3})?", re.ASCII)
_EXACT = 2**53  # A float holds every whole number up to here.
_LONG_FLOAT = r"^-?(\d{16,}[.,]\d+|[\d.,]+[eE]\+?\d{2,3})$"
_SHORTENED = r"\d[.,]\d{1,5}E\+1[1-5]"  # As Excel writes an id of 12 digits or more to CSV.

Column = tuple[list[str], Ints]  # The distinct names, and each row's index into them.


def states(table: Table, in_log: bool = False) -> tuple[list[str], Ints, Ints]:
    """Returns the state names, and each row's state and next state as indices into them.

    A next state that is blank, or has no column, is END.
    """
    keys = [key for key in ("state", "next_state") if key in table.columns]
    (sources, source_codes), *given = _columns(table, keys, in_log)
    table.require("state", np.array([bool(name) for name in sources])[source_codes], "a name")
    targets, target_codes = given[0] if given else ([""], np.zeros_like(source_codes))
    targets = [name or END for name in targets]
    names = sorted({*sources, *targets}, key=_natural_order)
    return names, places(sources, names)[source_codes], places(targets, names)[target_codes]


def actions(table: Table, in_log: bool = False) -> Column:
    """Returns the action names, and each row's action as an index into them."""
    ((texts, codes),) = _columns(table, ["action"], in_log)
    texts = _without_points(texts, [])
    names = sorted(set(texts), key=_natural_order)
    return names, places(texts, names)[codes]


def episodes(table: Table) -> Ints:
    """Gives each row its episode's number, from 0."""
    table.require("episode", ~blank(table, "episode"), "an id, in every row")
    for part in table.parts("episode"):
        if not pa.types.is_integer(table.columns[part].type):
            _check_digits(part, ids := as_text(table.columns[part].unique()))
            if matching(ids, "[\uff10-\uff19]").any() and matching(ids, "[0-9]").any():
                warnings.warn("ids in full-width digits differ from those in plain", stacklevel=1)
    return table.codes("episode")


def blank(table: Table, key: str) -> Bools:
    return np.asarray(np.all([table.blank(part) for part in table.parts(key)], axis=0))


def written(table: Table, key: str) -> Column:
    """Returns a column's names as the file spells them, and each row's index into them."""
    return _joined([table.distinct(part) for part in table.parts(key)])


def find(table: Table, key: str, names: Sequence[str]) -> Ints:
    """Looks up each row's cell in `names`, which come from another file. -1 means not found."""
    texts, codes = written(table, key)
    return places(texts, names)[codes]


def places(texts: Sequence[str], names: Sequence[str]) -> Ints:
    """Returns each text's index in `names`, or -1. With no exact match, 02 or 2.0 matches 2."""
    place = {name: k for k, name in enumerate(names)}
    found = np.array([place.get(text, -1) for text in texts], np.int32)
    if (found < 0).any():
        by_value = {_match_key(name): k for k, name in enumerate(names)}
        for k in np.flatnonzero(found < 0).tolist():
            found[k] = by_value.get(_match_key(re.sub(r"^0+(?=\d)", "", texts[k])), -1)
    return found


def rows_of(length: int, names: Sequence[str], needed: Ints, what: str) -> Ints | None:
    """Returns the row of each needed state in an array of this length, or None if none fits.

    The array may have a row for every state, or for every needed one, or row k for the state named
    k.
    """
    numbers = np.array([int(n) if re.fullmatch(r"[0-9]{1,9}", n) else length for n in names])
    by_number = numbers[needed] if (numbers[needed] < length).all() else None
    in_order = {len(needed): np.arange(len(needed)), len(names): needed}.get(length)
    if in_order is not None:
        if by_number is not None and (by_number != in_order).any():
            warnings.warn(
                f"the rows of {what} are taken for the states {checks.some(names)} in turn, "
                "and not by number; a table can name them",
                stacklevel=1,
            )
        return in_order
    if by_number is None or (numbers == np.arange(len(names))).all():
        return None
    warnings.warn(f"row k of {what}, from 0, is taken for the state named k", stacklevel=1)
    return by_number


def _columns(table: Table, keys: Sequence[str], in_log: bool) -> list[Column]:
    """Reads columns that share one set of names, as state and next_state do."""
    if len({len(table.parts(key)) for key in keys}) > 1:
        raise InputError(f"{' and '.join(keys)} must have equally many columns")
    parts = []
    for alike in zip(*map(table.parts, keys), strict=True):
        texts, codes = zip(*map(_narrowed(table, alike).distinct, alike), strict=True)
        _check_count(max(map(len, texts)))
        for key, names in zip(alike, texts, strict=True):
            # In a model, states that were rounded into one show in the sum of their probabilities.
            if in_log or any(re.fullmatch(r"-?\d{16,}", name) for one in texts for name in one):
                _check_digits(key, pa.array(names, pa.string()))
        parts.append(list(zip(_unify_numbers(list(texts), in_log), codes, strict=True)))
    return [_joined(list(column)) for column in zip(*parts, strict=True)]


def _narrowed(table: Table, keys: Sequence[str]) -> Table:
    """Casts a float64 column back to float32, if the other is float32 and nothing is lost."""
    if {table.columns[key].type for key in keys} != {pa.float32(), pa.float64()}:
        return table
    narrow = {key: table.columns[key].cast(pa.float32()) for key in keys}
    same = (np.array_equal(narrow[key], table.columns[key], equal_nan=True) for key in keys)
    return replace(table, columns=narrow) if all(same) else table


def _joined(parts: list[Column]) -> Column:
    """Joins several columns into one, with names such as (ad, paid)."""
    if len(parts) == 1:
        return parts[0]
    codes = joint_codes([codes for _, codes in parts])
    _check_count(codes.max() + 1)
    example = np.zeros(codes.max() + 1, np.int64)
    example[codes] = np.arange(len(codes))
    cells = [
        [repr(texts[k]) if re.search(", |^['\"]", texts[k]) else texts[k] for k in own[example]]
        for texts, own in parts
    ]
    return [f"({', '.join(row)})" if any(row) else "" for row in zip(*cells, strict=True)], codes


def _check_count(count: int) -> None:
    if count > checks.MAX_STATES:
        raise InputError(
            f"there must be at most {checks.MAX_STATES:,} states; put continuous ones into bins"
        )


def _unify_numbers(columns: list[list[str]], in_log: bool) -> list[list[str]]:
    """Gives equal numbers, such as 1 and 1.0, one name, if a column holds only numbers."""
    if len(columns) == 2:
        first = _without_points(*columns)
        columns = [first, _without_points(columns[1], columns[0])]
    if not any(_all_match(_NUMBER.pattern, column) for column in columns):
        return columns
    spellings: dict[Decimal, list[str]] = {}
    for text in sorted(set().union(*columns), key=lambda t: ("e" in t.lower(), len(t), t)):
        if (value := _value(text)) is not None:
            spellings.setdefault(value, []).append(text)
    several = [texts for texts in spellings.values() if len(texts) > 1]
    for column in map(set, columns):
        for texts in several:
            # One writer spells a number one way, so 1.1 beside 1.10 is text, such as a version.
            # But rounding leaves -0, and a log joined from several may hold both 1 and 1.0.
            own = [text for text in texts if text in column]
            plain = {text.lstrip("−-").removesuffix(".0" if in_log else "") for text in own}
            if len(plain) > 1:
                warnings.warn(
                    f"one column holds both {own[0]} and {own[-1]}, so its names are compared as "
                    "text; if these two are the same, spell them alike",
                    stacklevel=1,
                )
                return columns
    if several:
        warnings.warn(
            f"equal numbers are read as one name, as {several[0][1]} and {several[0][0]} are "
            f"({len(several):,} such in all)",
            stacklevel=1,
        )
    name = {text: texts[0] for texts in several for text in texts}
    return [[name.get(text, text) for text in column] for column in columns]


def _check_digits(key: str, names: pa.StringArray) -> None:
    """Refuses ids that were saved as floats, if different ones may have become equal."""
    floats = names.filter(pc.match_substring_regex(names, _LONG_FLOAT)).to_pylist()
    if not floats or not _all_match(_NUMBER.pattern, names.to_pylist()):  # 3e81 may be a hash.
        return
    for text in floats:
        if abs(_value(text) or Decimal()) >= _EXACT or re.fullmatch(_SHORTENED, text):
            raise InputError(
                f"the {key} {text} was saved as a float, which cannot hold all of its digits; "
                "save the ids as integers or as text"
            )


def _value(text: str) -> Decimal | None:
    """Parses a plain number, or returns None. 007 counts as text."""
    return Decimal(text.replace(",", ".").replace("−", "-")) if _NUMBER.fullmatch(text) else None


def _match_key(name: str) -> tuple[Decimal | str, ...]:
    """Returns a key that is equal for all spellings of a number, or of a name like (1, 2)."""
    is_joined = name.startswith("(") and name.endswith(")") and "," in name
    parts = [part.strip(" '") for part in name[1:-1].split(",")] if is_joined else [name]
    return tuple(part if (value := _value(part)) is None else value for part in parts)


def _without_points(column: list[str], other: list[str]) -> list[str]:
    """Turns 2.0 into 2 in a column of whole floats, which pandas writes if one is blank."""
    if _all_match(r"-?\d+\.0+", column) and _all_match(r"-?\d+", other):
        return [name.partition(".")[0] for name in column]
    return column


def _all_match(pattern: str, names: Iterable[str]) -> bool:
    return all(re.fullmatch(pattern, name) or name.casefold() in MISSING for name in names)


def _natural_order(name: str) -> tuple[int, str]:
    """Sorts numbers first, by size, so that a stored mrp.parquet reads back in its own order."""
    return (len(name) if name.isascii() and name.isdigit() else 10**9), name
