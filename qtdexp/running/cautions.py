"""Warns, before a job runs, of keys that are valid but likely to mislead."""

from typing import TYPE_CHECKING

import numpy as np

from qtdexp.algorithms.robust_model import RobustModel
from qtdexp.engines import overshoot

if TYPE_CHECKING:
    from qtdexp.running.simulation import SimulationJob

_ENOUGH_OUTLIERS = 30


def of(job: "SimulationJob") -> list[str]:
    """Returns the warnings on a job's method, and on too few seeds for its outliers."""
    found = of_method(job)
    if 0 < (count := job.setting.outliers * job.steps * len(job.seeds)) < _ENOUGH_OUTLIERS:
        found.append(
            f"all of its seeds together meet only about {count:.2g} outliers, so its mean error "
            "and its best rate rest on a few of them; raise seeds"
        )
    return found


def of_method(job: "SimulationJob") -> list[str]:
    """Returns the warnings that hold for any number of seeds, and so for a trace too."""
    mrp, method = job.mrp, job.method
    found = overshoot.warnings(method, overshoot.greatest_product(mrp, method.variant.n_step))
    clips = isinstance(job.algorithm, RobustModel) and job.algorithm.clip
    if clips and not mrp.noise.scale and np.any(mrp.reward != mrp.reward[mrp.offsets[mrp.state]]):
        found.append(
            "some states pay one of a few exact rewards, and algo.clip takes the rarer ones for "
            "glitches, though they are real"
        )
    return found
