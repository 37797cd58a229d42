"""Reads an MDP with no rewards from a square table of probabilities, with or without names."""

import re

import numpy as np
import pyarrow as pa

from qtdexp import checks
from qtdexp._arrays import Array, Ints
from qtdexp.checks import InputError
from qtdexp.envs.mdp import MDP
from qtdexp.readers import cells, labels
from qtdexp.readers.probabilities import MAX_DRIFT, undo_rounding
from qtdexp.readers.table import Table
from qtdexp.readers.text import RawCells


class NotSquare(InputError):
    """The cells do not form a transition matrix."""


def read(grid: RawCells, decimal: str | None) -> MDP:
    """Reads a matrix whose row x holds the probabilities of x's next states. A blank is 0."""
    body, rows, down, across = _split(grid)
    n = len(body)
    names = down or across or [str(x) for x in range(n)]
    if len(set(names)) < n or not all(names):
        raise InputError(f"each of the {n} states needs a name of its own")
    body = body[:, _matched(names, across or names)]
    state, next_state = np.nonzero((body != "") & (body != "0") & (body != "0.0"))
    column = pa.array(body[state, next_state], pa.string())
    table = Table({"probability": column}, rows[state], grid.separator)
    written = cells.numbers(table, ["probability"], decimal)["probability"]
    sums = [np.bincount(side, written.values, n) for side in (state, next_state)]
    by_row, by_column = (np.abs(total - 1) < float(MAX_DRIFT) for total in sums)
    if (x := checks.first(~by_row)) is not None:
        hint = "; the columns do, so transpose the table" if by_column.all() else ""
        if sums[0][x] == 0:
            hint = "; a state that ends the episode leads to itself with probability 1"
        raise InputError(
            f"row {rows[x]}: the probabilities of state {names[x]} sum to {sums[0][x]:.10g}, "
            f"not 1{hint}"
        )
    table.require("probability", written.values >= 0, "from 0 to 1")
    chance = undo_rounding(state, written, lambda x: f"state {names[x]}")
    zeros = np.zeros_like(state)
    return MDP(state, zeros, next_state, chance, zeros * 0.0, zeros > 0, n, ["0"], names=names)


def _split(grid: RawCells) -> tuple[Array, Ints, list[str], list[str]]:
    """Returns the matrix, its rows' numbers, and the names down its side and across its top."""
    body, rows = grid.cells, grid.rows
    while len(body) > 1 and _is_title(body[0], body[1]):
        body, rows = body[1:], rows[1:]
    body = body[:, (body != "").any(axis=0)]
    (height, width), top = body.shape, body[0].tolist()
    if height == width + 1 and not _are_probabilities(top):
        return body[1:], rows[1:], [], top
    if width == height + 1 and not _is_name(top[1]) and not _are_probabilities(body[:, 0].tolist()):
        return body[:, 1:], rows, body[:, 0].tolist(), []
    if height != width:
        raise NotSquare(f"a matrix must be square, and this has {height} rows of {width} cells")
    down = body[1:, 0].tolist()
    if height > 1 and not top[-1] and set(top[:-1]) == set(down):  # R leaves out the corner.
        return body[1:, 1:], rows[1:], down, top[:-1]
    has_corner = _is_name(top[0]) or (not top[0] and height > 2)
    numbered = has_corner and all(down) and set(top[1:]) == set(down)
    if height > 1 and (numbered or all(map(_is_name, top[1:])) or all(map(_is_name, down))):
        return body[1:, 1:], rows[1:], down, top[1:]
    return body, rows, [], []


def _are_probabilities(texts: list[str]) -> bool:
    """Tells probabilities from state names, which may be numbers but are seldom all below 1."""
    chance = r"0?([.,]\d+)?|\d+/\d+|[\d.,]+%"
    return len(texts) > 1 and all(re.fullmatch(chance, text) for text in texts)


def _is_name(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]", re.sub(r"(?<=[\d.])[eE][+-]?\d", "", cell)))


def _is_title(row: Array, below: Array) -> bool:
    """Is this row a title: words that stand alone, or above the header?"""
    alone = not any(row[1:]) and len(row) > 2
    names = [_is_name(cell) for cell in below[1:] if cell]
    return any(map(_is_name, row)) and (alone or (len(names) > 1 and all(names)))


def _matched(down: list[str], across: list[str]) -> Ints:
    """Finds the column of each row's state."""
    columns = labels.places(down, across)
    if (columns < 0).any():  # R heads its columns V1, V2, … or X1, X2, …
        plain = [re.sub(r"^[VX](?=\d)", "", name).casefold() for name in across]
        columns = labels.places([name.casefold() for name in down], plain)
    columns[np.bincount(columns + 1)[columns + 1] > 1] = -1
    if (x := checks.first(columns < 0)) is not None:
        raise NotSquare(
            f"state {down[x]} has a row but no column of its own"
            + checks.did_you_mean(down[x], across)
        )
    return columns
