from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm, Step


@dataclass
class HuberTD(Algorithm):
    """TD with a bounded update: V(x) += α clip(r + γV(x′) − V(x), −κ, κ)."""

    kappa: float = 1.0

    lr_range = (5e-3, 10.0)
    _title = "Huber TD"

    def __post_init__(self) -> None:
        checks.positive("algo.kappa", self.kappa)

    def update(self, theta: Floats, step: Step) -> Floats:
        error = step.reward + step.discount * step.next_theta - theta
        return np.asarray(theta + step.lr * error.clip(-self.kappa, self.kappa))
