from dataclasses import dataclass

import numpy as np

from qtdexp import checks
from qtdexp.algorithms.estimator import Estimator, Memory, Transition


@dataclass
class VTrace(Estimator):
    """V-trace (Espeholt et al., 2018), with eligibility traces:

        z ← γλ min(1, ρ_prev) z + φ,    w += α min(rho_max, ρ) δ z

    and z = 0 after a terminal transition. If `rho_max` clips any ρ, it learns the values of a
    policy between the target and the behaviour. None clips nothing.
    """

    lam: float = 0.8
    rho_max: float | None = 1.0

    _title = "V-trace"

    def __post_init__(self) -> None:
        checks.number("algo.lam", self.lam, 0, 1)
        if self.rho_max is not None:
            self.rho_max = checks.positive("algo.rho_max", self.rho_max)

    def initial(self, size: int) -> Memory:
        return {"w": np.zeros(size), "z": np.zeros(size)}

    def update(self, memory: Memory, step: Transition) -> None:
        w, z = memory["w"], memory["z"]
        delta = step.reward + step.discount * step.next_value(w) - step.value(w)
        z += step.phi
        w += step.lr * np.minimum(self.rho_max or np.inf, step.ratio) * delta * z
        z *= step.decay * self.lam * np.minimum(1, step.ratio)
