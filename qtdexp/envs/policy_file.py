"""Reads a policy from a table of state, action and probability, or from a .npy array."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from qtdexp import checks
from qtdexp._arrays import Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs.mdp import MDP
from qtdexp.readers import cells, formats, labels, stored
from qtdexp.readers.arrays import read_arrays
from qtdexp.readers.header import Wanted, is_name_for
from qtdexp.readers.probabilities import undo_rounding

_COLUMNS = Wanted(("state", "action"), ("probability",))
_NO_ACTION = {"-1", "-1.0", *cells.MISSING}  # As solvers write for a terminal state.


class Policy(NamedTuple):
    probabilities: Floats  # (states, actions). A state that the file leaves out has a row of zeros.
    actions: Sequence[str]  # The model's, and then any that a log never tried at all.


def read(source: bytes | pd.DataFrame, model: MDP, columns: object = None) -> Policy:
    """Reads and checks a policy. A table may use the log's column names, given in `columns`."""
    names = [model.name(x) for x in range(model.n_states)]
    if isinstance(source, pd.DataFrame):
        policy, actions = _table(partial(stored.from_frame, source), model, names, columns)
    elif source.startswith(b"\x93NUMPY"):
        policy, actions = _array(source, model, names)
    else:
        policy, actions = _table(formats.reader(source, None), model, names, columns)
    totals = policy.sum(axis=1, keepdims=True)
    if (k := checks.first(~(policy.min(axis=1) >= 0))) is not None:
        raise InputError(
            f"state {model.name(k)} has a probability that is negative or not a number"
        )
    if (k := checks.first((totals != 0) & (np.abs(totals - 1) > 1e-6))) is not None:
        total = totals[k, 0]
        raise InputError(f"the probabilities of state {model.name(k)} sum to {total:.10g}, not 1")
    return Policy(policy / np.where(totals > 0, totals, 1), actions)


def _array(content: bytes, model: MDP, names: list[str]) -> Policy:
    array, (states, actions) = np.atleast_1d(read_arrays(content)[""]), model.shape
    acting = np.flatnonzero(model.has_action) if model.is_log else np.arange(states)
    rows = labels.rows_of(len(array), names, acting, "the policy")
    are_chances = array.dtype.kind in "biuf" and array.shape[1:] == (actions,)
    are_actions = array.dtype.kind in "biufU" and array.shape[1:] in ((), (1,))
    if rows is None or not (are_chances or are_actions):
        raise InputError(
            f"a policy must be ({states}, {actions}) probabilities, or ({states},) actions; "
            f"this is {array.dtype} in shape {array.shape}"
        )
    if are_chances:
        policy = np.zeros(model.shape)
        policy[acting] = array[rows]
        return Policy(policy, model.actions)
    given = array.ravel()[rows]
    written = (given if array.dtype.kind == "U" else given.astype(float)).astype(str)
    known, chosen = _actions([text.removesuffix(".0") for text in written.tolist()], model)
    if not model.is_log and (k := checks.first(chosen >= actions)) is not None:
        checks.refuse(f"state {names[acting[k]]}: action", given[k].item(), _one_of(model.actions))
    policy = np.zeros((states, len(known)))
    policy[acting] = chosen[:, None] == np.arange(len(known))
    return Policy(policy, known)


def _table(read: formats.Reader, model: MDP, names: list[str], columns: object) -> Policy:
    given = columns.items() if isinstance(columns, Mapping) else ()
    shared = {k: v for k, v in given if is_name_for(k, "state") or is_name_for(k, "action")}
    table = formats.first_fit(read, [_COLUMNS, _COLUMNS.renamed(shared)])
    state = labels.find(table, "state", names)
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
        chance[known] = undo_rounding(
            state[known], written[np.flatnonzero(known)], lambda x: f"state {names[x]}"
        )

    texts, codes = labels.written(table, "action")
    actions, places = _actions(texts, model)
    action, acts = places[codes], known & (places[codes] >= 0)
    if model.is_log:
        acts &= model.has_action[state]  # What it would do at an end does not matter.
    else:
        table.require("action", action < len(model.actions), _one_of(model.actions))
    policy = np.zeros((model.n_states, len(actions)))
    np.add.at(policy, (state[acts], action[acts]), chance[acts])
    return Policy(policy, actions)


def _actions(written: list[str], model: MDP) -> tuple[list[str], Ints]:
    """Appends unknown actions to the model's, and returns each text's index, or -1 for none."""
    places = labels.places(written, model.actions)
    unknown = [text for text, place in zip(written, places, strict=True) if place < 0]
    others = dict.fromkeys(text for text in unknown if text.casefold() not in _NO_ACTION)
    actions = [*model.actions, *others]
    checks.integer("states × actions", model.n_states * len(actions), 1, checks.MAX_PAIRS)
    return actions, labels.places(written, actions)


def _one_of(names: Sequence[str]) -> str:
    shown = names if len(names) <= 8 else [*names[:4], "…", names[-1]]
    return f"one of the model's: {', '.join(shown)}"
