"""What a noise law must provide."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats


@dataclass
class Noise(ABC):
    """The law of `scale` × Z, where a subclass describes the zero-mean variable Z.

    A simulation needs only `quantile`. `qtdexp-theory` also needs `cdf` and `variance`.
    """

    scale: float = 1.0

    version: ClassVar[int] = 1  # Raise it when a built-in law's samples change.
    variance: ClassVar[float | None] = None  # Of Z.
    bounds: ClassVar[tuple[float, float] | None] = None  # Of Z, if it is bounded.
    sub_gaussian: ClassVar[float | None] = None  # σ² of Z, if it is sub-Gaussian.

    def __post_init__(self) -> None:
        self.scale = checks.number("reward.scale", self.scale, low=0)

    @property
    def heavy_tailed(self) -> bool:
        """Whether the variance is infinite. The MSE then has no mean, so medians are shown too."""
        return self.variance == math.inf and self.scale > 0

    @abstractmethod
    def quantile(self, u: Floats) -> Floats:
        """The inverse CDF of Z, for 0 < u < 1."""

    def cdf(self, z: Floats) -> Floats:
        """P(Z ≤ z), which must be continuous."""
        raise checks.InputError(
            f"reward: qtdexp-theory needs a cdf method on {type(self).__name__}"
        )

    # The fixed-point solver uses the rest. Built-in laws give closed forms, which are faster and
    # keep their relative precision far out in the tails.

    _exact_tails: ClassVar[bool] = False

    def _density(self, z: Floats) -> Floats:
        return (self.cdf(z + 1e-6) - self.cdf(z - 1e-6)) / 2e-6

    def _tail(self, z: Floats) -> Floats:
        """P(Z ≤ z) where z < 0, and P(Z > z) elsewhere."""
        below = self.cdf(z)
        return np.where(z < 0, below, 1 - below)

    def _log_tail(self, z: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._tail(z))
