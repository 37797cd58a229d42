import numpy as np

from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


class MirroredExponential(Noise):
    """1 − Exponential(1): the long tail points down."""

    variance = 1.0

    def quantile(self, u: Floats) -> Floats:
        return np.asarray(1 + np.log(u))

    def cdf(self, z: Floats) -> Floats:
        return np.exp(np.clip(z - 1, -600, 0))
