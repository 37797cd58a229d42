"""The quantiles τ_1 … τ_m of mixtures, one mixture a row, with or without noise on their atoms.

Where a CDF equals τ over an interval, the quantile is that interval, and `upper` picks its end.
Equality is common, as with six equally likely successors, so it must survive rounding: a
probability within _TIE of τ counts as equal to it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from qtdexp._arrays import Bools, Floats, Ints
from qtdexp.algorithms.quantiles import levels
from qtdexp.noise.base import Noise

_TIE = 1e-11

Derivative = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Backup:
    """New quantiles, and their derivative with respect to the input that they came from."""

    theta: Floats  # (rows, m)
    linearise: Callable[[], Derivative]  # Lazy, since only a Newton step needs it.


def atomic_quantiles(atoms: Floats, weights: Floats, m: int, upper: bool) -> Backup:
    order = np.argsort(atoms, axis=1)
    cdf = np.take_along_axis(weights, order, axis=1).cumsum(axis=1) + (-_TIE if upper else _TIE)
    reached = np.floor(m * cdf + 0.5).astype(np.int64)  # How many levels lie at or below each atom.
    chosen = order.ravel().repeat(np.diff(reached, prepend=0).ravel()).reshape(-1, m)

    def pick(per_atom: Floats) -> Floats:
        return np.take_along_axis(per_atom, chosen, axis=1)

    return Backup(pick(atoms), lambda: pick)


def smooth_quantiles(
    atoms: Floats, weights: Floats, noise: Noise, guess: Floats, upper: bool, tolerance: float
) -> Backup:
    """Inverts each CDF by Newton's method, and bisects if a step strays or shrinks slowly."""
    mixtures = _Mixtures(atoms, weights, noise, guess.shape[1], upper)
    offset = noise.scale * noise.quantile(levels(guess.shape[1]))
    low, high = ((end[:, None] + offset).ravel() for end in (atoms.min(axis=1), atoms.max(axis=1)))
    z, last = guess.ravel().clip(low, high), high - low
    todo = np.flatnonzero(high - low > tolerance)
    while len(todo):
        at = z[todo]
        excess, slope, balanced = mixtures.excess(todo, at)
        high[todo], low[todo] = (
            np.where(excess >= 0, at, high[todo]),
            np.where(excess < 0, at, low[todo]),
        )
        with np.errstate(all="ignore"):
            step = -excess / slope
        close = (np.abs(step) <= tolerance) & balanced
        inside = (low[todo] < at + step) & (at + step < high[todo])
        trusted = close | (inside & (np.abs(step) <= last[todo] / 2))
        z[todo] = np.where(trusted, at + step, (low[todo] + high[todo]) / 2)
        last[todo] = np.abs(z[todo] - at)
        todo = todo[~close & (high[todo] - low[todo] > tolerance) & (z[todo] != at)]
    # Just to the right, since an exponential's density begins with a jump.
    return Backup(z.reshape(guess.shape), lambda: mixtures.derivative(z + 2 * tolerance))


class _Mixtures:
    """Evaluates the CDFs of noisy mixtures. A query is a row and a level, numbered row × m + i."""

    def __init__(self, atoms: Floats, weights: Floats, noise: Noise, m: int, upper: bool) -> None:
        self.atoms, self.weights, self.noise, self.m = atoms / noise.scale, weights, noise, m
        self.tau = levels(m)
        # A law of the user's may have gaps. Moving τ a little picks the wanted side of one.
        self.nudge = 0.0 if noise._exact_tails else -_TIE if upper else _TIE

    def excess(self, queries: Ints, z: Floats) -> tuple[Floats, Floats, Bools]:
        """Returns F(z) − τ and F′(z), up to a shared positive factor, and if z is near a root.

        F(z) is the weight of the atoms below z, less their tails above z, plus the tails below z of
        the other atoms. When that weight equals τ, the tails alone fix the root, however tiny.
        A short Newton step proves nothing there: the terms must also nearly cancel.
        """
        excess, slope, terms = np.empty((3, len(z)))
        for part, weights, gaps in self._chunks(queries, z):
            below = weights * (gaps >= 0)
            surplus = below.sum(axis=1) - self.tau[queries[part] % self.m]
            surplus[np.abs(surplus) < _TIE] = 0
            tail, density = self.noise._tail(gaps), self.noise._density(gaps)
            if (tied := surplus == 0).any():
                self._rescale(gaps, tied & (tail.max(axis=1) < 1e-200), tail, density)
            excess[part] = surplus + np.vecdot(weights - 2 * below, tail) + self.nudge
            slope[part] = np.vecdot(weights, density) / self.noise.scale
            terms[part] = np.abs(surplus) + np.vecdot(weights, tail)
        return excess, slope, np.abs(excess) <= (_TIE / 10 if self.nudge else terms / 100)

    def derivative(self, z: Floats) -> Derivative:
        """Linearises the quantiles: each follows the atoms in proportion to their density at it."""
        rows, atoms = self.atoms.shape
        shares = np.empty((len(z), atoms), np.float32)
        for part, weights, gaps in self._chunks(np.arange(len(z)), z):
            density = self.noise._density(gaps)
            self._rescale(gaps, density.max(axis=1) < 1e-200, np.empty_like(density), density)
            density *= weights
            density /= density.sum(axis=1, keepdims=True) + 1e-300
            shares[part] = density * (density > 1e-20)  # Subnormal numbers are slow.
        matrices = shares.reshape(rows, self.m, atoms)
        return lambda change: (matrices @ change[..., None].astype(np.float32))[..., 0].astype(
            float
        )

    def _chunks(self, queries: Ints, z: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        size = max(1, 2**14 // self.atoms.shape[1])
        for start in range(0, len(queries), size):
            part = slice(start, start + size)
            rows = queries[part] // self.m
            yield part, self.weights[rows], z[part, None] / self.noise.scale - self.atoms[rows]

    def _rescale(self, gaps: Floats, faint: Bools, tail: Floats, density: Floats) -> None:
        """Rescale, in logarithms, the rows in which every tail is about to underflow."""
        if not (self.noise._exact_tails and faint.any()):
            return
        far = gaps[faint]
        logs = self.noise._log_tail(far)
        with np.errstate(invalid="ignore"):
            tail[faint] = scaled = np.nan_to_num(np.exp(logs - logs.max(axis=1, keepdims=True)))
            hazard = (logs - self.noise._log_tail(far * (1 + 1e-7))) / np.abs(far * 1e-7)
        density[faint] = scaled * np.nan_to_num(hazard)
