"""An MRP from a user's file: a table of transitions, or matrices in a .npz."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Array, Floats
from qtdexp.checks import InputError
from qtdexp.envs.readers import cells
from qtdexp.envs.readers.arrays import read_arrays
from qtdexp.envs.readers.probabilities import unrounded
from qtdexp.envs.readers.table import Table, read_bytes, read_table
from qtdexp.mrp import MRP

_REQUIRED = ("state", "next_state", "probability", "reward")
_OPTIONAL = ("terminal", "start_probability")
_END = "(end)"  # Where a terminal transition leads if its row does not say.


def from_file(path: str, encoding: str | None = None, decimal: str | None = None) -> MRP:
    marks = {"point": ".", "comma": ","}
    mark = None if decimal is None else marks[checks.choice("env.decimal", decimal, marks)]
    with reading(path) as content:
        if path.lower().endswith((".npz", ".npy")):
            return _from_matrices(read_arrays(content))
        return _from_table(
            read_table(content, _REQUIRED, _OPTIONAL, encoding and str(encoding)), mark
        )


@contextmanager
def reading(path: str) -> Iterator[bytes]:
    """The file's content. Any fault within the block is put down to this file."""
    try:
        yield read_bytes(Path(path).expanduser())
    except (InputError, RuntimeError) as error:  # pathlib raises the latter for an unknown ~name.
        raise InputError(f"{path}: {error}") from None


def _from_table(table: Table, decimal: str | None) -> MRP:
    terminal = cells.flags(table, "terminal")
    states, written = _without_stray_points(table.columns["state"], table.columns["next_state"])
    ahead = [name or _END * ends for name, ends in zip(written, terminal, strict=True)]
    for column, names in (("state", states), ("next_state", ahead)):
        if "" in names:
            table.refuse(column, names.index(""), "a state's name")
    found = cells.numbers(table, ("probability", "reward", "start_probability"), decimal)
    for column in sorted(found.keys() - {"reward"}):
        for index, number in enumerate(found[column]):
            if not 0 <= float(number.value) <= 1 + 1e-9:
                table.refuse(column, index, "from 0 to 1")

    sources = set(states)
    for index, (name, ends) in enumerate(zip(ahead, terminal, strict=True)):
        if name not in sources and not ends and found["probability"][index].value:
            raise InputError(
                f"row {table.rows[index]}: state {name} has no transitions and is not terminal"
                + checks.did_you_mean(name, sources)
            )

    names = sorted({*states, *ahead}, key=_natural_order)
    number_of = {name: k for k, name in enumerate(names)}
    start = (
        _start(table, states, found["start_probability"], names)
        if "start_probability" in found
        else None
    )
    return MRP(
        [number_of[name] for name in states],
        [number_of[name] for name in ahead],
        unrounded([f"state {name}" for name in states], found["probability"]),
        [float(number.value) for number in found["reward"]],
        terminal,
        start=start,
        names=names,
    )


def _without_stray_points(*columns: list[str]) -> list[list[str]]:
    """One column of state numbers saved as floats, as pandas does around a blank: 2.0 means 2."""

    def all_match(pattern: str, column: list[str]) -> bool:
        return all(re.fullmatch(pattern, name) for name in set(column) - {""})

    return [
        [name.partition(".")[0] for name in column]
        if all_match(r"\d+\.0+", column) and all_match(r"\d+", other)
        else column
        for column, other in zip(columns, columns[::-1], strict=True)
    ]


def _natural_order(name: str) -> tuple[int, str]:
    """Numbers come first, by size, so a stored mrp.parquet reads back in the order it had."""
    return (len(name) if name.isascii() and name.isdigit() else 10**9), name


def _start(
    table: Table, states: list[str], written: list[cells.Number], names: list[str]
) -> Floats:
    given: dict[str, cells.Number] = {}
    for index, (state, number) in enumerate(zip(states, written, strict=True)):
        if given.setdefault(state, number).value != number.value:
            table.refuse("start_probability", index, f"the same in every row of state {state}")
    shares = dict(
        zip(given, unrounded(["the start"] * len(given), list(given.values())), strict=True)
    )
    return np.array([shares.get(name, 0.0) for name in names])


def _from_matrices(arrays: dict[str, Array]) -> MRP:
    def pick(*names: str) -> Array | None:
        return next((arrays[name] for name in names if name in arrays), None)

    matrix, rewards = pick("p", "transitions", "transition_matrix"), pick("r", "rewards", "reward")
    if matrix is None or rewards is None:
        held = ", ".join(arrays) or "one unnamed array"
        raise InputError(
            f"a .npz needs the arrays P (or transitions) and R (or rewards), not {held}"
        )
    n, terminal = len(np.atleast_1d(matrix)), arrays.get("terminal")
    terminal = np.zeros(n, bool) if terminal is None else terminal
    shapes: dict[str, list[tuple[int, ...]]] = {
        "P": [(n, n)],
        "R": [(n,), (n, n)],
        "terminal": [(n,), (n, n)],
    }
    for (name, allowed), array in zip(shapes.items(), (matrix, rewards, terminal), strict=True):
        if array.shape not in allowed or array.dtype.kind not in "biuf":
            wanted = " or ".join(map(str, allowed))
            raise InputError(
                f"{name} must hold numbers in shape {wanted}, not {array.dtype} in {array.shape}"
            )

    rows, columns = np.nonzero(matrix)
    if terminal.ndim == 1:  # These states end an episode on entry, so their own rows are idle.
        rows, columns = (index[terminal[rows] == 0] for index in (rows, columns))
    for x in np.setdiff1d(np.flatnonzero(terminal == 0) if terminal.ndim == 1 else [], rows)[:1]:
        raise InputError(f"the probabilities of state {x} sum to 0, not 1")
    probability = matrix[rows, columns].astype(float)
    totals = np.bincount(rows, probability)[rows]
    probability /= np.where(
        (np.abs(totals - 1) > 1e-12) & (np.abs(totals - 1) < 1e-5), totals, 1
    )  # float32
    names = arrays.get("names", np.arange(n))
    if names.shape != (n,):
        raise InputError(f"names must have shape ({n},), not {names.shape}")
    return MRP(
        rows,
        columns,
        probability,
        rewards[rows] if rewards.ndim == 1 else rewards[rows, columns],
        terminal[columns] if terminal.ndim == 1 else terminal[rows, columns],
        start=arrays.get("start"),
        names=names.astype(str).tolist(),
    )
