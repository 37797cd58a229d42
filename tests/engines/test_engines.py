"""Every engine against a plain loop over the equations, and against each other."""

import os
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import plain_loop, succeed

import qtdexp
from qtdexp import engines
from qtdexp.algorithms.pqtd import PQTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.td import TD
from qtdexp.engines.general import GeneralLearner
from qtdexp.engines.learner import Method
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.cycle import cycle
from qtdexp.envs.garnet import garnet
from qtdexp.noise.t2 import StudentT2
from qtdexp.schedules import Constant

ALGOS = ["td", "qtd", "pqtd"]
ENGINES = ["numpy"] if engines.lacks_numba() else ["numpy", "numba"]  # To share a slow plain loop.


def fit(transitions, **options):
    x, r, y, terminal = zip(*transitions, strict=True)
    return qtdexp.estimate(x, r, y, terminals=terminal, n_states=3, **options)


def steps(rewards):
    state, terminal = st.integers(0, 2), st.sampled_from([False] * 5 + [True])
    return st.lists(st.tuples(state, rewards, state, terminal), min_size=5, max_size=40)


@pytest.mark.parametrize("algo", ALGOS)
@settings(max_examples=60)
@given(
    transitions=steps(st.sampled_from([0.01, 1.0, 1.0, 1e9])),
    m=st.sampled_from([1, 2, 3, 7, 16, 17, 32, 33, 77, 128, 131]),
    lr=st.floats(0.005, 10),
    gamma=st.floats(0, 0.99),
    seed=st.integers(0, 999),
)
def test_matches_a_plain_loop(algo, transitions, m, lr, gamma, seed):
    noise = np.random.default_rng(seed).normal(size=len(transitions))  # So there are no ties.
    transitions = [(x, r * z, y, end) for (x, r, y, end), z in zip(transitions, noise, strict=True)]
    expected = plain_loop(algo, transitions, 3, m, lr, gamma)
    for engine in ENGINES:
        got = fit(transitions, algo=algo, m=m, lr=lr, gamma=gamma, engine=engine)
        np.testing.assert_allclose(got.quantiles, expected, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(got.values, expected.mean(axis=1), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("algo", ["qtd", "pqtd"])
@settings(max_examples=40)
@given(transitions=steps(st.integers(-2, 2)), m=st.sampled_from([1, 2, 4, 16, 64]))
def test_ties_fall_as_in_exact_arithmetic(algo, transitions, m):
    expected = plain_loop(algo, transitions, 3, m, 2.0, 0.5, Fraction)
    for engine in ENGINES:
        got = fit(transitions, algo=algo, m=m, lr=2.0, gamma=0.5, engine=engine)
        np.testing.assert_array_equal(got.quantiles, expected)


def test_worked_example_with_ties(engine):
    # m = 2, so τ = (1/4, 3/4); α = 1, γ = 1/2; one state that leads to itself.
    # r = 0:    targets (0, 0) tie with θ = (0, 0) and do not count:   θ = (1/4, 3/4).
    # r = 1/8:  targets (1/4, 1/2). The first ties with θ₁; both are below θ₂: θ = (1/2, 1/2).
    # r = 0:    targets (1/4, 1/4) are below both:                     θ = (−1/4, 1/4).
    for count, expected in enumerate([[0.25, 0.75], [0.5, 0.5], [-0.25, 0.25]], 1):
        states, rewards = [0] * count, [0, 0.125, 0][:count]
        got = qtdexp.estimate(states, rewards, states, m=2, lr=1, gamma=0.5, engine=engine)
        assert got.quantiles[0].tolist() == expected


@pytest.mark.parametrize("m", [9, 128, 300])
def test_crossed_quantiles_keep_their_levels(m):
    transitions = [
        (t % 3, [0.31, -0.73, 0.17][t % 3] * np.pi, (t + 1) % 3, False) for t in range(60)
    ]
    expected = plain_loop("qtd", transitions, 3, m, 7.0, 0.9)
    assert (np.diff(expected) < 0).any()
    for engine in ENGINES:
        got = fit(transitions, m=m, lr=7.0, engine=engine)
        np.testing.assert_allclose(got.quantiles, expected, atol=1e-9)


def learn(learner_type, algorithm, mrp, updates, rates=(0.005, 0.3, 2.0, 10.0)):
    learner = learner_type(Method(algorithm, Constant(), np.array(rates)), 2, mrp.n_states)
    learner.learn(Trajectories(mrp, 0.9, range(2)).sample(updates), 0, updates)
    return learner


def tuned(algorithm, engine):
    return engines.learner_type(Method(algorithm, Constant(), np.ones(1)), engine)


@pytest.mark.parametrize("mrp", [garnet(8, 3).with_noise(StudentT2()), cycle(3)])
@pytest.mark.parametrize(
    "algorithm", [TD(), QTD(1), QTD(20), QTD(128), QTD(1300), PQTD(70)], ids=str
)
def test_tuned_kernels_match_the_definition(engine, algorithm, mrp):
    """At m = 1,300 this checks the kernels' many tiles against a count by sorting."""
    expected = learn(GeneralLearner, algorithm, mrp, 200)
    got = learn(tuned(algorithm, engine), algorithm, mrp, 200)
    np.testing.assert_allclose(got.parameters(), expected.parameters(), rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(got.values(), expected.values(), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("algorithm", [QTD(5), QTD(130), PQTD(19)], ids=str)
def test_integers_widen_before_they_overflow(engine, algorithm):
    # Start just below 2³¹. Under huge rewards no target is ever below, so n_i rises by 2i − 1.
    m, mrp = algorithm.m, cycle(1)
    learner = tuned(algorithm, engine)(Method(algorithm, Constant(), np.ones(1)), 1, 1)
    learner.restore({"points": np.full((1, 1, 1, m), 2**31 - 100)})
    chunk = Trajectories(mrp, 0.9, range(1)).sample(50)
    learner.learn(chunk._replace(reward=np.full((1, 50), 1e300)), 0, 50)
    expected = 2**31 - 100 + 50 * np.arange(1, 2 * m, 2)
    assert learner.save()["points"].ravel().tolist() == expected.tolist()
    assert learner.values().item() == pytest.approx(expected.mean() / (2 * m), rel=1e-14)


def test_a_long_climb_widens_on_the_way(engine):
    zeros, m = np.zeros(9000, int), 1024
    got = qtdexp.estimate(zeros, zeros + 1e9, zeros, m=m, lr=0.5, engine=engine)
    np.testing.assert_allclose(got.quantiles[0], 9000 * 0.5 * (np.arange(m) + 0.5) / m)


def test_a_subclass_gets_no_kernel(engine):
    class Frozen(QTD):
        def update(self, theta, step):
            return theta

    assert not qtdexp.estimate([0], [1.0], [0], algo=Frozen(4), engine=engine).values.any()


PORTABLE = """
import gc
gc.set_threshold(100_000)  # As the commands do. numba makes many objects.
import numpy as np, qtdexp
rng = np.random.default_rng(0)
x, r = rng.integers(3, size=301), rng.standard_t(2, 300) / 9
for algo, m in [("td", 1), ("qtd", 1), ("qtd", 20), ("qtd", 128), ("qtd", 200), ("pqtd", 20)]:
    a, b = (qtdexp.estimate(x[:-1], r, x[1:], algo, m, 3.0, engine=e) for e in ("numpy", "numba"))
    assert np.array_equal(a.quantiles, b.quantiles) and np.array_equal(a.values, b.values), m
print("same")
"""


@pytest.mark.parametrize("target", ["generic", "haswell"])
def test_other_instruction_sets_give_the_same_bits(target):
    binding = pytest.importorskip("llvmlite.binding")
    if target == "haswell" and not binding.get_host_cpu_features().get("avx512f"):
        pytest.skip("without AVX-512, either all other tests use AVX2 or none can")
    features = "+avx2,+fma" if target == "haswell" else ""
    environment = {**os.environ, "NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": features}
    assert succeed(sys.executable, "-c", PORTABLE, env=environment).stdout == "same\n"


def test_runs_with_nowhere_to_cache():
    pytest.importorskip("numba")
    code = "import qtdexp; print(qtdexp.estimate([0], [2], [0], m=1, lr=1, engine='numba').values)"
    unwritable = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": f"{os.devnull}/cache",
    }
    assert succeed(sys.executable, "-c", code, env={**os.environ, **unwritable}).stdout == "[0.5]\n"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"states": [0, 1, 0]}, "states has length 3"),
        ({"states": [0, -1]}, r"states\[1\]"),
        ({"next_states": [0.5, 1]}, r"next_states\[0\]"),
        ({"rewards": [1, np.nan]}, r"rewards\[1\]"),
        ({"rewards": [[1, 2]]}, "one dimension"),
        ({"rewards": ["a", "b"]}, "rewards must hold numbers"),
        ({"terminals": [0, 2]}, r"terminals\[1\]"),
        ({"n_states": 1}, "n_states=1"),
        ({"algo": "qdt"}, "did you mean qtd"),
        ({"m": 0}, "m=0"),
        ({"m": True}, "m=True"),
        ({"lr": -1}, "lr=-1"),
        ({"gamma": 1}, "gamma=1"),
        ({"engine": "gpu"}, "engine='gpu'"),
    ],
)
def test_estimate_checks_its_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        qtdexp.estimate(**{"states": [0, 1], "rewards": [1, 2], "next_states": [1, 0], **change})
