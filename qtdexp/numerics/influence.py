"""Confidence intervals from influence terms: how far each independent unit moves an estimate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from qtdexp._arrays import Floats


@dataclass(frozen=True)
class SamplingError:
    """The sampling error of each of several estimates."""

    deviation: Floats  # The standard error.
    skew: Floats
    effective_units: Floats  # How many equal units would make up the variance as these do.
    units: float

    @classmethod
    def of(cls, influence: Floats, copies: Floats) -> "SamplingError":
        """Builds it from `influence`, (estimates, units). Column k sums `copies[k]` equal units."""
        largest = np.abs(influence).max(axis=1)
        each = influence / np.where(largest > 0, largest, 1)[:, None] / copies
        squares = each * each
        second = np.maximum(squares @ copies, 1e-150)
        third, fourth = (squares * each) @ copies, (squares * squares) @ copies
        effective = np.divide(second**2, fourth, out=np.zeros_like(fourth), where=fourth > 0)
        return cls(largest * np.sqrt(second), third / second**1.5, effective, float(copies.sum()))

    def margins(self, level: float) -> tuple[Floats, Floats]:
        """Returns how far the confidence interval reaches below each estimate, and above it.

        It is Student's, with fewer degrees of freedom where few units carry the variance
        (Satterthwaite's). Where rare large rewards skew the units, a sample that lacks them has
        both a low mean and a small variance. So that side is widened by the first term of the
        Cornish–Fisher expansion, and the other side is not narrowed.
        """
        freedom = np.clip(3 * self.effective_units, 1, max(self.units - 1, 1))
        t = stdtrit(freedom, (1 + level) / 2)
        z = stdtrit(np.inf, (1 + level) / 2)
        shift = self.skew * (2 * z**2 + 1) / 6
        return self.deviation * (t - shift.clip(max=0)), self.deviation * (t + shift.clip(min=0))
