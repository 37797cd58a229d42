from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.algorithms.estimator import Estimator, Memory, Transition, dot


@dataclass
class TDC(Estimator):
    """TD with gradient correction (Sutton et al., 2009), with traces as in Maei's (2011) GTD(λ):

        z ← ρ (γλz + φ),    w += α (δz − γ (1 − λ) (zᵀh) φ′),    h += ηα (δz − (hᵀφ) φ)

    Every right side has the old w and h, and z = 0 after a terminal transition.
    """

    lam: float = 0.0
    eta: float = 1.0

    _unlabelled = (("lam", 0.0), ("eta", 1.0))

    def __post_init__(self) -> None:
        checks.number("algo.lam", self.lam, 0, 1)
        checks.number("algo.eta", self.eta, low=0)

    def initial(self, size: int) -> Memory:
        return {"w": np.zeros(size), "h": np.zeros(size), "z": np.zeros(size)}

    def update(self, memory: Memory, step: Transition) -> None:
        w, h, z = memory["w"], memory["h"], memory["z"]
        delta = step.reward + step.discount * step.next_value(w) - step.value(w)
        z[...] = step.ratio * (z + step.phi)
        sampled, predicted = delta * z, step.value(h) * step.phi
        correction = step.discount * (1 - self.lam) * dot(z, h) * step.next_phi
        w += step.lr * (self._first_term(sampled, predicted) - correction)
        h += self.eta * step.lr * (sampled - predicted)
        z *= step.decay * self.lam

    def _first_term(self, sampled: Floats, predicted: Floats) -> Floats:
        """Picks δz or (hᵀφ) φ for the update of w."""
        return sampled

    @property
    def _may_keep_traces(self) -> bool:
        return self.lam > 0
