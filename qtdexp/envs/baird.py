import numpy as np

from qtdexp.mrp import MRP


def baird() -> MRP:
    """Baird's star, on which off-policy TD diverges with its own features at γ = 0.99.

    The behaviour policy moves uniformly among the seven states, and the target policy always to the
    last, the lower one. All rewards and true values are 0, but the estimates start elsewhere.
    """
    features = np.zeros((7, 8))
    features[range(6), range(6)], features[:6, 7] = 2, 1
    features[6, 6:] = 1, 2
    x, y = np.indices((7, 7))
    first_weights = np.array([1, 1, 1, 1, 1, 1, 10, 1])
    ratio = np.where(y == 6, 7, 0)
    return MRP(
        x, y, 1 / 7, 0, ratio=ratio, features=features, first_values=features @ first_weights
    )
