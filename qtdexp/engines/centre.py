"""Reward centring, after Naik et al. (2024): the start that all estimates share is learnt.

With d the discount of a transition, c = Σ ρ r / Σ ρ (1 − d) is the one value that fits all states
best so far. The algorithm gets r − (1 − d) c in place of r, and so learns each value less c.
The sums are added strictly in order, which makes the bits the same for any chunks.
"""

import numpy as np

from qtdexp._arrays import Array, Floats
from qtdexp.trajectories import Transitions


class Centre:
    def __init__(self, seeds: int, spare: int | None) -> None:
        """`spare` is the state of the idle updates, if there are any. They do not count."""
        self._spare, self._sums = spare, np.zeros((seeds, 2))

    @property
    def value(self) -> Floats:
        """The latest c of each seed."""
        return _ratio(self._sums)

    def subtract(self, steps: Transitions) -> None:
        """Centre the rewards in place, each by the c that includes it."""
        if not steps.reward.size:
            return
        weight = steps.ratio
        if self._spare is not None:
            weight = (steps.state != self._spare) * (1.0 if weight is None else weight)
        sums, share = np.empty((*steps.reward.shape, 2)), 1 - steps.discount
        sums[..., 0], sums[..., 1] = steps.reward, share
        if weight is not None:
            sums *= weight[..., None]
        sums[:, 0] += self._sums
        pairs = sums.view(complex)[..., 0]  # So that one pass adds both.
        np.cumsum(pairs, axis=1, out=pairs)
        self._sums = sums[:, -1].copy()
        share *= _ratio(sums)
        steps.reward[...] -= share

    def save(self) -> dict[str, Array]:
        return {"centre": self._sums}

    def restore(self, saved: dict[str, Array]) -> None:
        self._sums = saved["centre"].copy()


def _ratio(sums: Floats) -> Floats:
    """0 while the divisor is, as before the first end at γ = 1."""
    paid, divisor = sums[..., 0], sums[..., 1]
    return np.divide(paid, divisor, out=np.zeros(paid.shape), where=divisor > 0)
