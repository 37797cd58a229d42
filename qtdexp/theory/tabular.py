"""All that `qtdexp-theory` computes for TD, QTD or PQTD in a table."""

from typing import Any

import numpy as np

from qtdexp import checks
from qtdexp.algorithms.base import Algorithm
from qtdexp.algorithms.quantiles import levels
from qtdexp.mrp import MRP
from qtdexp.theory import bounds, fixed_point, updates
from qtdexp.theory.fixed_point import FixedPoints

VERSION = 1  # Part of a result's identity. Raise it when any of these numbers changes.


def largest_m(algorithm: Algorithm, mrp: MRP) -> int:
    is_qtd = algorithm._fixed_point == "quantiles"
    return min(fixed_point.largest_m(mrp, not is_qtd), checks.MAX_QUANTILES)


def tables(
    algorithm: Algorithm, mrp: MRP, gamma: float, tolerance: float | None
) -> dict[str, dict[str, Any]]:
    """Solves for the fixed points, and returns the columns of each table that is stored."""
    is_td, is_qtd = algorithm._fixed_point == "mean", algorithm._fixed_point == "quantiles"
    m, truth = len(algorithm.initial()), mrp.true_values(gamma)

    def solve(m: int) -> FixedPoints:
        if is_td:
            return FixedPoints(truth[:, None], truth[:, None])
        return fixed_point.solve(mrp, gamma, m, not is_qtd)

    points, names = solve(m), mrp.names[mrp.occupied]
    lower, upper = points.lower[mrp.occupied], points.upper[mrp.occupied]
    limits = dict.fromkeys(bounds.NAMES, bounds.Bound(reason="it is a result about QTD"))
    if is_qtd:
        limits = bounds.bounds(mrp, gamma, m)
    moments = [
        updates.moments(algorithm, mrp, gamma, updates.displaced(mrp, points.lower, distance))
        for distance in updates.DISTANCES
    ]
    found: dict[str, dict[str, Any]] = {
        "fixed_point": {
            "state": names.repeat(m),
            "tau": np.tile([np.nan] if is_td else levels(m), len(names)),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
        },
        "bias": {
            "state": names,
            "true_value": truth[mrp.occupied],
            "lower_bias": lower.mean(axis=1) - truth[mrp.occupied],
            "upper_bias": upper.mean(axis=1) - truth[mrp.occupied],
        },
        "bounds": {
            "name": list(limits),
            "bias": [points.bias(truth)] * len(limits),
            "accuracy": [points.accuracy(gamma)] * len(limits),
            "bound": [bound.value for bound in limits.values()],
            "reason": [bound.reason for bound in limits.values()],
        },
        "updates": {
            "distance": updates.DISTANCES,
            **dict(zip(moments[0]._fields, np.transpose(moments), strict=True)),
        },
    }
    if tolerance is not None:  # The bias need not fall steadily, so we try m = 1, 2, 4, …
        tried, size = dict[int, float](), 1
        while size <= largest_m(algorithm, mrp) and min(tried.values(), default=np.inf) > tolerance:
            tried[size] = (points if size == m else solve(size)).bias(truth)
            size *= 2
        found["search"] = {"m": list(tried), "bias": list(tried.values())}
    return found
