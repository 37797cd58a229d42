from dataclasses import dataclass

from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Algorithm, Step


@dataclass
class TD(Algorithm):
    """TD(0), Equation 2 of Rowland et al. (2023): V(x) += α (r + γV(x′) − V(x))."""

    _exact_rate = 1.0
    _fixed_point = "mean"

    def update(self, theta: Floats, step: Step) -> Floats:
        return theta + step.lr * (step.reward + step.discount * step.next_theta - theta)
