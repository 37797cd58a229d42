"""Iterate averaging: Σ t^p V_t / Σ t^p over t = 1 … T.

With W(t) = Σ_{s≤t} s^p, summing by parts gives

    Σ t^p V_t = W(T) V_T − Σ W(t − 1) (V_t − V_{t−1}),

so only the changes need to be added up, and most updates change one state. With features, the
weights' changes are added up, and Φ is applied to their sum. They are added strictly in order,
which makes the bits the same for any chunks and either engine.
"""

import numpy as np

from qtdexp._arrays import Array, Bools, Floats, Ints
from qtdexp.engines.learner import Lag, Learner
from qtdexp.engines.n_step import Updates


class Average:
    def __init__(self, power: float, learner: Learner) -> None:
        self._power = power
        self._seen, self._total = np.zeros((2, 1, 1))  # T and W(T): one row, or one for each seed.
        self._learner, self._basis = learner, learner.method.basis
        seeds, states, rates, _ = learner.shape
        if (features := learner.method.features) is not None:
            states = features.matrix.shape[0] if self._basis is None else features.size
        self._padded_lag = self._zeros(seeds, states, rates)
        self._lag = self._padded_lag[..., :rates]  # The lag: Σ W(t − 1) (V_t − V_{t−1}).
        self._key = "lag" if self._basis is None else "weights_lag"

    def learn(self, updates: Updates, is_step: Bools) -> None:
        """Has the learner apply the updates that some steps complete, and sums the lag.

        `is_step` is (1 or seeds, steps), and false where a step is idle.
        """
        totals, chunk = self._advance(is_step), updates.transitions
        weights = totals.take(updates.seen_at + totals.shape[1] * np.arange(len(totals))[:, None])
        if not weights.size:
            return
        if self._learner.is_local:
            self._add_at(chunk.state, weights, self._learner.learn_returning_deltas(chunk))
        else:
            self._learner.learn_adding_to_lag(chunk, updates.decay, Lag(self._padded_lag, weights))

    def values(self) -> Floats:
        values = self._learner.values()
        if not self._seen.all():
            return values
        lag = self._lag / self._total[..., None]
        return values - (lag if self._basis is None else self._learner.times_phi(lag))

    def save(self) -> dict[str, Array]:
        return {self._key: self._lag, "seen": self._seen, "total": self._total}

    def restore(self, saved: dict[str, Array]) -> None:
        self._lag[...] = saved[self._key]
        self._seen, self._total = (saved[name].reshape(-1, 1) for name in ("seen", "total"))

    def _advance(self, is_step: Bools) -> Floats:
        """Advances T over these steps. Returns W(t − 1) for each of them, and then W(T)."""
        t = self._seen + is_step.cumsum(axis=1, dtype=float)
        before = np.broadcast_to(self._total, (len(t), 1))
        totals = np.hstack([before, is_step * t**self._power]).cumsum(axis=1)
        self._seen, self._total = t[:, -1:], totals[:, -1:]
        return np.asarray(totals)

    def _zeros(self, seeds: int, rows: int, rates: int) -> Floats:
        return np.zeros((seeds, rows, rates))

    def _add_at(self, states: Ints, weights: Floats, deltas: Floats) -> None:
        """Adds deltas, (seeds, updates, rates), to the lag. The others are (seeds, updates)."""
        deltas = deltas * weights[..., None]
        if self._basis is None:
            seeds, count, rates = self._lag.shape
            rows = (count * np.arange(seeds)[:, None] + states) * rates
            cells = rows[..., None] + np.arange(rates)
            np.add.at(self._padded_lag.reshape(-1), cells.ravel(), deltas.ravel())
            return
        for t in range(states.shape[1]):
            places, columns, values = self._basis.entries(states[:, t])
            self._lag[places, columns] += values[:, None] * deltas[places, t]
