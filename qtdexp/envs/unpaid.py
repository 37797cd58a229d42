"""Warns of rewards on terminal states. An episode ends on entering one, so they are never paid."""

import warnings
from collections.abc import Sequence

import numpy as np

from qtdexp.envs.mdp import MDP
from qtdexp.mrp import MRP


def warn_of_exits(model: MDP, mrp: MRP) -> None:
    """Warns of rewards for leaving the states that are entered only to end an episode."""
    exits = np.zeros(model.n_states, bool)
    exits[mrp.next_state[mrp.terminal]] = True
    exits[mrp.occupied] = False
    rows = np.flatnonzero(exits[model.state] & (model.reward != 0) & (model.probability > 0))
    states, first = np.unique(model.state[rows], return_index=True)
    warn([model.name(x) for x in states], model.reward[rows[first]].tolist())


def warn(states: Sequence[str], rewards: Sequence[float]) -> None:
    if not states:
        return
    listed = [f"{reward:g} at state {x}" for x, reward in zip(states, rewards, strict=True)]
    if len(listed) > 4:
        listed[4:] = [f"{len(listed) - 4:,} more"]
    warnings.warn(
        f"the rewards of terminal states are never paid ({', '.join(listed)}), as an episode ends "
        "on entering one; to pay them, move them onto the transitions that enter: add gamma times "
        "the reward if it is paid in the state, a step after entering, as textbooks have it; or "
        "add the reward itself if it is paid on entering",
        stacklevel=1,
    )
