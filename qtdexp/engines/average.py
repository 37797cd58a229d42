"""Iterate averaging: Σ t^p V_t / Σ t^p over t = 1 … T.

With W(t) = Σ_{s≤t} s^p, summing by parts gives

    Σ t^p V_t = W(T) V_T − Σ W(t − 1) (V_t − V_{t−1}),

so only the changes need to be added up, and most updates change one state. They are added strictly
in order, which makes the bits the same for any chunks and either engine.
"""

import numpy as np

from qtdexp._arrays import Array, Floats, Ints


class Average:
    def __init__(self, power: float, shape: tuple[int, int, int]) -> None:
        self._power, self._seen, self._total = power, 0, 0.0  # p, T and W(T)
        self._lag: Floats = np.zeros(shape)  # The last sum above: (seeds, states, rates).

    def advance(self, steps: int) -> Floats:
        """W(t − 1) for each of the next steps."""
        weights = np.arange(self._seen + 1.0, self._seen + steps + 1) ** self._power
        totals = np.cumsum(np.append(self._total, weights))
        self._seen, self._total = self._seen + steps, float(totals[-1])
        return totals[:-1]

    def add_at(self, states: Ints, weights: Floats, changes: Floats) -> None:
        """Changes of one state each: (seeds, updates, rates). The others are (seeds, updates)."""
        seeds, count, rates = self._lag.shape
        rows = (count * np.arange(seeds)[:, None] + states) * rates
        cells = rows[..., None] + np.arange(rates)
        np.add.at(self._lag.reshape(-1), cells.ravel(), (changes * weights[..., None]).ravel())

    def add(self, weight: float, change: Floats) -> None:
        """A change of all the values."""
        self._lag += weight * change

    def of(self, values: Floats) -> Floats:
        return values - self._lag / self._total if self._seen else values

    def save(self) -> dict[str, Array]:
        return {"lag": self._lag, "seen": np.array(self._seen), "total": np.array(self._total)}

    def restore(self, saved: dict[str, Array]) -> None:
        self._lag[...] = saved["lag"]
        self._seen, self._total = int(saved["seen"]), float(saved["total"])
