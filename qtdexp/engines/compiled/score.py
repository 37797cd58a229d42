"""`qtdexp.engines.score.mean_squared_error`, compiled."""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled


@compiled
def mean_squared_error(values: Floats, occupied: Ints, truth: Floats) -> Floats:
    seeds, _, rates = values.shape
    total = np.zeros((seeds, rates))
    for seed in range(seeds):
        for row in range(len(occupied)):
            estimates, true = values[seed, occupied[row]], truth[row]
            for k in range(rates):
                total[seed, k] += (estimates[k] - true) * (estimates[k] - true)
    return total / len(occupied)
