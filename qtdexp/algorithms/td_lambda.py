from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp.algorithms.estimator import Estimator, Memory, Transition


@dataclass
class TDLambda(Estimator):
    """TD(λ) with accumulating traces (Sutton and Barto, 2018, Section 12.2):

        z ← ρ (γλz + φ(x)),    w += α δ z,    where δ = r + γV(x′) − V(x)

    and z = 0 after a terminal transition. λ = 0 is TD.
    """

    lam: float = 0.8

    _exact_rate = 1.0
    _title = "TD(λ)"

    def __post_init__(self) -> None:
        checks.number("algo.lam", self.lam, 0, 1)

    def initial(self, size: int) -> Memory:
        return {"w": np.zeros(size), "z": np.zeros(size)}

    def update(self, memory: Memory, step: Transition) -> None:
        w, z = memory["w"], memory["z"]
        delta = step.reward + step.discount * step.next_value(w) - step.value(w)
        z += step.phi
        z *= step.ratio
        w += step.lr * delta * z
        z *= step.decay * self.lam
