"""Where TD ends up with linear features or off-policy data, and whether it gets there.

Its expected update is w += α (b − A w), with A = Φᵀ D (I − γP) Φ and b = Φᵀ D r. P and r are the
policy's, and D holds the behaviour's long-run shares of visits.
"""

from typing import Any

import numpy as np
from scipy import sparse

from qtdexp._arrays import Floats
from qtdexp.engines.measures.projected import whitening
from qtdexp.engines.measures.squared import visit_shares
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP

VERSION = 1  # Part of a result's identity. Raise it when any of these numbers changes.


def tables(mrp: MRP, gamma: float, features: Features) -> dict[str, dict[str, Any]]:
    """Solves for TD's fixed point, and returns the columns of each table that is stored."""
    phi = features.matrix
    shares, truth, system = visit_shares(mrp), mrp.true_values(gamma), mrp.bellman_system(gamma)
    start = np.zeros(mrp.n_states) if mrp.first_values is None else mrp.first_values
    weighted = phi.T @ sparse.diags_array(shares)
    # Updates move w only within the span of the visited states' features.
    span = _span(phi, shares)
    a = span.T @ (weighted @ system @ phi).toarray() @ span
    b = span.T @ (weighted @ (mrp.expect(mrp.reward) - system @ start))
    eigenvalues = np.linalg.eigvals(a)
    tiny = 1e-12 * np.abs(eigenvalues).max(initial=0)
    weights = np.full(phi.shape[1], np.nan)
    if (np.abs(eigenvalues) > tiny).all():
        weights = span @ np.linalg.solve(a, b)
    values = start + phi @ weights

    alike = np.isin(np.arange(mrp.n_states), mrp.occupied) / len(mrp.occupied)
    errors = {}
    for name, measure in {"mse": alike, "visits": shares}.items():
        best = start + _projected(truth - start, phi, measure)
        errors[name] = [measure @ np.square(values - truth)]
        errors[f"best_{name}"] = [measure @ np.square(best - truth)]
    least = eigenvalues.real.min(initial=np.inf)
    return {
        "linear": {**errors, "least_eigenvalue": [least], "stable": [least > tiny]},
        "linear_values": {
            "state": mrp.names[mrp.occupied],
            "true_value": truth[mrp.occupied],
            "value": values[mrp.occupied],
            "visits": shares[mrp.occupied],
        },
        "weights": {"feature": np.arange(len(weights)), "weight": weights},
    }


def _span(phi: sparse.csr_array, shares: Floats) -> Floats:
    """Returns an orthonormal basis, (d, rank), for the features of the visited states."""
    weights = sparse.diags_array(shares)
    return np.asarray(np.linalg.qr(phi.T @ weights @ phi @ whitening(phi, weights))[0])


def _projected(values: Floats, phi: sparse.csr_array, shares: Floats) -> Floats:
    basis = whitening(phi, sparse.diags_array(shares))
    return np.asarray(phi @ (basis @ (basis.T @ (phi.T @ (shares * values)))))
