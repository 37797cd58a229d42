import numpy as np

from qtdexp import checks
from qtdexp.checks import InputError
from qtdexp.envs.draw import draw_rewards
from qtdexp.envs.mdp import MDP
from qtdexp.envs.policies import Policies
from qtdexp.mrp import MRP


def garnet(
    states: int = 20,
    successors: int = 6,
    seed: int = 0,
    actions: int | None = None,
    policy: str | None = None,
    behaviour: str | None = None,
    epsilon: float | None = None,
    gamma: float = 0.9,
) -> MRP:
    """Sparse transitions: equally likely successors, which may include the state itself.

    With actions, each has successors and a mean reward of its own in each state.
    """
    policies = Policies.checked(policy, behaviour, epsilon)
    count = 1 if actions is None else checks.integer("env.actions", actions, 1, 1000)
    if count == 1 and (policy or behaviour):
        raise InputError("env.policy and env.behaviour need env.actions, of 2 or more")
    rewards, rng = draw_rewards(states, count * min(successors, states), seed)
    if not 1 <= successors <= states:
        checks.refuse("env.successors", successors, f"from 1 to env.states, which is {states}")
    chosen = [rng.choice(states, successors, replace=False) for _ in range(states * count)]
    if count == 1:
        return MRP(np.arange(states)[:, None], chosen, 1 / successors, rewards)

    rewards = np.hstack([rewards, rng.standard_normal((states, count - 1))])
    x, a, _ = (index.ravel() for index in np.indices((states, count, successors)))
    chance, ends = np.full(len(x), 1 / successors), np.zeros(len(x), bool)
    names = [str(action) for action in range(count)]
    model = MDP(x, a, np.ravel(chosen), chance, rewards[x, a], ends, states, names)
    return policies.follow(model, gamma, seed)
