"""The tables behind `distributions=true`: learnt parameters, and the returns that they estimate."""

import numpy as np

from qtdexp.runner.batch import Batch
from qtdexp.spec.simulation import Simulation
from qtdexp.store.folder import Columns
from qtdexp.store.runs import product
from qtdexp.trajectories import Trajectories

_RETURNS = 10_000


def tables(simulation: Simulation) -> dict[str, Columns]:
    return {"quantiles": _quantiles(simulation), "returns": _returns(simulation)}


def _quantiles(simulation: Simulation) -> Columns:
    """The first seed's parameters at the last update."""
    mrp, method = simulation.mrp, simulation.method
    with np.errstate(over="ignore", invalid="ignore"):
        batch = Batch(simulation, simulation.seeds[:1])
        while batch.done < simulation.updates:
            batch.advance()
    keys = product(state=mrp.names[mrp.occupied], lr=method.rates, i=range(1, method.width + 1))
    return {**keys, "theta": batch.learner.shifted()[0, mrp.occupied].ravel()}


def _returns(simulation: Simulation) -> Columns:
    """Sampled returns from the first state, cut off once the discount is below 1e-6."""
    mrp, gamma = simulation.mrp, simulation.setting.gamma
    paths = Trajectories(mrp, gamma, range(_RETURNS))
    paths.position[:] = mrp.occupied[0]
    total, weight = np.zeros(_RETURNS), np.ones(_RETURNS)
    while weight.max() > 1e-6:
        chunk = paths.sample(32)
        for reward, discount in zip(chunk.reward.T, chunk.discount.T, strict=True):
            total += weight * reward
            weight *= discount
    return {"state": mrp.names[np.full(_RETURNS, mrp.occupied[0])], "return": total}
