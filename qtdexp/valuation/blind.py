"""Finds a log's blind spots: states and actions whose outcomes it does not show."""

from collections.abc import Iterator

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Bools, Floats
from qtdexp.envs.policy_file import Policy
from qtdexp.valuation.fit import FittedModel


def spots(fit: FittedModel, policy: Policy | None) -> Iterator[tuple[str, Floats | Bools]]:
    """Yields each blind spot's description, and its immediate weight in each state's value."""
    log, left = fit.log, fit.visits > 0

    def named(states: Bools) -> str:
        return checks.some([log.names[x] for x in np.flatnonzero(states)])

    if (dead_ends := ~left & (fit.transitions.sum(axis=0) > 0)).any():
        yield f"the log enters but never leaves state {named(dead_ends)}", dead_ends
    if fit.stranded.any() and (cut := fit.by_state(fit.chance * fit.stranded)).any():
        yield f"no row shows where state {named(cut > 0)} leads", fit.gamma * cut
    if fit.endless.any():
        what = f"gamma=1, but the log shows no way to an end from state {named(fit.endless)}"
        yield what, fit.endless
    if policy is None:
        return

    if (silent := left & ~fit.absorbing & ~policy.probabilities.any(axis=1)).any():
        yield f"the policy has no action for state {named(silent)}", silent
    untried = policy.probabilities * left[:, None]
    untried[:, : len(log.actions)] *= fit.tries.reshape(fit.n, -1) == 0
    if untried.any():
        pairs = zip(*untried.nonzero(), strict=True)
        listed = checks.some(
            [f"action {policy.actions[a]} in state {log.names[x]}" for x, a in pairs]
        )
        yield f"the policy takes {listed}, which the log never tried", untried.sum(axis=1)
