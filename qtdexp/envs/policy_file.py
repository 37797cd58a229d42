"""A policy from a file: a table of state, action and probability, or a .npy array."""

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.envs.readers import cells
from qtdexp.envs.readers.arrays import read_arrays
from qtdexp.envs.readers.probabilities import unrounded
from qtdexp.envs.readers.table import read_table


def read(content: bytes, states: int, actions: int) -> Floats:
    """(states, actions). A state that the file leaves out has a row of zeros."""
    reader = _array if content.startswith(b"\x93NUMPY") else _table
    policy = reader(content, states, actions)
    totals = policy.sum(axis=1, keepdims=True)
    for x in np.flatnonzero(~(policy >= 0).all(axis=1))[:1]:
        raise InputError(f"state {x} has a probability that is negative or not a number")
    for x in np.flatnonzero((totals != 0) & (np.abs(totals - 1) > 1e-6))[:1]:
        raise InputError(f"the probabilities of state {x} sum to {totals[x, 0]:.10g}, not 1")
    return np.asarray(policy / np.where(totals > 0, totals, 1))


def _array(content: bytes, states: int, actions: int) -> Floats:
    array = read_arrays(content)[""]
    if array.dtype.kind in "biuf":
        if array.shape == (states, actions):
            return array.astype(float)
        if array.shape == (states,) and np.isin(array, range(actions)).all():
            return np.asarray(np.eye(actions)[array.astype(int)])
    raise InputError(
        f"a policy must be ({states}, {actions}) probabilities, or ({states},) actions from 0 to "
        f"{actions - 1}; this has shape {array.shape}"
    )


def _table(content: bytes, states: int, actions: int) -> Floats:
    table = read_table(content, ("state", "action"), ("probability",), None)
    found, index = cells.numbers(table, ("state", "action", "probability"), None), {}
    for column, count in (("state", states), ("action", actions)):
        for row, number in enumerate(found[column]):
            if number.value.denominator != 1 or not 0 <= number.value < count:
                table.refuse(column, row, f"a whole number from 0 to {count - 1}")
        index[column] = [int(number.value) for number in found[column]]
    chance = [1.0] * len(table.rows)
    if "probability" in found:
        chance = unrounded([f"state {x}" for x in index["state"]], found["probability"])
    policy = np.zeros((states, actions))
    np.add.at(policy, (index["state"], index["action"]), chance)
    return policy
