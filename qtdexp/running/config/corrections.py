"""Finds the cases that an earlier release got wrong, so that their results are not reused.

They get a new fingerprint. Raising the algorithm's `version` would also discard all of its results
that were right.
"""

import numpy as np

from qtdexp.algorithms.base import Rule
from qtdexp.algorithms.lstd import units
from qtdexp.algorithms.model import Model
from qtdexp.algorithms.robust_model import RobustModel
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP


def is_corrected(
    algorithm: Rule, mrp: MRP, gamma: float, n_step: int, features: Features | None
) -> bool:
    if not isinstance(algorithm, Model) or isinstance(algorithm, RobustModel):
        return False
    if features is not None:  # Small features were taken for rounding error.
        entries = np.abs(features.matrix.data)
        often_small = np.count_nonzero(1000 * entries < features.sizes.max()) > len(entries) / 10
        return bool(often_small or (units(features.sizes) != 1).any())
    # An undiscounted step from a state to itself cancelled, and ratios left rounding error.
    loops = n_step > 1 or ((mrp.state == mrp.next_state) & ~mrp.terminal).any()
    return gamma > 1 - 1e-9 and bool(loops or mrp.ratio is not None)
