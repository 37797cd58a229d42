"""The tables behind `distributions=true`: learnt parameters, and the returns that they estimate."""

from typing import TYPE_CHECKING

import numpy as np

from qtdexp.checks import InputError
from qtdexp.engines.trajectories import Trajectories
from qtdexp.mrp import MRP
from qtdexp.running.batch import Batch
from qtdexp.store.folder import Columns, Result
from qtdexp.store.runs import product

if TYPE_CHECKING:
    from qtdexp.running.simulation import SimulationJob

_RETURNS = 10_000


def check(job: "SimulationJob") -> None:
    if job.config.distributions and job.method.off_policy:
        raise InputError(
            "distributions=true cannot go with off-policy data: "
            "its returns would be the behaviour's"
        )
    if job.config.distributions and job.setting.gamma == 1 and job.mrp.episode_length > 1e5:
        raise InputError(
            "distributions=true samples whole episodes at gamma=1, and these take "
            f"{job.mrp.episode_length:,.0f} steps on average: must be at most 100,000"
        )


def tables(job: "SimulationJob") -> dict[str, Columns]:
    """The returns do not depend on the rates, so a part that continues a grid has none."""
    if not job.config.distributions:
        return {}
    returns = {"returns": _returns(job.mrp, job.setting.gamma)} if job.continues is None else {}
    return {"quantiles": _quantiles(job), **returns}


def lacking(job: "SimulationJob", stored: Result) -> bool:
    """Says whether these tables are asked for, but are missing or are of another state."""
    if not job.config.distributions or job.continues is not None:
        return job.config.distributions and not stored.has("quantiles")
    state = job.mrp.names[_first_start(job.mrp)]
    return bool(stored.read("returns", ["state"])["state"][0] != state)


def _first_start(mrp: MRP) -> int:
    return int(np.flatnonzero(mrp.start)[0])


def _quantiles(job: "SimulationJob") -> Columns:
    """Runs the first seed again, for its parameters at the last update."""
    mrp, method = job.mrp, job.method
    with np.errstate(over="ignore", invalid="ignore"):
        batch = Batch(job, job.seeds[:1])
        while batch.done < job.updates:
            batch.advance()
    keys = product(state=mrp.names[mrp.occupied], lr=method.rates, i=range(1, method.width + 1))
    return {**keys, "theta": batch.learner.shifted()[0, mrp.occupied].ravel()}


def _returns(mrp: MRP, gamma: float) -> Columns:
    """Samples returns from the first state that an episode can start in, to a discount of 1e-6."""
    paths = Trajectories(mrp, gamma, range(_RETURNS))
    paths.position[:] = _first_start(mrp)
    total, weight = np.zeros(_RETURNS), np.ones(_RETURNS)
    while weight.max() > 1e-6:
        chunk = paths.sample(32)
        for reward, discount in zip(chunk.reward.T, chunk.discount.T, strict=True):
            total += weight * reward
            weight *= discount
    return {"state": mrp.names[np.full(_RETURNS, _first_start(mrp))], "return": total}
