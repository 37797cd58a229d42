"""Reads an MDP from a table with a row for each possible transition."""

import warnings
from dataclasses import replace

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats, Ints
from qtdexp.checks import InputError
from qtdexp.envs import rewards, square_model
from qtdexp.envs.mdp import MDP
from qtdexp.readers import cells, formats, forms, labels
from qtdexp.readers.header import MissingColumns, Wanted
from qtdexp.readers.probabilities import MAX_DRIFT, undo_rounding
from qtdexp.readers.table import Table

_MOVES = "state", "next_state", "probability"
_OPTIONAL = "terminal", "start_probability", "action"


def read(
    content: bytes, columns: object, encoding: str | None, decimal: str | None, has_rewards: bool
) -> MDP:
    """Reads a table of transitions or, if the rewards come from elsewhere, a square matrix."""
    wanted = Wanted((*_MOVES, "reward"), _OPTIONAL)
    if not has_rewards:
        wanted = Wanted(_MOVES, ("reward", *_OPTIONAL))
    try:
        table = formats.reader(content, encoding)(wanted.renamed(columns))
    except MissingColumns as error:
        forms.check(content, encoding)
        if "probability" in error.names and "next_state" not in error.names:
            raise InputError(f"{error}; if each row is an observed step, use env=log") from None
        if has_rewards:
            hint = rewards.HINT if "reward" in error.names else "if it is a log, use env=log"
            raise InputError(f"{error}; {hint}") from None
        try:
            return square_model.read(formats.grid(content, encoding), decimal)
        except square_model.NotSquare as fault:
            raise InputError(f"{fault}; as a list of transitions, {error}") from None
    if not has_rewards and "reward" in table.columns:
        raise InputError(rewards.TWICE)
    return _listed(table, decimal)


def _listed(table: Table, decimal: str | None) -> MDP:
    terminal = cells.flags(table, "terminal")
    names, state, next_state = labels.states(table)
    given = ~labels.blank(table, "next_state")
    table.require("next_state", given | terminal, "a name, unless the row is terminal")
    found = cells.numbers(table, ("probability", "reward", "start_probability"), decimal)
    for column in sorted(found.keys() - {"reward"}):
        values = found[column].values
        table.require(column, (values >= 0) & (values <= 1 + 1e-9), "from 0 to 1")
    probability = found["probability"].values

    has_rows = np.bincount(state, minlength=len(names)) > 0
    if (k := checks.first(~has_rows[next_state] & ~terminal & (probability > 0))) is not None:
        name = names[next_state[k]]
        raise InputError(
            f"row {table.rows[k]}: state {name} has no transitions and is not terminal"
            + checks.did_you_mean(name, (names[x] for x in np.flatnonzero(has_rows)))
        )

    actions, action = _actions(table, state, probability)
    start = None
    if "start_probability" in found:
        start = _start(table, state, found["start_probability"], names)
    reward = found["reward"].values if "reward" in found else np.zeros(len(state))
    model = MDP(
        state, action, next_state, probability, reward, terminal, len(names), actions, start, names
    )
    pairs, groups = np.unique(model.pair, return_inverse=True)
    exact = undo_rounding(groups, found["probability"], lambda group: model.describe(pairs[group]))
    return replace(model, probability=exact)


def _actions(table: Table, state: Ints, probability: Floats) -> tuple[list[str], Ints]:
    """Reads the actions, but ignores them if each state's rows together already sum to 1."""
    if "action" in table.columns:
        names, action = labels.actions(table)
        if (np.abs(np.bincount(state, probability)[state] - 1) > float(MAX_DRIFT)).any():
            return names, action
        if len(names) > 1:
            warnings.warn(
                "the column of actions is ignored: each state's probabilities sum to 1 over all "
                "of its rows, so they already hold a policy",
                stacklevel=1,
            )
    return ["0"], np.zeros_like(state)


def _start(table: Table, state: Ints, written: cells.Numbers, names: list[str]) -> Floats:
    sources, first, source = np.unique(state, return_index=True, return_inverse=True)
    if (k := checks.first(written.values != written.values[first][source])) is not None:
        allowed = f"the same in every row of state {names[state[k]]}"
        table.refuse("start_probability", k, allowed)
    start = np.zeros(len(names))
    start[sources] = undo_rounding(np.zeros_like(first), written[first], lambda _: "the start")
    return start
