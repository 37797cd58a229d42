"""A policy from a file: a table of state, action and probability, or a .npy array."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.envs.mdp import MDP
from qtdexp.envs.readers import cells, formats, labels
from qtdexp.envs.readers.arrays import read_arrays
from qtdexp.envs.readers.header import Wanted, is_name_for
from qtdexp.envs.readers.probabilities import unrounded

_COLUMNS = Wanted(("state", "action"), ("probability",))
_NO_ACTION = {"-1", "-1.0", *cells.MISSING}  # As solvers write for a terminal state.


def read(content: bytes, model: MDP, columns: object = None) -> Floats:
    """(states, actions). A state that the file leaves out has a row of zeros."""
    names = [model.name(x) for x in range(model.n_states)]
    if content.startswith(b"\x93NUMPY"):
        policy = _array(content, model, names)
    else:
        policy = _table(content, model, names, columns)
    totals = policy.sum(axis=1, keepdims=True)
    if (k := checks.first(~(policy.min(axis=1) >= 0))) is not None:
        raise InputError(
            f"state {model.name(k)} has a probability that is negative or not a number"
        )
    if (k := checks.first((totals != 0) & (np.abs(totals - 1) > 1e-6))) is not None:
        total = totals[k, 0]
        raise InputError(f"the probabilities of state {model.name(k)} sum to {total:.10g}, not 1")
    return np.asarray(policy / np.where(totals > 0, totals, 1))


def _array(content: bytes, model: MDP, names: list[str]) -> Floats:
    array, (states, actions) = np.atleast_1d(read_arrays(content)[""]), model.shape
    acting = np.flatnonzero(model.offered.any(axis=1)) if model.is_log else np.arange(states)
    rows = labels.rows_of(len(array), names, acting, "the policy")
    are_chances = array.dtype.kind in "biuf" and array.shape[1:] == (actions,)
    are_actions = array.dtype.kind in "biufU" and array.shape[1:] in ((), (1,))
    if rows is None or not (are_chances or are_actions):
        raise InputError(
            f"a policy must be ({states}, {actions}) probabilities, or ({states},) actions; "
            f"this is {array.dtype} in shape {array.shape}"
        )
    policy = np.zeros(model.shape)
    if are_chances:
        policy[acting] = array[rows]
        return policy
    given = array.ravel()[rows]
    written = (given if array.dtype.kind == "U" else given.astype(float)).astype(str).tolist()
    chosen = labels.places(written, model.actions)
    for k in np.flatnonzero(chosen < 0).tolist():
        if written[k].casefold() not in _NO_ACTION:
            key = f"state {names[acting[k]]}: action"
            checks.refuse(key, given[k].item(), _one_of(model.actions))
    policy[acting] = chosen[:, None] == np.arange(actions)
    return policy


def _table(content: bytes, model: MDP, names: list[str], columns: object) -> Floats:
    given = columns.items() if isinstance(columns, Mapping) else ()
    shared = {k: v for k, v in given if is_name_for(k, "state") or is_name_for(k, "action")}
    read = formats.reader(content, None)
    table = formats.first_fit(
        [partial(read, form) for form in (_COLUMNS, _COLUMNS.renamed(shared))]
    )
    state = labels.find(table, "state", names)
    action = labels.find(table, "action", model.actions)
    known = state >= 0
    if model.is_log and known.any() and not known.all():
        warnings.warn(
            f"the log never saw the policy's state {table.cell('state', int(known.argmin()))}, so "
            f"its row is ignored ({(~known).sum():,} such in all)",
            stacklevel=1,
        )
    else:
        table.require("state", known, _one_of(names))
    chance: Floats = np.ones(len(state))
    if written := cells.numbers(table, ["probability"], None).get("probability"):
        table.require("probability", written.values >= 0, "from 0 to 1")
        chance[known] = unrounded(
            state[known], written[np.flatnonzero(known)], lambda x: f"state {names[x]}"
        )

    texts, codes = table.distinct("action")
    unknown = (action < 0) & np.array([text.casefold() not in _NO_ACTION for text in texts])[codes]
    if not model.is_log:
        table.require("action", ~unknown, _one_of(model.actions))
    acting = known & (model.offered.sum(axis=1) > 0)[state]
    if (k := checks.first(unknown & acting & (chance > 0))) is not None:
        why = model.lacks(texts[codes[k]])
        raise InputError(f"row {table.rows[k]}: in state {names[state[k]]} the policy {why}")
    policy, acts = np.zeros(model.shape), known & (action >= 0)
    if model.is_log:
        acts &= acting  # What it would do at an end does not matter.
    np.add.at(policy, (state[acts], action[acts]), chance[acts])
    return policy


def _one_of(names: Sequence[str]) -> str:
    shown = names if len(names) <= 8 else [*names[:4], "…", names[-1]]
    return f"one of the model's: {', '.join(shown)}"
