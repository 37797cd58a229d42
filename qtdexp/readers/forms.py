"""Recognises tables that hold a log or a model in a form that must be reshaped first."""

import re
from contextlib import suppress

import numpy as np

from qtdexp._arrays import Array
from qtdexp.checks import InputError
from qtdexp.readers import formats

_PATH = re.compile(r"\w ?(-?>|→) ?\w")
_PERIOD = re.compile(r"\d|^(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)


def check(content: bytes, encoding: str | None) -> None:
    """Refuses a file by the name of its form, if its first megabyte shows one that we know."""
    top = content if len(content) <= 2**20 else content[: content.rfind(b"\n", 0, 2**20)]
    form, recipe = "", ""
    with suppress(InputError):
        form, recipe = _form(formats.grid(top, encoding).cells)
    if form:
        raise InputError(f'this looks like {form}; to reshape it, see "{recipe}" in docs/logs.md')


def _form(cells: Array) -> tuple[str, str]:
    header, body = cells[0], cells[1:]
    for block in (cells, body[:, 1:], body):  # A matrix may have names.
        with suppress(ValueError):
            matrix = np.where(block == "", "0", block).astype(float)
            if len(matrix) == matrix.shape[1] > 1:
                return _kind_of_matrix(matrix), "Counts and rates"
    if any(2 * sum(bool(_PATH.search(cell)) for cell in own) >= len(own) > 0 for own in body.T):
        return "a path of states in each row", "Paths"
    periods = body[:, [bool(_PERIOD.search(name)) for name in header]]
    is_wide = periods.shape[1] >= max(3, len(header) - 3)
    if is_wide and 0 < 4 * len(set(periods.flat)) <= periods.size:  # The same few states recur.
        return "a wide table, with a column for each period", "Wide tables"
    return "", ""


def _kind_of_matrix(matrix: Array) -> str:
    sums = matrix.sum(axis=1)
    if matrix.diagonal().min() < 0 and (np.abs(sums) <= -0.01 * matrix.min()).all():
        return "a matrix of rates, whose rows sum to 0"
    are_counts = (matrix >= 0).all() and (matrix % 1 == 0).all() and (sums > 1).sum() > 1
    return "a matrix of counts, and not of probabilities" if are_counts else ""
