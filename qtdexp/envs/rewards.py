"""Adds `env.rewards` to a model that has only probabilities, or to a log that has none."""

import numbers
import os
from dataclasses import replace

import numpy as np
import pyarrow as pa

from qtdexp import checks
from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs.mdp import MDP
from qtdexp.readers import cells, formats, labels
from qtdexp.readers.arrays import read_arrays
from qtdexp.readers.header import MissingColumns, Wanted
from qtdexp.readers.source import reading
from qtdexp.readers.table import Table

HINT = (
    "if it holds only probabilities, set env.rewards to a number or to a file of rewards by state"
)
TWICE = "the file has rewards of its own, so env.rewards must be unset"


def with_rewards(model: MDP, rewards: object, encoding: str | None, decimal: str | None) -> MDP:
    """Sets the rewards: a number for every step until absorption, or a file's for each state."""
    moves = (model.probability > 0) & ((model.state != model.next_state) | model.terminal)
    passing = np.bincount(model.state[moves], minlength=model.n_states) > 0
    names = [model.name(x) for x in range(model.n_states)] if isinstance(rewards, str) else []
    return replace(model, reward=by_state(rewards, names, passing, encoding, decimal)[model.state])


def by_state(
    rewards: object, names: list[str], passing: Bools, encoding: str | None, decimal: str | None
) -> Floats:
    """Returns each state's reward. Those that are not `passing` pay 0, unless a file lists them."""
    if isinstance(rewards, str | os.PathLike):
        with reading(os.fspath(rewards)) as content:
            return _read(content, names, passing, encoding, decimal)
    if not isinstance(rewards, numbers.Real):
        checks.refuse("env.rewards", rewards, "a number, or the path of a file of rewards by state")
    return checks.number("env.rewards", rewards) * passing


def _read(
    content: bytes, names: list[str], passing: Bools, encoding: str | None, decimal: str | None
) -> Floats:
    """Reads the reward for leaving each state. Absorbing states may be left out, and pay 0."""
    if content.startswith(b"\x93NUMPY"):
        array = np.atleast_1d(read_arrays(content)[""].squeeze())
        if array.ndim > 1 or array.dtype.kind not in "iuf":
            raise InputError(
                f"it must hold a number for each state, not {array.dtype} in {array.shape}"
            )
        table = Table({"reward": pa.array(array.astype(float))}, np.arange(1, len(array) + 1))
    else:
        table = _table(content, names, encoding)
    values = cells.numbers(table, ["reward"], decimal)["reward"].values
    states: Ints = np.arange(len(names)) if len(values) == len(names) else np.flatnonzero(passing)
    if "state" in table.columns:
        states = labels.find(table, "state", names)
        table.require("state", states >= 0, f"one of the model's: {checks.some(names)}")
        table.require("state", np.bincount(states)[states] == 1, "given once")
    elif len(values) != len(states):
        raise InputError(f"there are {len(values):,} rewards for {len(names):,} states")
    if len(lacking := np.setdiff1d(np.flatnonzero(passing), states)):
        raise InputError(f"state {names[lacking[0]]} has no reward")
    found = np.zeros(len(names))
    found[states] = values
    return found


def _table(content: bytes, names: list[str], encoding: str | None) -> Table:
    """Reads columns named state and reward, or pairs of name and number, or only numbers."""
    try:
        return formats.reader(content, encoding)(Wanted(("state", "reward"), ()))
    except MissingColumns:
        body, rows, separator = formats.grid(content, encoding)
        names_on_top = len(body) == 2 and set(body[0]) <= set(names) and body[1, 0] not in names
        if len(body) == 1 or names_on_top:
            body, rows = body.T, rows[-1:].repeat(body.shape[1])
        if body.shape[1] > 2:
            raise
    keys = ["state", "reward"][-body.shape[1] :]
    is_header = body[0, 0] not in names if len(keys) == 2 else body[0, 0][0].isalpha()
    if is_header and (body[0, -1][:1].isalpha() or not body[0, 0]):
        body, rows = body[1:], rows[1:]
    columns = {key: pa.array(column, pa.string()) for key, column in zip(keys, body.T, strict=True)}
    return Table(columns, rows, separator)
