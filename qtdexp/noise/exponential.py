import numpy as np

from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


class Exponential(Noise):
    """Exponential(1) − 1."""

    variance = 1.0
    _exact_tails = True

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(-np.log1p(-u) - 1)

    def cdf(self, z: Floats) -> Floats:
        return 1 - self._survival(z)

    def _survival(self, z: Floats) -> Floats:
        return np.exp(-np.clip(z + 1, 0, 600))  # Underflow is slow; `_log_tail` goes further.

    def _density(self, z: Floats) -> Floats:
        return self._survival(z) * (z >= -1)

    def _tail(self, z: Floats) -> Floats:
        return np.abs((z < 0) - self._survival(z))

    def _log_tail(self, z: Floats) -> Floats:
        return np.where(z < 0, super()._log_tail(z), -(z + 1))
