"""What the jobs on one problem share, so that it is worked out only once."""

from functools import cached_property

import numpy as np

from qtdexp import checks, engines
from qtdexp._arrays import Floats, Ints
from qtdexp.engines.episodes import Episodes
from qtdexp.engines.measures.squared import visit_shares
from qtdexp.engines.trajectories import Chunk, Outliers, Trajectories
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP, endless_states

MOST_STEPS = 2**19  # That a problem keeps, over all seeds. A step takes up to 40 bytes.


class Problem:
    """An MRP with its reward noise, its discount, its features and any outliers."""

    def __init__(
        self, mrp: MRP, gamma: float, features: Features | None, outliers: Outliers | None
    ) -> None:
        self.mrp, self.gamma, self.features, self.outliers = mrp, gamma, features, outliers
        self.keeps_trajectories = False  # Set where several jobs will run on it in turn.
        # By seeds and updates: the steps, and the position before each and after the last.
        self._kept: dict[tuple[range, int], tuple[Chunk, Ints]] = {}

    @cached_property
    def true_values(self) -> Floats:
        """The values of the occupied states, under the clean rewards."""
        return self.mrp.true_values(self.gamma)[self.mrp.occupied]

    @cached_property
    def warnings(self) -> list[str]:
        if not len(abandoned := self.mrp.abandoned_states()):
            return []
        return [
            f"a trajectory can leave {len(abandoned):,} of the states for good "
            f"({checks.some(self.mrp.names[abandoned])}); their error stops falling"
        ]

    @cached_property
    def notes(self) -> list[str]:
        """What a reader of a result should know about the problem."""
        mrp, notes = self.mrp, []
        if len(unused := np.delete(mrp.names, mrp.occupied)):
            notes.append(
                f"{len(unused):,} of {mrp.n_states:,} states are never occupied, "
                f"and stay out of the error: {checks.some(unused)}"
            )
        if mrp.features is not None and self.features is None:
            notes.append("this is in a table; features=own uses the environment's features")
        return notes

    def steps_in(self, episodes: int) -> int:
        """Returns the mean number of steps in so many episodes. Refuses too many, or no end."""
        if (steps := episodes * self._episode_length) > checks.MAX_UPDATES:
            raise checks.InputError(
                f"episodes={episodes} would take about {steps:.2g} steps on this problem: "
                f"must be at most {checks.MAX_UPDATES:,}"
            )
        return round(steps)

    @cached_property
    def _episode_length(self) -> float:
        """The mean over the behaviour's episodes. `MRP.episode_length` is the target policy's."""
        mrp = self.mrp
        if len(endless := endless_states(mrp.state, mrp.next_state, mrp.terminal)):
            raise checks.InputError(
                f"episodes needs every trajectory to end, but from state {mrp.names[endless[0]]} "
                "none does; mark the transitions that end an episode as terminal, or use updates"
            )
        share_of_ends = visit_shares(mrp)[mrp.state] @ (mrp.probability * mrp.terminal)
        return float(1 / max(share_of_ends, 1e-300))

    def episodes(self, seeds: range, longest: int, engine: str) -> Episodes:
        paths = Trajectories(self.mrp, 1.0, seeds, engines.walker(engine), self.outliers)
        return Episodes(paths, self.gamma, longest)

    def trajectories(self, seeds: range, steps: int, engine: str) -> "Trajectories | Replay":
        """Samples the seeds' trajectories, or replays them if an earlier job has.

        Sampling takes over twice as long as TD's updates at 20 rates.
        """
        if (seeds, steps) not in self._kept:
            paths = Trajectories(self.mrp, self.gamma, seeds, engines.walker(engine), self.outliers)
            size = len(seeds) * steps + sum(whole.state.size for whole, _ in self._kept.values())
            if not self.keeps_trajectories or size > MOST_STEPS:
                return paths
            whole = paths.sample(steps)
            self._kept[seeds, steps] = whole, np.column_stack([whole.state, paths.position])
        return Replay(*self._kept[seeds, steps])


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
