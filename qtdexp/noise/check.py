"""Checks a user's noise law, since a faulty one would silently give wrong numbers."""

import numpy as np

from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.noise.base import Noise

_LEVELS = np.linspace(0.01, 0.99, 99)


def check_quantile(noise: Noise) -> None:
    name, z = type(noise).__name__, np.asarray(noise.quantile(_LEVELS))
    if z.shape != _LEVELS.shape or not (np.diff(z) >= 0).all():
        raise InputError(f"reward: {name}.quantile must give a number for each u, rising with u")

    from scipy import integrate  # Slow to import, and built-in laws do not come here.

    def quantile(u: Floats) -> Floats:
        return noise.quantile(u.clip(2**-53, 1 - 2**-53))

    def magnitude(u: Floats) -> Floats:
        return np.abs(quantile(u))

    mean = integrate.tanhsinh(quantile, 0, 1, atol=1e-9).integral
    size = integrate.tanhsinh(magnitude, 0, 1, rtol=1e-3).integral
    if not abs(mean) <= 0.03 * size:  # Wide enough for the quadrature on jumps and heavy tails.
        raise InputError(f"reward: {name} must have mean 0, but it has about {mean:.3g}")


def check_cdf(noise: Noise) -> None:
    if not np.allclose(noise.cdf(noise.quantile(_LEVELS)), _LEVELS, rtol=0, atol=1e-7):
        raise InputError(
            f"reward: qtdexp-theory needs {type(noise).__name__}.cdf to be continuous, "
            "and the inverse of its quantile"
        )
