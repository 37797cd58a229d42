"""The tables behind `distributions=true`: learnt parameters, and the returns that they estimate."""

import numpy as np

from qtdexp.engines.trajectories import Trajectories
from qtdexp.running.batch import Batch
from qtdexp.running.config.simulation import Simulation
from qtdexp.store.folder import Columns, Result
from qtdexp.store.runs import product

_RETURNS = 10_000


def tables(simulation: Simulation) -> dict[str, Columns]:
    """The returns do not depend on the rates, so a part that continues a grid has none."""
    returns = {} if simulation.is_part else {"returns": _returns(simulation)}
    return {"quantiles": _quantiles(simulation), **returns}


def lacking(simulation: Simulation, stored: Result) -> bool:
    """Whether the tables are asked for, and the result is without them or has another state's."""
    if not simulation.distributions or simulation.is_part:
        return simulation.distributions and not stored.has("quantiles")
    state = simulation.mrp.names[_first_start(simulation)]
    return bool(stored.read("returns", ["state"])["state"][0] != state)


def _first_start(simulation: Simulation) -> int:
    return int(np.flatnonzero(simulation.mrp.start)[0])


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
    """Sampled returns from the first state that an episode can start in, to a discount of 1e-6."""
    mrp, gamma = simulation.mrp, simulation.setting.gamma
    paths = Trajectories(mrp, gamma, range(_RETURNS))
    paths.position[:] = _first_start(simulation)
    total, weight = np.zeros(_RETURNS), np.ones(_RETURNS)
    while weight.max() > 1e-6:
        chunk = paths.sample(32)
        for reward, discount in zip(chunk.reward.T, chunk.discount.T, strict=True):
            total += weight * reward
            weight *= discount
    return {"state": mrp.names[np.full(_RETURNS, _first_start(simulation))], "return": total}
