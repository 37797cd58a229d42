from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm, Step


@dataclass
class CTD(Algorithm):
    """Categorical TD (Rowland et al., 2018): p(x) += α (Π law of r + γZ(x′) − p(x)).

    θ holds the probabilities of fixed, equally spaced atoms. Π splits each target between its two
    nearest atoms, which keeps its mean unless it lies beyond them all.
    """

    atoms: int = 51
    low: float = -20.0
    high: float = 20.0

    _exact_rate = 1.0

    def __post_init__(self) -> None:
        checks.integer("algo.atoms", self.atoms, 2, checks.MAX_QUANTILES)
        if not self.low < self.high:
            checks.refuse("algo.low", self.low, f"below algo.high, which is {self.high:g}")
        self.support = np.linspace(self.low, self.high, self.atoms)

    def initial(self) -> Floats:
        return self._project(np.zeros((1, 1)), np.ones((1, 1))).ravel()

    def update(self, theta: Floats, step: Step) -> Floats:
        target = self._project(step.reward + step.discount * self.support, step.next_theta)
        return theta + step.lr * (target - theta)

    def value(self, theta: Floats) -> Floats:
        return np.asarray((theta * self.support).sum(axis=-1))

    def distribution(self, theta: Floats) -> tuple[Floats, Floats]:
        return self.support, theta

    def _project(self, targets: Floats, weights: Floats) -> Floats:
        runs, last = len(targets), self.atoms - 1
        place = ((targets - self.low) * (last / (self.high - self.low))).clip(0, last)
        left = np.minimum(place.astype(np.intp), last - 1)
        to_right = weights * (place - left)
        cells = (left + self.atoms * np.arange(runs)[:, None]).ravel()
        projected = np.bincount(cells, (weights - to_right).ravel(), runs * self.atoms)
        projected += np.bincount(cells + 1, to_right.ravel(), runs * self.atoms)
        return np.asarray(projected, float).reshape(runs, self.atoms)
