"""A policy from a file: a table of state, action and probability, or a .npy array."""

import re
from collections.abc import Sequence

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs.mdp import MDP
from qtdexp.envs.readers import cells
from qtdexp.envs.readers.arrays import read_arrays
from qtdexp.envs.readers.formats import read_table
from qtdexp.envs.readers.header import Wanted
from qtdexp.envs.readers.probabilities import unrounded
from qtdexp.envs.readers.table import Table

_COLUMNS = Wanted(("state", "action"), ("probability",))
_NO_ACTION = -1  # As solvers write for a terminal state.
_UNKNOWN = -2


def read(content: bytes, model: MDP) -> Floats:
    """(states, actions). A state that the file leaves out has a row of zeros."""
    reader = _array if content.startswith(b"\x93NUMPY") else _table
    policy = reader(content, model)
    totals = policy.sum(axis=1, keepdims=True)
    if (k := checks.first(~(policy.min(axis=1) >= 0))) is not None:
        raise InputError(
            f"state {model.name(k)} has a probability that is negative or not a number"
        )
    if (k := checks.first((totals != 0) & (np.abs(totals - 1) > 1e-6))) is not None:
        total = totals[k, 0]
        raise InputError(f"the probabilities of state {model.name(k)} sum to {total:.10g}, not 1")
    return np.asarray(policy / np.where(totals > 0, totals, 1))


def _array(content: bytes, model: MDP) -> Floats:
    array, (states, actions) = read_arrays(content)[""], model.shape
    if array.dtype.kind in "biuf" and array.shape == (states, actions):
        return array.astype(float)
    if array.dtype.kind not in "biufU" or array.shape not in ((states,), (states, 1)):
        raise InputError(
            f"a policy must be ({states}, {actions}) probabilities, or ({states},) actions; "
            f"this is {array.dtype} in shape {array.shape}"
        )
    written = (array if array.dtype.kind == "U" else array.astype(float)).ravel().astype(str)
    chosen = _places(written.tolist(), model.actions)
    if (k := checks.first(chosen == _UNKNOWN)) is not None:
        key = f"state {model.name(k)}: action"
        checks.refuse(key, array.flat[k].item(), _one_of(model.actions))
    return np.asarray(chosen[:, None] == np.arange(actions), float)


def _table(content: bytes, model: MDP) -> Floats:
    table = read_table(content, _COLUMNS, None)
    names = [model.name(x) for x in range(model.n_states)]
    state, action = _column(table, "state", names), _column(table, "action", model.actions)
    table.require("state", state >= 0, _one_of(names))
    table.require("action", action != _UNKNOWN, _one_of(model.actions))
    chance: Floats = np.ones(len(state))
    if written := cells.numbers(table, ["probability"], None).get("probability"):
        table.require("probability", written.values >= 0, "from 0 to 1")
        chance = unrounded(state, written, lambda x: f"state {names[x]}")
    policy, acts = np.zeros(model.shape), action != _NO_ACTION
    np.add.at(policy, (state[acts], action[acts]), chance[acts])
    return policy


def _column(table: Table, column: str, names: Sequence[str]) -> Ints:
    written, codes = table.distinct(column)
    return _places(written, names)[codes]


def _places(written: list[str], names: Sequence[str]) -> Ints:
    """Where each is among the names. A whole number may be written as 2, 02 or 2.0."""
    places = {name: place for place, name in enumerate(names)}

    def find(text: str) -> int:
        if text not in places and re.fullmatch(r"[+-]?\d{1,20}([.,]\d*)?([eE][+-]?\d\d?)?", text):
            number = float(text.replace(",", "."))
            text = str(int(number)) if number.is_integer() else text
        absent = text == "-1" or text.casefold() in cells.MISSING
        return places.get(text, _NO_ACTION if absent else _UNKNOWN)

    return np.array([find(text) for text in written])


def _one_of(names: Sequence[str]) -> str:
    shown = names if len(names) <= 8 else [*names[:4], "…", names[-1]]
    return f"one of the model's: {', '.join(shown)}"
