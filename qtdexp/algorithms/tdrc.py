from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp.algorithms.estimator import Estimator, Memory, Transition


@dataclass
class TDRC(Estimator):
    """TD with regularised corrections (Ghiassian et al., 2020), both from the old values:

        w += αρ (δφ − γ (hᵀφ) φ′),    h += ηα ((ρδ − hᵀφ) φ − βh)

    β = 0 is TDC.
    """

    beta: float = 1.0
    eta: float = 1.0

    _later_defaults = (("eta", 1.0),)
    _may_keep_traces = False

    def __post_init__(self) -> None:
        checks.number("algo.beta", self.beta, low=0)
        checks.number("algo.eta", self.eta, low=0)

    def initial(self, size: int) -> Memory:
        return {"w": np.zeros(size), "h": np.zeros(size)}

    def update(self, memory: Memory, step: Transition) -> None:
        w, h = memory["w"], memory["h"]
        delta = step.reward + step.discount * step.next_value(w) - step.value(w)
        expected = step.value(h)
        w += step.lr * step.ratio * (delta * step.phi - step.discount * expected * step.next_phi)
        h += self.eta * step.lr * ((step.ratio * delta - expected) * step.phi - self.beta * h)
