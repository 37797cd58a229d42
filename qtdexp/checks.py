"""Checks the user's input, and sets the limits of size. An error names key, value and rule."""

import difflib
import itertools
import math
import numbers
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:  # numpy is slow to import, and the commands need this module at once.
    from qtdexp._arrays import Bools

# These two keep every integer of the lattice engines within 63 bits.
MAX_QUANTILES = 32_768
MAX_UPDATES = 10**9

MAX_SEEDS = 10**7
MAX_RATES = 10_000
MAX_STATES = 1_000_000
MAX_TRANSITIONS = 20_000_000
MAX_PAIRS = 100_000_000  # A policy is a dense array of states × actions.
MAX_TABLE = 500_000_000  # States × rates × quantiles.
MAX_ERROR_ROWS = 100_000_000  # Seeds × rates × checkpoints.
MAX_REWARD = 1e100  # Squared errors must stay within float64.


class InputError(ValueError):
    """Bad input that the user can fix. Commands print its message without a traceback."""


def refuse(key: str, value: object, allowed: str) -> NoReturn:
    raise InputError(f"{key}={value!r}: must be {allowed}")


@contextmanager
def captured_warnings() -> Iterator[list[str]]:
    """Holds back a block's warnings. When the block ends, the list has each distinct text once."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            yield texts
        finally:
            texts += dict.fromkeys(str(warning.message) for warning in caught)


def integer(key: str, value: object, low: int, high: int) -> int:
    """Checks for a whole number from `low` to `high`. 1e4 counts as one."""
    number = _real(value)
    if not (low <= number <= high and number.is_integer()):
        refuse(key, value, f"a whole number from {low:,} to {high:,}")
    return int(number)


def number(key: str, value: object, low: float = -MAX_REWARD, high: float = MAX_REWARD) -> float:
    if not low <= _real(value) <= high:
        refuse(key, value, f"a number from {low:g} to {high:g}")
    return _real(value)


def positive(key: str, value: object) -> float:
    if not 1e-100 <= _real(value) <= 1e100:
        refuse(key, value, "a positive number, from 1e-100 to 1e100")
    return _real(value)


def discount(value: object) -> float:
    return number("gamma", value, 0, 1)


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        refuse(key, value, "true or false")
    return value


def choice(key: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        refuse(key, value, f"one of {', '.join(options)}{did_you_mean(str(value), options)}")
    return value


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """Returns "; did you mean …?" with the closest option, or "" if none is close."""
    close = difflib.get_close_matches(word.lower(), list(options), n=1)
    return f"; did you mean {close[0]}?" if close else ""


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(names: Sequence[str], most: int = 3, between: str = "") -> str:
    """Joins names as "a, b and c" or "a, b, c and 4 more", with semicolons if any has a comma."""
    between = between or ("; " if any("," in name for name in names) else ", ")
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [between.join(names[:-1]), *names[-1:]]))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Pads a table's cells, so that its columns line up."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def some(names: Collection[object]) -> str:
    """Joins the first five names with commas, and adds "and 4 more" for the rest."""
    shown = ", ".join(map(str, itertools.islice(names, 5)))
    return f"{shown} and {len(names) - 5:,} more" if len(names) > 5 else shown


def tallied(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Makes lines of (job's title, remark) pairs. Remarks that differ only in numbers share one."""
    alike = defaultdict(list)
    for title, text in remarks:
        alike[re.sub(r"\S*\d\S*( runs?)?", "", text)].append((title, text))
    return [
        f"{title}: {text}" if not others else f"{len(others) + 1:,} jobs, such as {title}: {text}"
        for (title, text), *others in alike.values()
    ]


def printable(text: str) -> str:
    """Escapes control characters, so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def expand(path: str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111  # pathlib's raises on an unknown ~name.


def one_line(error: BaseException) -> str:
    if isinstance(error, OSError) and error.strerror:
        text = error.strerror + (f": {error.filename}" if error.filename else "")
    else:
        text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return " ".join(line.strip() for line in text.splitlines())


def first(faulty: "Bools") -> int | None:
    """Returns the index of the first true flag, if any."""
    return int(faulty.argmax()) if faulty.any() else None


def _real(value: object) -> float:
    """Converts a number to a float, and anything else to NaN, which fails every comparison."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return math.nan
