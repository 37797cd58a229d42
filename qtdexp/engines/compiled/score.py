"""`qtdexp.engines.score.mean_squared_error`, compiled."""

import numpy as np

from qtdexp._arrays import Floats, Ints
from qtdexp.engines.compiled.jit import compiled


def mean_squared_error(values: Floats, occupied: Ints, truth: Floats) -> Floats:
    total = np.zeros((len(values), values.shape[2]))
    _add_squares(values, occupied, truth, total)
    return total / len(occupied)


@compiled
def _add_squares(values: Floats, occupied: Ints, truth: Floats, total: Floats) -> None:
    seeds, rates = total.shape
    for seed in range(seeds):
        for row in range(len(occupied)):
            estimates, true = values[seed, occupied[row]], truth[row]
            for k in range(rates):
                total[seed, k] += (estimates[k] - true) * (estimates[k] - true)
