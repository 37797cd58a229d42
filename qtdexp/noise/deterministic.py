import warnings

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.noise.base import Noise


class Deterministic(Noise):
    """No noise, at any scale."""

    variance = 0.0
    bounds = (0.0, 0.0)
    sub_gaussian = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scale != 1:
            warnings.warn("reward.scale has no effect with reward=deterministic", stacklevel=1)
        self.scale = 0.0

    def quantile(self, u: Floats) -> Floats:
        return np.zeros_like(u)
