"""The mean squared projected Bellman error, under the behaviour's long-run share of visits d."""

import numpy as np
from scipy import sparse

from qtdexp._arrays import Floats
from qtdexp.engines.learner import Learner, Method
from qtdexp.engines.measures.base import Measure
from qtdexp.engines.measures.squared import visit_shares
from qtdexp.mrp import MRP


class Projected(Measure):
    """|Π δ|²_d, where δ = r + γPV − V. In a table, Π changes nothing."""

    label = "projected error"

    def __init__(self, mrp: MRP, gamma: float, method: Method, truth: Floats) -> None:
        self._system, self._rewards = mrp.bellman_system(gamma), mrp.expect(mrp.reward)
        # |Π δ|²_d = |B δ|², where the rows of B / √d are an orthonormal basis of √d Φ.
        shares = sparse.diags_array(visit_shares(mrp))
        self._to_basis = [shares.sqrt().tocsr()]
        if method.features is not None:
            phi = method.features.matrix
            self._to_basis = [(phi.T @ shares).tocsr(), sparse.csr_array(whitening(phi, shares).T)]

    @classmethod
    def check(cls, mrp: MRP, gamma: float, method: Method) -> None:
        if method.features is not None:
            method.features.check_dense("error=projected")

    def __call__(self, learner: Learner, engine: str) -> Floats:
        values = learner.values()
        seeds, states, rates = values.shape
        gaps = self._rewards[:, None] - self._system @ values.swapaxes(0, 1).reshape(states, -1)
        for matrix in self._to_basis:  # Sparse products add in order, whatever the batch.
            gaps = matrix @ gaps
        total = np.square(gaps).cumsum(axis=0)[-1] if len(gaps) else np.zeros(seeds * rates)
        return np.asarray(total.reshape(seeds, rates))


def whitening(phi: sparse.csr_array, shares: sparse.dia_array) -> Floats:
    """Returns L, (d, rank), such that the columns of Φ L are orthonormal under the shares."""
    covariance = (phi.T @ shares @ phi).toarray()
    sizes = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
    # Scaled first, so that a feature in small units is not taken for a dependent one.
    spread, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    kept = spread > 1e-12 * max(spread.max(), 1)
    return np.asarray(directions[:, kept] / np.sqrt(spread[kept]) / sizes[:, None])
