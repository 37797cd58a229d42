"""Squared errors of the value estimates."""

import numpy as np
from scipy import sparse

from qtdexp import engines
from qtdexp._arrays import Floats
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.measures.base import Measure
from qtdexp.mrp import MRP, closed_classes
from qtdexp.numerics.solver import solve


class MeanSquared(Measure):
    """The paper's error: the MSE with equal weights on the occupied states."""

    label = "MSE"

    def __init__(self, mrp: MRP, gamma: float, method: Method, truth: Floats) -> None:
        self._occupied, self._truth = mrp.occupied, truth

    def __call__(self, learner: Learner, engine: str) -> Floats:
        return engines.scorer(engine)(learner.values(), self._occupied, self._truth)


class ByVisits(Measure):
    """The MSE with each state weighted by its long-run share of the visits."""

    label = "MSE by visits"

    def __init__(self, mrp: MRP, gamma: float, method: Method, truth: Floats) -> None:
        shares = visit_shares(mrp)[mrp.occupied]
        visited = shares > 0
        self._states = mrp.occupied[visited]
        self._truth, self._shares = truth[visited], shares[visited]

    def __call__(self, learner: Learner, engine: str) -> Floats:
        squares = np.square(learner.values()[:, self._states] - self._truth[:, None])
        return np.asarray((squares * self._shares[:, None]).cumsum(axis=1)[:, -1])  # In order.


class RootMeanSquared(MeanSquared):
    """Sutton and Barto's RMS error: the root is taken of each run, before the mean over runs."""

    label, power = "RMSE", 1

    def __call__(self, learner: Learner, engine: str) -> Floats:
        return np.sqrt(super().__call__(learner, engine))


class RootByVisits(ByVisits):
    """The root of each run's mean squared value error."""

    label, power = "RMSVE", 1

    def __call__(self, learner: Learner, engine: str) -> Floats:
        return np.sqrt(super().__call__(learner, engine))


def visit_shares(mrp: MRP) -> Floats:
    """Returns the expected long-run share of a trajectory's steps that leave each state.

    A trajectory ends up in one of the chain's closed classes. Within it, the shares are those of
    the visits from one return to a chosen state, the anchor, until the next.
    """
    restart, moves = mrp.n_states, mrp.moves()
    group, closed = closed_classes(moves)
    # Anchor each class at its most entered state, so that the system is well conditioned.
    by_entries = np.argsort(-moves.sum(axis=0), kind="stable")
    anchors = by_entries[np.unique(group[by_entries], return_index=True)[1]][closed]
    is_anchor = np.isin(np.arange(restart + 1), anchors)

    until_anchor = moves @ sparse.diags_array(np.where(is_anchor, 0.0, 1.0))
    system = sparse.csr_array(sparse.eye_array(restart + 1) - until_anchor.T)
    chance = np.zeros(group.max() + 1)
    chance[closed] = 1
    if len(closed) > 1:
        on_the_way = solve(system, np.eye(1, restart + 1, restart)[0])
        chance[closed] = (on_the_way @ moves)[anchors]

    visits = np.where(np.isin(group, closed), solve(system, is_anchor.astype(float)), 0)[:restart]
    cycle = np.bincount(group[:restart], visits, len(chance))
    share = chance / np.where(cycle > 0, cycle, 1)
    return np.asarray(np.maximum(visits * share[group[:restart]], 0))
