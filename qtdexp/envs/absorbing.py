"""Treats absorbing states, which lead only to themselves and pay nothing, as terminal."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools
from qtdexp.envs.mdp import MDP
from qtdexp.readers.header import is_name_for
from qtdexp.readers.logs.reading import Log


def find(steps: MDP | Log, possible: Bools, n: int) -> Bools:
    """Flags the absorbing states, considering only the `possible` steps."""
    idle = (steps.state == steps.next_state) & (steps.reward == 0) & ~steps.terminal
    left, busy = (np.bincount(steps.state, rows, n) > 0 for rows in (possible, possible & ~idle))
    return left & ~busy


def make_terminal(model: MDP, columns: object = None, has_columns: bool = True) -> MDP:
    """Makes entering an absorbing state terminal, and lets no episode start in one.

    `columns` is the user's env.columns, which may say that nothing is terminal.
    """
    if isinstance(columns, Mapping) and any(
        theirs is None and is_name_for(str(ours), "terminal") for ours, theirs in columns.items()
    ):
        return model
    possible = model.probability > 0
    absorbing, start = find(model, possible, model.n_states), model.start
    if start is None:
        start = np.bincount(model.state, possible, model.n_states).clip(0, 1)
    kept = ~absorbing[model.state]
    enters = kept & possible & absorbing[model.next_state] & ~model.terminal
    started = start[absorbing].any()
    if not (enters.any() or started) or not start[~absorbing].any():
        return model

    names = checks.some([model.name(x) for x in np.flatnonzero(absorbing).tolist()])
    message = f"state {names} leads only to itself and pays nothing, so entering ends the episode"
    if started:
        message += ", and none starts there"
    if has_columns:
        message += "; env.columns.terminal=null lets a run stay there"
    warnings.warn(message, stacklevel=1)
    if model.start is not None and started:
        model = replace(model, start=np.where(absorbing, 0, start) / start[~absorbing].sum())
    return replace(
        model,
        state=model.state[kept],
        action=model.action[kept],
        next_state=model.next_state[kept],
        probability=model.probability[kept],
        reward=model.reward[kept],
        terminal=(model.terminal | enters)[kept],
    )
