"""A worker keeps the short trajectories of its latest problem, for the next method on it.

Sampling takes over twice as long as TD's updates at 20 rates. A worker lasts for one sweep.
"""

import numpy as np

from qtdexp import engines
from qtdexp._arrays import Ints
from qtdexp.engines.trajectories import Chunk, Trajectories
from qtdexp.running import pool
from qtdexp.running.config.simulation import Simulation

MOST_STEPS = 2**19  # That a worker keeps, over all seeds. A step takes up to 40 bytes.

# By problem, seeds and updates: the steps, and the position before each and after the last.
_kept: dict[tuple[str, range, int], tuple[Chunk, Ints]] = {}


class Replay:
    """Stands in for `Trajectories`. It hands out copies, which a learner may write to."""

    def __init__(self, whole: Chunk, positions: Ints) -> None:
        self._whole, self._positions, self._done = whole, positions, 0

    @property
    def position(self) -> Ints:
        return self._positions[:, self._done].copy()

    def skip(self, steps: int, position: Ints) -> None:
        self._done += steps

    def sample(self, steps: int) -> Chunk:
        self._done += steps
        return self._whole.part(self._done - steps, self._done)


def trajectories(simulation: Simulation, seeds: range) -> Trajectories | Replay:
    problem, steps = simulation.setting.problem_id, simulation.updates
    key = problem, seeds, steps
    if key not in _kept:
        walk = engines.walker(simulation.engine)
        paths = Trajectories(simulation.mrp, simulation.setting.gamma, seeds, walk)
        if not pool.in_a_worker() or len(simulation.seeds) * steps > MOST_STEPS:
            return paths
        size = len(seeds) * steps + sum(whole.state.size for whole, _ in _kept.values())
        if size > MOST_STEPS or any(other != problem for other, _, _ in _kept):
            _kept.clear()
        whole = paths.sample(steps)
        _kept[key] = whole, np.column_stack([whole.state, paths.position])
    return Replay(*_kept[key])
