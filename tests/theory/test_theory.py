"""Fixed points, bounds and update moments, against closed forms and simulation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import DATA, command, succeed, table

import qtdexp
from qtdexp import MRP, Noise, Step
from qtdexp.algorithms.pqtd import PQTD
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.quantiles import levels
from qtdexp.algorithms.td import TD
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.cycle import cycle
from qtdexp.envs.garnet import garnet
from qtdexp.noise.deterministic import Deterministic
from qtdexp.noise.exponential import Exponential
from qtdexp.noise.gaussian import Gaussian
from qtdexp.noise.t2 import StudentT2
from qtdexp.theory import bounds, updates
from qtdexp.theory.fixed_point import solve

COIN = MRP(0, 0, 0.5, [0, 10])
LAWS = [(Gaussian(), stats.norm()), (Exponential(), stats.expon(-1)), (StudentT2(), stats.t(2))]


class Uniform(Noise):
    variance, bounds, sub_gaussian = 1 / 3, (-1, 1), 1 / 3

    def quantile(self, u):
        return 2 * u - 1

    def cdf(self, z):
        return np.clip((z + 1) / 2, 0, 1)


def test_the_two_state_example(out):
    path = DATA / "mrp" / "two-states.csv"
    done = succeed(
        "qtdexp-theory", "env=file", f"env.path={path}", "gamma=0.5", "m=1", f"out={out}"
    )
    points = table(out, "fixed_point")
    assert points.state.tolist() == ["1", "2"] and points.tau.tolist() == [0.5, 0.5]
    np.testing.assert_allclose(points[["lower", "upper"]], [[1, 4], [-2, 1]], atol=1e-8)
    np.testing.assert_allclose(table(out, "bias").true_value, [2.5, -0.5])
    # The rewards span 3, so Proposition 4.1 gives 3 / (2 × 1 × 0.25) = 6.
    assert "at worst: 1.5" in done.stdout and "Proposition 4.1: at most 6" in done.stdout


@pytest.mark.parametrize("one_step", [False, True])
@pytest.mark.parametrize("m", [1, 3, 6])
def test_exact_ties_on_garnet(m, one_step):
    """Plain iteration with rational CDFs, in which six sixths are exactly one."""
    mrp = garnet(8, 6)
    found, successors = solve(mrp, 0.7, m, one_step), mrp.next_state.reshape(8, 6)
    for got, upper in ((found.lower, False), (found.upper, True)):
        theta = np.zeros((8, m))
        for _ in range(80):
            ahead = theta.mean(axis=1, keepdims=True) if one_step else theta
            atoms = np.sort(mrp.reward[::6, None] + 0.7 * ahead[successors].reshape(8, -1))
            ranks = [Fraction(2 * i + 1, 2 * m) * atoms.shape[1] for i in range(m)]
            theta = atoms[:, [math.floor(r) if upper else math.ceil(r) - 1 for r in ranks]]
        np.testing.assert_allclose(got, theta, atol=1e-8)


@pytest.mark.parametrize("one_step", [False, True])
@pytest.mark.parametrize(("noise", "law"), LAWS)
def test_the_cdf_of_the_target_is_tau(noise, law, one_step):
    mrp = garnet().with_noise(noise)
    theta = solve(mrp, 0.9, 33, one_step).lower
    ahead = theta.mean(axis=1, keepdims=True) if one_step else theta
    atoms = (mrp.reward[:, None] + 0.9 * ahead[mrp.next_state]).reshape(20, 1, -1)
    cdf = law.cdf(theta[..., None] - atoms).mean(axis=2)
    np.testing.assert_allclose(cdf, np.tile(levels(33), (20, 1)), atol=1e-10)


@pytest.mark.parametrize(
    ("noise", "lower", "upper"),
    [
        (Deterministic(), 0, 10),
        (Uniform(), 1, 9),
        (Gaussian(0.5), 5, 5),  # The tails, of 1e-23, must balance.
        (Gaussian(0.01), 5, 5),  # Here they underflow.
        (Gaussian(1e-7), 5, 5),  # Newton's steps are tiny here, however far the root.
        (Exponential(0.001), 9.999, 9.999),  # The CDF stays below 1/2 until the upper atom begins.
    ],
)
def test_the_median_of_a_coin(noise, lower, upper):
    found = solve(COIN.with_noise(noise), 0.0, 1, False)
    assert (found.lower.item(), found.upper.item()) == pytest.approx((lower, upper), abs=1e-8)


@pytest.mark.parametrize("algo", ["qtd", "pqtd"])
def test_a_simulation_with_a_small_rate_ends_near_the_fixed_point(algo):
    mrp = MRP([0, 0, 1, 1], [0, 1, 0, 1], [0.3, 0.7, 0.8, 0.2], [1, 0, -1, 2], [0, 0, 0, 1])
    mrp = mrp.with_noise(Exponential())
    x, r, discount, y = (
        column[0] for column in Trajectories(mrp, 0.7, range(1)).sample(120_000)[:4]
    )
    fit = qtdexp.estimate(x, r, y, algo, 3, 0.001, 0.7, terminals=discount == 0)
    found = solve(mrp, 0.7, 3, algo == "pqtd")
    # A quantile jitters by about sqrt(α / 8 density) ≈ 0.03.
    np.testing.assert_allclose(fit.quantiles, found.lower, atol=0.12)
    assert found.bias(fit.values) < found.bias(mrp.true_values(0.7)) / 2  # Nearer than the truth.


@pytest.mark.filterwarnings("ignore:reward.scale has no effect")
@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    states=st.integers(1, 4),
    m=st.integers(1, 20),
    gamma=st.sampled_from([0, 0.1, 0.5, 0.9]),
    noise=st.sampled_from([Deterministic, Gaussian, Exponential, StudentT2, Uniform]),
    scale=st.sampled_from([0.1, 1, 10]),
    episodic=st.booleans(),
)
def test_the_bounds_hold(seed, states, m, gamma, noise, scale, episodic):
    rng, shape = np.random.default_rng(seed), (states, 3)
    moves = rng.integers(states, size=shape), rng.dirichlet([0.4] * 3, states)
    ends = episodic & (rng.random(shape) < 0.3)
    mrp = MRP(np.arange(states)[:, None], *moves, rng.normal(5, 1, shape), ends).with_noise(
        noise(scale)
    )
    bias = solve(mrp, gamma, m, False).bias(mrp.true_values(gamma))
    applying = [bound.value for bound in bounds.bounds(mrp, gamma, m).values() if not bound.reason]
    assert len(applying) == {Deterministic: 3, Uniform: 3, Gaussian: 2}.get(noise, 1)
    assert bias <= min(applying) + 1e-8


def test_the_bounds_in_closed_form():
    # One state, m = 4, γ = 1/2. For Gaussian noise, q̄ = −q̲ = Φ⁻¹(7/8), and each tail is φ(q̄) − q̄/8.
    q, root = stats.norm.ppf(7 / 8), math.sqrt(2 * math.log(8))
    found = bounds.bounds(cycle(1).with_noise(Gaussian(3)), 0.5, 4)
    assert found["Proposition 4.3"].value == pytest.approx(3 * (2 * root + 1 / root) / 2)
    assert found["Corollary B.2"].value == pytest.approx(
        6 * (q / 2 + 2 * (stats.norm.pdf(q) - q / 8))
    )
    # For t2, each tail is (sqrt(2 + q̄²) − q̄) / 2.
    q, found = stats.t(2).ppf(7 / 8), bounds.bounds(cycle(1).with_noise(StudentT2()), 0.5, 4)
    assert found["Corollary B.2"].value == pytest.approx(2 * (q / 2 + math.sqrt(2 + q * q) - q))
    assert "not sub-Gaussian" in found["Proposition 4.3"].reason


@pytest.mark.parametrize("algorithm", [TD(), QTD(6), PQTD(6)], ids=str)
def test_update_moments_match_samples(algorithm):
    mrp, rng = garnet(3, 2).with_noise(Exponential()), np.random.default_rng(0)
    theta = np.sort(rng.normal(size=(3, len(algorithm.initial()))))
    edges = rng.integers(2, size=(3, 100_000)) + 2 * np.arange(3)[:, None]
    k, one = edges.ravel(), np.ones((edges.size, 1))
    step = Step(
        mrp.reward[k, None] + rng.exponential(one) - 1, 0.9 * one, theta[mrp.next_state[k]], one
    )
    change = (algorithm.update(theta[mrp.state[k]], step) - theta[mrp.state[k]]).reshape(
        *edges.shape, -1
    )
    sampled = change.var(1).mean(), change.mean(2).var(1).mean(), np.abs(change.mean(1)).mean()
    assert updates.moments(algorithm, mrp, 0.9, theta) == pytest.approx(sampled, rel=0.02)


def test_td_under_t2_has_infinite_variance():
    assert (
        updates.moments(TD(), cycle().with_noise(StudentT2()), 0.9, np.zeros((10, 1))).variance
        == np.inf
    )


def test_rounding_error_is_not_called_bias(out, tmp_path):
    (tmp_path / "m.csv").write_text("state,next_state,probability,reward\na,b,1,1e9\nb,a,1,1e9")
    job = "env=file", f"env.path={tmp_path / 'm.csv'}", "gamma=0.99", "m=7", f"out={out}"
    assert "at worst: 0 (below" in succeed("qtdexp-theory", *job, warm=True).stdout


def test_tiny_noise_picks_a_member_of_the_set():
    plain, noisy = (
        solve(garnet().with_noise(n), 0.9, 4, False) for n in (Deterministic(), Exponential(1e-6))
    )
    assert (plain.upper - plain.lower).max() > 0.1
    np.testing.assert_allclose(noisy.lower, plain.upper, atol=1e-4)


def test_the_smallest_m_for_a_tolerance(out):
    job = "env=cycle", "reward=exponential", "m=2", "tolerance=0.3", f"out={out}"
    done = succeed("qtdexp-theory", *job, warm=True)
    mrp = cycle().with_noise(Exponential())
    biases = {m: solve(mrp, 0.9, m, False).bias(mrp.true_values(0.9)) for m in (1, 2, 4, 8, 16, 32)}
    assert f"within 0.3: m={min(m for m in biases if biases[m] <= 0.3)}," in done.stdout
    assert "Proposition 4.1: does not apply, as the rewards are not bounded" in done.stdout


@pytest.mark.parametrize(
    "argument", ["algo=ctd", "algo.kappa=1", "tolerance=0", "gamma=0.99999", "m=5000"]
)
def test_refusals(out, argument):
    done = command("qtdexp-theory", "reward=t2", argument, f"out={out}", warm=True)
    assert done.returncode == 2 and f"error: {argument.split('=')[0]}=" in done.stderr
    assert not out.exists()


def test_random_mean_rewards_count_by_hoeffdings_lemma():
    # A coin that pays 0 or 10 has σ = 10/2. One state has no range of means; m = 4 and γ = 1/2.
    root = math.sqrt(2 * math.log(8))
    found = bounds.bounds(COIN, 0.5, 4)["Proposition 4.3"]
    assert found.value == pytest.approx((2 * 5 * root + 5 / root) / 2)


def test_states_are_displaced_up_and_down_by_turns():
    moved = updates.displaced(cycle(3), np.ones((3, 2)), 10)
    assert moved.tolist() == [[11, 11], [-9, -9], [11, 11]]
