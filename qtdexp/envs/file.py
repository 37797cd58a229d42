"""An MRP from a user's model: a table of transitions, or matrices, with or without actions."""

import warnings
from typing import Any

from qtdexp import checks
from qtdexp.envs import absorbing, array_model, table_model, unpaid
from qtdexp.envs.policies import Policies
from qtdexp.envs.rewards import with_rewards
from qtdexp.mrp import MRP
from qtdexp.readers.arrays import holds_arrays
from qtdexp.readers.cells import decimal_mark
from qtdexp.readers.source import reading


def from_file(
    path: str,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: dict[str, Any] | None = None,
    action_axis: int | None = None,
    policy: str | None = None,
    epsilon: float | None = None,
    gamma: float = 0.9,
    behaviour: str | None = None,
    rewards: float | str | None = None,
) -> MRP:
    """Builds the MRP of `env=file`, by default of a uniform policy. Its label omits None keys."""
    mark = decimal_mark(decimal)
    policies = Policies.checked(policy, behaviour, epsilon)
    if action_axis is not None:
        action_axis = checks.integer("env.action_axis", action_axis, 0, 2)

    with reading(path) as content:
        if holds_arrays(path):
            model = array_model.read(content, columns, action_axis, gamma, rewards is None)
        else:
            model = table_model.read(content, columns, encoding, mark, rewards is None)
            if action_axis is not None:
                warnings.warn("env.action_axis has no effect on a table", stacklevel=1)
        if rewards is not None:
            model = with_rewards(model, rewards, encoding, mark)
        if len(model.actions) > 1:
            model.check()
        model = absorbing.make_terminal(model, columns)
        if len(model.actions) > 1:
            mrp = policies.follow(model, gamma)
        else:
            mrp = model.as_mrp()
            if behaviour is not None:
                checks.refuse("env.behaviour", behaviour, "unset: there is no choice of action")
            if policies.policy != "uniform":
                warnings.warn(
                    f"env.policy has no effect: {path} offers no choice of action", stacklevel=1
                )
    unpaid.warn_of_exits(model, mrp)
    return mrp
