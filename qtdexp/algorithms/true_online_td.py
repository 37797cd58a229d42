from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp.algorithms.estimator import Estimator, Memory, Transition, dot


@dataclass
class TrueOnlineTD(Estimator):
    """True online TD(λ) (van Seijen and Sutton, 2014), for on-policy data. With v = wᵀφ:

        z ← γλz + (1 − αγλ zᵀφ) φ,    w += α (δ + v − v_old) z − α (v − v_old) φ,    v_old ← wᵀφ′

    Every right side has the old w, and z = 0 and v_old = 0 after a terminal transition.
    """

    lam: float = 0.8

    _exact_rate = 1.0
    _title = "true online TD(λ)"

    def __post_init__(self) -> None:
        checks.number("algo.lam", self.lam, 0, 1)

    def initial(self, size: int) -> Memory:
        return {"w": np.zeros(size), "z": np.zeros(size), "v_old": np.zeros(1)}

    def update(self, memory: Memory, step: Transition) -> None:
        w, z, v_old = memory["w"], memory["z"], memory["v_old"]
        v, next_v = step.value(w), step.next_value(w)
        delta = step.reward + step.discount * next_v - v
        z += (1 - step.lr * dot(z, step.phi)) * step.phi
        w += step.lr * ((delta + v - v_old) * z - (v - v_old) * step.phi)
        z *= step.decay * self.lam
        v_old[...] = np.where(step.decay > 0, next_v, 0)
