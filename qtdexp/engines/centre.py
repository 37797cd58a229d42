"""Reward centring, after Naik et al. (2024): learns one offset that all estimates share.

With d the discount of a transition, c = Σ ρ r / Σ ρ (1 − d) is the one value that fits all states
best so far. The algorithm gets r − (1 − d) c in place of r, and so learns each value less c.
The sums are added strictly in order, which makes the bits the same for any chunks.
"""

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.engines.trajectories import Chunk


class Centre:
    def __init__(self, seeds: int, idle_state: int | None, engine: str) -> None:
        """Updates at `idle_state`, which pad a batch, do not count."""
        self._idle_state, self._sums, self._subtract = idle_state, np.zeros((2, seeds)), subtract
        if engine == "numba":
            from qtdexp.engines.compiled import centre

            self._subtract = centre.subtract

    @property
    def value(self) -> Floats:
        """The latest c of each seed."""
        return _ratio(*self._sums)

    def apply(self, steps: Chunk) -> None:
        weight = steps.ratio
        if self._idle_state is not None:
            weight = (steps.state != self._idle_state) * (1.0 if weight is None else weight)
        self._subtract(self._sums, steps.reward, steps.discount, weight)

    def save(self) -> dict[str, Array]:
        return {"centre": self._sums}

    def restore(self, saved: dict[str, Array]) -> None:
        self._sums[...] = saved["centre"]


def subtract(sums: Floats, reward: Floats, discount: Floats, weight: Floats | None) -> None:
    """Centres the rewards in place, each by the c that includes it, and updates both sums."""
    terms = np.stack([reward, 1 - discount]) * (1.0 if weight is None else weight)
    running = np.concatenate([sums[..., None], terms], axis=-1).cumsum(axis=-1)
    sums[...] = running[..., -1]
    reward -= (1 - discount) * _ratio(*running[..., 1:])


def _ratio(total: Floats, divisor: Floats) -> Floats:
    """Returns c, or 0 while the divisor is 0, as before the first episode ends at γ = 1."""
    return np.asarray(np.divide(total, divisor, out=np.zeros(total.shape), where=divisor > 0))
