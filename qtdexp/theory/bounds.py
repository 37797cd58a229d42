"""The paper's bounds on ‖V^QTD − V‖∞.

The paper has no terminal transitions. One is the same as a move to a state that pays 0 for ever,
so such a state joins the others whenever the MRP has terminals.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import integrate

from qtdexp._arrays import Floats
from qtdexp.mrp import MRP
from qtdexp.noise.base import Noise
from qtdexp.theory.fixed_point import solve

NAMES = ("Proposition 4.1", "Proposition 4.3", "Corollary B.2")


@dataclass(frozen=True)
class Bound:
    value: float = math.nan
    reason: str = ""  # Why it does not apply.


def bounds(mrp: MRP, gamma: float, m: int) -> dict[str, Bound]:
    found = (bound(mrp, gamma, m) for bound in (_bounded, _sub_gaussian, _general))
    return dict(zip(NAMES, found, strict=True))


def _bounded(mrp: MRP, gamma: float, m: int) -> Bound:
    support = mrp.noise.bounds if mrp.noise.scale else (0.0, 0.0)
    if support is None:
        return Bound(reason="the rewards are not bounded")
    low, high = _reward_range(mrp, np.add.outer(mrp.reward, mrp.noise.scale * np.array(support)))
    return Bound((high - low) / (2 * m * (1 - gamma) ** 2))


def _sub_gaussian(mrp: MRP, gamma: float, m: int) -> Bound:
    parameter = mrp.noise.sub_gaussian if mrp.noise.scale else 0.0
    if parameter is None:
        return Bound(reason="the rewards are not sub-Gaussian")
    # By Hoeffding's lemma, a state's mean rewards add (their range / 2)² to σ².
    starts = mrp.offsets[mrp.occupied]
    spread = np.maximum.reduceat(mrp.reward, starts) - np.minimum.reduceat(mrp.reward, starts)
    sigma = math.sqrt(spread.max() ** 2 / 4 + parameter * mrp.noise.scale**2)
    low, high = _reward_range(mrp, mrp.expect(mrp.reward)[mrp.occupied])
    root = math.sqrt(2 * math.log(2 * m))
    return Bound(
        ((high - low + 2 * sigma * root) / (2 * (1 - gamma)) + sigma / root) / ((1 - gamma) * m)
    )


def _general(mrp: MRP, gamma: float, m: int) -> Bound:
    """Corollary B.2. The paper prints the tail terms at one state; its proof needs their max."""
    rewards = solve(mrp, 0.0, m, one_step=True)  # At γ = 0: the quantiles of the rewards.
    low, high = _reward_range(mrp, np.stack([rewards.lower, rewards.upper])[:, mrp.occupied])
    under = _shortfall(mrp.noise, low - mrp.reward)
    over = _shortfall(mrp.noise, high - mrp.reward) - (high - mrp.reward)  # The noise has mean 0.
    tails = float(mrp.expect(under + over).max())
    return Bound(((high - low) / (2 * m * (1 - gamma)) + tails) / (1 - gamma))


def _reward_range(mrp: MRP, rewards: Floats) -> tuple[float, float]:
    every = np.append(rewards, [0.0] if mrp.terminal.any() else [])
    return float(every.min()), float(every.max())


def _shortfall(noise: Noise, level: Floats) -> Floats:
    """E max(level − noise, 0), integrated over the noise's quantile function."""
    if not noise.scale:
        return np.maximum(level, 0)
    distinct, inverse = np.unique(level / noise.scale, return_inverse=True)

    def gap(u: Floats, z: Floats) -> Floats:
        return z - noise.quantile(u.clip(1e-300, 1 - 2**-53))

    found = integrate.tanhsinh(gap, 0, noise.cdf(distinct), args=(distinct,), atol=1e-12)
    return np.asarray(noise.scale * found.integral[inverse])
