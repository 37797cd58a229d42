"""The lowest and highest fixed points of QTD and PQTD.

A backup of quantile dynamic programming is monotone and contracts by γ. So the fixed points of its
lowest and highest forms enclose all others, and a θ that a backup moves by ε is within ε / (1 − γ)
of the fixed point. That bound is the stopping rule. Newton's method only gets there sooner.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import linalg

from qtdexp._arrays import Floats
from qtdexp.algorithms.quantiles import levels
from qtdexp.mrp import MRP
from qtdexp.noise.deterministic import Deterministic
from qtdexp.theory.mixtures import Backup
from qtdexp.theory.projection import Projection

ACCURACY = 1e-8
MAX_GAMMA = 0.9999  # The work can grow as 1 / (1 − γ).
MAX_SIZE = 1e12  # Of a reward, or of the noise's scale.

# One backup holds this many numbers at most: 1 GB of them with noise, and a few arrays without.
_MAX_SMOOTH, _MAX_ATOMS = 250_000_000, 50_000_000


@dataclass(frozen=True)
class FixedPoints:
    """The lowest and highest fixed θ, each (states, m). States never occupied hold 0."""

    lower: Floats
    upper: Floats

    def accuracy(self, gamma: float) -> float:
        """Returns ACCURACY, or more if the values are so large that rounding allows no better."""
        return max(ACCURACY, 2 * max(map(_rounding, (self.lower, self.upper))) / (1 - gamma))

    def bias(self, truth: Floats) -> float:
        """The largest error of a value estimate, over states and fixed points."""
        return float(
            max(np.abs(end.mean(axis=1) - truth).max() for end in (self.lower, self.upper))
        )


def largest_m(mrp: MRP, one_step: bool) -> int:
    """Returns the largest m that fits in the solver's memory."""
    transitions = len(mrp.state)
    if mrp.noise.scale and not one_step:
        return int((_MAX_SMOOTH / transitions) ** 0.5)
    return _MAX_ATOMS // transitions


def solve(mrp: MRP, gamma: float, m: int, one_step: bool) -> FixedPoints:
    """Finds the fixed points of QTD, or of PQTD if `one_step`."""
    guess = _guess(mrp, gamma, m, one_step)
    lower = _find_fixed_point(Projection(mrp, gamma, one_step, upper=False), guess)
    if mrp.noise.scale and mrp.noise._exact_tails:  # Strictly rising CDFs: a unique point.
        return FixedPoints(lower, lower)
    upper = _find_fixed_point(Projection(mrp, gamma, one_step, upper=True), lower)
    return FixedPoints(lower, np.maximum(lower, upper))


def _guess(mrp: MRP, gamma: float, m: int, one_step: bool) -> Floats:
    if m < 16 or one_step or not mrp.noise.scale:
        return mrp.true_values(gamma)[:, None].repeat(m, axis=1)
    if mrp.noise.scale < np.ptp(mrp.reward) / 500:
        return solve(mrp.with_noise(Deterministic()), gamma, m, one_step).lower
    coarse = solve(mrp, gamma, m // 4, one_step).lower
    return np.array([np.interp(levels(m), levels(m // 4), row) for row in coarse])


@dataclass(frozen=True)
class _Iterate:
    theta: Floats
    backup: Backup
    residual: float


def _rounding(theta: Floats) -> float:
    return 64 * float(np.spacing(np.abs(theta).max()))


def _find_fixed_point(project: Projection, theta: Floats) -> Floats:
    def wanted_residual(theta: Floats) -> float:
        return max(ACCURACY * (1 - project.gamma) / 4, _rounding(theta))

    def evaluate(theta: Floats, residual: float) -> _Iterate:
        # Far from the fixed point, rough roots will do.
        tolerance = max(wanted_residual(theta) / 8, min(residual**2, residual / 1000))
        backup = project(theta, tolerance)
        return _Iterate(theta, backup, float(np.abs(backup.theta - theta).max()) + tolerance)

    point, patience = evaluate(theta, 1e-3), 1
    while point.residual > wanted_residual(point.theta):
        trial = point
        for _ in range(4):  # Newton's method may get worse before it gets better.
            trial = evaluate(_newton(trial), min(point.residual, trial.residual) / 100)
            if trial.residual < point.residual / 2:
                point = trial
                break
        else:
            before = point.residual
            for _ in range(patience):
                point = evaluate(point.backup.theta, point.residual * (1 - project.gamma))
            if point.residual >= before and patience > 1 / (1 - project.gamma):
                raise ArithmeticError(
                    f"the fixed point is known only to {before / (1 - project.gamma):.0e}"
                )
            patience *= 2
    return point.backup.theta


def _newton(point: _Iterate) -> Floats:
    derivative, shape, size = point.backup.linearise(), point.theta.shape, point.theta.size
    system = linalg.LinearOperator(
        (size, size), lambda v: v - derivative(v.reshape(shape)).ravel(), dtype=float
    )
    gap = (point.backup.theta - point.theta).ravel()
    step, _ = linalg.gmres(
        system, gap, rtol=1e-5, restart=max(10, min(60, 2**25 // size)), maxiter=3
    )
    return np.asarray(point.theta + step.reshape(shape))
