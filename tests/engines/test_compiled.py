"""The compiled engine gives the numpy engine's bits. scripts/test_arm runs this too."""

import itertools

import numpy as np
import pytest

from qtdexp import engines
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.huber_td import HuberTD
from qtdexp.algorithms.pqtd import PQTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.td import TD
from qtdexp.algorithms.td_lambda import TDLambda
from qtdexp.algorithms.tdrc import TDRC
from qtdexp.engines.learner import Method, Variant
from qtdexp.engines.trajectories import Chunk
from qtdexp.features.matrix import Features
from qtdexp.schedules import Constant, Polynomial

pytest.importorskip("numba")

SEEDS, STATES, STEPS = 2, 4, 60
STATE = np.int32  # As in a run. Each kernel would be compiled again for another type.
RATES = np.geomspace(0.01, 8, 9)  # One more than a vector's worth.

ALGORITHMS = [
    TD(),
    HuberTD(0.3),
    *(QTD(m) for m in (1, 5, 32, 33, 128, 300)),
    *(QTD(m, kappa) for m, kappa in [(1, 1), (20, 1e-9), (128, 1), (131, 0.01)]),
    *(PQTD(m) for m in (1, 7, 300)),
    CTD(2, 0, 1),
    CTD(51, -3, 5),
    TDLambda(0.7),
    TDRC(0.5),
]


def sparse_features():
    rng = np.random.default_rng(0)
    phi = rng.normal(size=(STATES, 5)) * (rng.random((STATES, 5)) < 0.7) / 2
    phi[2] = 0
    return Features(phi)


CASES = {
    "plain": {},
    "schedule, off-policy": {"schedule": Polynomial(), "off_policy": True},
    "features, off-policy": {"features": sparse_features(), "off_policy": True},
    "schedule, one rate": {"schedule": Polynomial(), "rates": np.array([0.7])},
    "features, two rates": {"features": sparse_features(), "rates": np.array([0.1, 0.7])},
    "schedule, variant": {"schedule": Polynomial(), "variant": Variant(3, 1.0, 2.0)},
    "features, variant": {"features": sparse_features(), "variant": Variant(3, 1.0, 2.0, True)},
    "features, averaged, five blocks": {
        "features": sparse_features(),
        "variant": Variant(average=0.5),
        "rates": np.geomspace(0.01, 2, 40),
    },
}


def steps(off_policy):
    """One seed has heavy tails. The other's rewards are 0 or 1, so its quantiles tie and cross."""
    rng, shape = np.random.default_rng(1), (SEEDS, STEPS)
    reward = np.stack([rng.standard_t(2, STEPS), rng.random(STEPS) < 0.2])
    discount = np.where(rng.random(shape) < 0.2, 0, 0.9)
    ratio = rng.choice([0, 0.7, 1, 2.3], shape) if off_policy else None
    x, y = rng.integers(STATES, size=(2, *shape)).astype(STATE)
    return Chunk(x, reward, discount, y, ratio)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("algorithm", ALGORITHMS, ids=str)
def test_the_same_bits_even_if_the_engines_take_turns(algorithm, case):
    method = Method(algorithm, **{"schedule": Constant(), "rates": RATES, **CASES[case]})
    assert engines.learner_type(method, "numba").engine == "numba"
    chunk, saved = steps(method.off_policy), None
    expected = engines.learner(method, "numpy", SEEDS, STATES)
    expected.learn(chunk, 0, STEPS)
    for engine, *edges in ("numba", 0, 1, 25), ("numpy", 25, 30), ("numba", 30, 41, STEPS):
        found = engines.learner(method, engine, SEEDS, STATES)
        if saved:
            found.restore(saved)
        for start, stop in itertools.pairwise(edges):
            found.learn(chunk, start, stop)
        saved = found.save()
    assert np.isfinite(expected.values()).all()
    np.testing.assert_array_equal(found.parameters(), expected.parameters())
    np.testing.assert_array_equal(found.values(), expected.values())


def assert_counts(rows, numbers):
    """In a step from each state to each, whose targets are the next row plus 3."""
    m, offset = rows.shape[1], 2**33 if numbers == "int64" else 0
    key = "theta" if numbers == "float" else "points"
    method = Method(QTD(m), Constant(), np.array([2.0 * m]), off_policy=numbers == "float")
    for x, y in itertools.product(np.arange(STATES, dtype=STATE), repeat=2):
        learner = engines.learner(method, "numba", 1, STATES)
        learner.restore({key: offset + rows[None, :, None]})
        learner.learn(Chunk(*(np.array([[v]]) for v in (x, 3.0, 1.0, y))), 0, 1)
        count = (rows[y, :, None] + 3 < rows[x]).sum(axis=0)
        moved = learner.save()[key][0, x, 0] - offset - rows[x]
        np.testing.assert_allclose(moved, np.arange(1, 2 * m, 2) - 2 * count, atol=1e-6)


@pytest.mark.parametrize("m", [31, 40, 128, 129, 1100])
@pytest.mark.parametrize("disorder", [0, 2, 30, 10_000])
@pytest.mark.parametrize("numbers", ["int32", "int64", "float"])
def test_counts_in_any_disorder(m, disorder, numbers):
    """Rows that rise by about 1 a place, but for noise. State 1's are far more spread out."""
    rng = np.random.default_rng(m)
    rows = (np.arange(m) + disorder * rng.normal(size=(STATES, m))).round().astype(np.int64)
    rows[1] *= 9
    assert_counts(rows, numbers)


@pytest.mark.parametrize("gap", [-4, -3, -2, 2, 3, 4])
@pytest.mark.parametrize("numbers", ["int32", "int64", "float"])
def test_counts_where_rows_are_apart_but_for_one_place(gap, numbers):
    """That place is in the middle of a row, and ties with the other row or just misses it."""
    rows = np.array([[0], [0], [100], [100]]).repeat(40, axis=1)
    rows[1, 20], rows[3, 20] = 100 + gap, gap
    assert_counts(rows, numbers)


@pytest.mark.parametrize("m", [2, 7, 8, 9, 127, 128, 129, 255, 1000, 8193, 32_768])
def test_values_are_summed_in_numpys_order(m):
    theta = np.random.default_rng(0).standard_t(1, (1, 20, 2, m))
    method = Method(PQTD(m), Polynomial(), np.array([0.1, 1]))
    learner = engines.learner(method, "numba", 1, 20)
    learner.restore({"theta": theta})
    np.testing.assert_array_equal(learner.values(), theta.mean(axis=-1))


@pytest.mark.parametrize("algorithm", [QTD(3), QTD(200), QTD(200, 1), CTD(), TDRC()], ids=str)
def test_a_run_that_overflows_is_lost_alone(algorithm):
    chunk = steps(off_policy=True)
    chunk.ratio[0] = 1e308
    method = Method(algorithm, Constant(), RATES, features=sparse_features(), off_policy=True)
    found = []
    for engine in "numpy", "numba":
        learner = engines.learner(method, engine, SEEDS, STATES)
        with np.errstate(over="ignore", invalid="ignore"):
            learner.learn(chunk, 0, STEPS)
            found.append(learner.values())
        assert not np.isfinite(found[-1][0, 0, -1])
    np.testing.assert_array_equal(found[0][1], found[1][1])
