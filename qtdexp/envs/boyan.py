import numpy as np

from qtdexp.mrp import MRP


def boyan() -> MRP:
    """Boyan's chain, from 12 down to 0. At γ = 1, V(s) = −2s, which its four features represent."""
    x = np.append(np.arange(2, 13).repeat(2), 1)
    y = np.append(x[:-1] - np.tile([1, 2], 11), 0)
    peaks = np.array([12, 8, 4, 0])
    features = (1 - np.abs(np.arange(13)[:, None] - peaks) / 4).clip(0)
    probability, reward = np.where(x == 1, 1, 0.5), np.where(x == 1, -2, -3)
    return MRP(x, y, probability, reward, y == 0, start=np.arange(13) == 12, features=features)
