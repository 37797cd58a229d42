import numpy as np

from qtdexp._arrays import Floats
from qtdexp.algorithms.base import Step
from qtdexp.algorithms.quantiles import QuantileAlgorithm


class PQTD(QuantileAlgorithm):
    """Pseudo-quantile TD, Algorithm 2 of Rowland et al. (2023) with its indicator corrected:

    θ(x, i) += α (τ_i − 1[r + γ mean_j θ(x′, j) < θ(x, i)])
    """

    _fixed_point = "one-step quantiles"

    def update(self, theta: Floats, step: Step) -> Floats:
        target = step.reward + step.discount * step.next_theta.mean(axis=1, keepdims=True)
        return np.asarray(theta + step.lr * (self.tau - (target < theta)))
