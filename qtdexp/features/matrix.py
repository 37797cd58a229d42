"""The feature matrix Φ, checked and stored sparsely, so that updates skip its zeros."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from qtdexp import checks
from qtdexp._arrays import Floats, Ints
from qtdexp.checks import InputError
from qtdexp.mrp import MRP
from qtdexp.readers import labels

MAX_DENSE = 5000  # The most features, where a dense d × d matrix is needed.


class Features:
    def __init__(self, given: Any) -> None:
        """`given` is anything like a (states, d) array, dense or sparse."""
        try:
            if not sparse.issparse(given):
                given = np.asarray(given)
            if given.dtype.kind not in "biuf":
                raise TypeError
        except (TypeError, ValueError):
            raise InputError("features must be an array of real numbers") from None
        if given.ndim != 2 or not given.shape[1]:
            raise InputError(f"features must have the shape (states, d), not {given.shape}")
        self.matrix = sparse.csr_array(given.astype(float), copy=True)
        self.matrix.sum_duplicates()
        self.matrix.eliminate_zeros()
        self.size: int = given.shape[1]
        self.first_weights: Floats | None = None  # If set, they give the initial estimates.
        if (k := checks.first(~(np.abs(self.matrix.data) <= checks.MAX_REWARD))) is not None:
            row = self.matrix.indptr.searchsorted(k, "right") - 1
            checks.number(f"features[{row}, {self.matrix.indices[k]}]", float(self.matrix.data[k]))

    @cached_property
    def digest(self) -> str:
        parts: list[Any] = [self.matrix.shape, self.matrix.indptr, self.matrix.indices]
        parts += [self.matrix.data, () if self.first_weights is None else self.first_weights]
        return hashlib.sha256(np.concatenate(parts).astype("<f8").tobytes()).hexdigest()[:16]

    @cached_property
    def sizes(self) -> Floats:
        """Each feature's largest magnitude."""
        return np.asarray(abs(self.matrix).max(axis=0).toarray()).ravel()

    @cached_property
    def small_matrix(self) -> Floats | None:
        """Φ as a dense array, which is quicker to read if there are few features; else None."""
        return self.matrix.toarray() if self.size <= 16 else None

    def overlap(self) -> bool:
        """Whether two states' features are neither equal nor orthogonal, unlike in aggregation."""
        marks = self.matrix @ np.random.default_rng(0).normal(size=self.size)
        rows = self.matrix[np.unique(marks, return_index=True)[1]]
        if rows.shape[0] > self.size + 1:
            return True
        products = rows @ rows.T
        return bool(abs(sparse.triu(products, 1)).sum() > 1e-9 * products.diagonal().max())

    def entries(self, states: Ints) -> tuple[Ints, Ints, Floats]:
        """Returns these states' non-zero entries, in order: place in `states`, column and value.

        A state beyond the last has none.
        """
        starts = self.matrix.indptr[states]
        counts = self.matrix.indptr.take(states + 1, mode="clip") - starts
        places = np.arange(len(states)).repeat(counts)
        at = np.arange(len(places)) + (starts + counts - counts.cumsum())[places]
        return places, self.matrix.indices[at], self.matrix.data[at]

    def times(self, weights: Floats) -> Floats:
        """Computes Φ W for each seed: (seeds, d, …) → (seeds, states, …)."""
        by_feature = np.moveaxis(weights, 1, 0)
        product = self.matrix @ by_feature.reshape(self.size, -1)
        return np.ascontiguousarray(np.moveaxis(product.reshape(-1, *by_feature.shape[1:]), 0, 1))

    def for_states_of(self, mrp: MRP) -> "Features":
        """Matches the rows to the MRP's states. One never occupied needs no row, and gets zeros."""
        length, names = self.matrix.shape[0], [str(name) for name in mrp.names]
        rows = labels.rows_of(length, names, mrp.occupied, "the features")
        if rows is None or length == mrp.n_states:
            self.check_states(mrp.n_states)
            return self
        shape = mrp.n_states, length
        picks = sparse.csr_array((np.ones(len(rows)), (mrp.occupied, rows)), shape=shape)
        return Features(picks @ self.matrix)

    def check_states(self, states: int) -> None:
        if self.matrix.shape[0] != states:
            raise InputError(
                f"features must have a row for each of the {states:,} states; "
                f"they have the shape {self.matrix.shape}"
            )

    def check_dense(self, user: str) -> None:
        if self.size > MAX_DENSE:
            raise InputError(f"{user} takes at most {MAX_DENSE:,} features, not {self.size:,}")
