from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp.algorithms.estimator import Estimator, Memory, Transition


@dataclass
class ETD(Estimator):
    """Emphatic TD(λ) (Sutton, Mahmood and White, 2016), with an interest of 1 in every state:

        F ← γ ρ_prev F + 1,    z ← ρ (γλz + (λ + (1 − λ) F) φ),    w += α δ z

    and F = 0 and z = 0 after a terminal transition.
    """

    lam: float = 0.0

    lr_range = (5e-5, 1.0)  # The emphasis multiplies the step.

    def __post_init__(self) -> None:
        checks.number("algo.lam", self.lam, 0, 1)

    def initial(self, size: int) -> Memory:
        return {"w": np.zeros(size), "z": np.zeros(size), "F": np.zeros(1)}

    def update(self, memory: Memory, step: Transition) -> None:
        w, z, follow_on = memory["w"], memory["z"], memory["F"]
        delta = step.reward + step.discount * step.next_value(w) - step.value(w)
        follow_on += 1
        emphasis = self.lam + (1 - self.lam) * follow_on
        z[...] = step.ratio * (z + emphasis * step.phi)
        w += step.lr * delta * z
        z *= step.decay * self.lam
        follow_on *= step.decay * step.ratio
