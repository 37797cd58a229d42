"""The MRPs and the samplers against their laws."""

import numpy as np
import pytest
from scipy import stats

from qtdexp import MRP, engines
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.cycle import cycle
from qtdexp.envs.dirichlet import dirichlet
from qtdexp.envs.garnet import garnet
from qtdexp.noise.exponential import Exponential
from qtdexp.noise.exponential_mirrored import MirroredExponential
from qtdexp.noise.gaussian import Gaussian
from qtdexp.noise.t2 import StudentT2

LAWS = [(Gaussian, stats.norm()), (Exponential, stats.expon(-1)), (StudentT2, stats.t(2))]
EPISODIC = MRP([0, 1, 1], [1, 0, 2], [1, 0.7, 0.3], [1, 2, 3], [0, 0, 1], start=[0.2, 0.8, 0])
UNLIKELY = 1e-4


def matrix(mrp):
    dense = np.zeros((mrp.n_states, mrp.n_states))
    np.add.at(dense, (mrp.state, mrp.next_state), mrp.probability)
    return dense


@pytest.mark.parametrize(("noise", "law"), LAWS)
def test_rewards_follow_their_law(noise, law):
    mrp = cycle().with_noise(noise(scale=2.5))
    chunk = Trajectories(mrp, 0.9, range(50)).sample(1000)
    residuals = (chunk.reward - mrp.reward[chunk.state]) / 2.5
    assert stats.kstest(residuals.ravel(), law.cdf).pvalue > UNLIKELY


@pytest.mark.parametrize(("noise", "law"), LAWS)
def test_closed_forms_agree_with_scipy(noise, law):
    z = np.array([-30, -3, -0.7, 0, 0.4, 2, 30])
    tail = np.where(z < 0, law.cdf(z), law.sf(z))
    np.testing.assert_allclose(noise().cdf(z), law.cdf(z))
    np.testing.assert_allclose(noise()._density(z), law.pdf(z))
    np.testing.assert_allclose(noise()._tail(z), tail)
    np.testing.assert_allclose(np.exp(noise()._log_tail(z)), tail)


@pytest.mark.parametrize("mrp", [dirichlet(), garnet(), cycle(), EPISODIC])
def test_transitions_follow_the_matrix(engine, mrp):
    chunk = Trajectories(mrp, 0.9, range(100), engines.walker(engine)).sample(2000)
    counts = np.zeros((mrp.n_states, mrp.n_states))
    np.add.at(counts, (chunk.state, chunk.next_state), 1)
    expected = matrix(mrp) * counts.sum(axis=1, keepdims=True)
    possible = expected > 0
    assert not counts[~possible].any()
    distance = ((counts - expected)[possible] ** 2 / expected[possible]).sum()
    assert stats.chi2.sf(distance, max(1, possible.sum() - len(mrp.occupied))) > UNLIKELY
    goes_on = chunk.discount[:, :-1] > 0
    assert (chunk.state[:, 1:] == chunk.next_state[:, :-1])[goes_on].all()


def test_the_start_is_uniform():
    starts = Trajectories(garnet(), 0.9, range(4000)).position
    assert stats.chisquare(np.bincount(starts, minlength=20)).pvalue > UNLIKELY


def test_a_terminal_transition_restarts_from_the_start_distribution():
    chunk = Trajectories(EPISODIC, 0.9, range(20)).sample(1000)
    assert ((chunk.discount == 0) == (chunk.next_state == 2)).all()
    restarts = chunk.state[:, 1:][chunk.discount[:, :-1] == 0]
    assert stats.binomtest(int(restarts.sum()), len(restarts), 0.8).pvalue > UNLIKELY


@pytest.mark.parametrize("mrp", [dirichlet().with_noise(StudentT2()), EPISODIC])
def test_a_trajectory_depends_on_its_seed_alone(engine, mrp):
    whole = Trajectories(mrp, 0.9, range(12)).sample(300)
    first = Trajectories(mrp, 0.9, range(7, 9), engines.walker(engine))
    head = first.sample(111)
    second = Trajectories(mrp, 0.9, range(7, 9), engines.walker(engine))
    second.skip(111, first.position)
    for expected, *pieces in zip(whole[:4], head[:4], second.sample(189)[:4], strict=True):
        np.testing.assert_array_equal(np.hstack(pieces), expected[7:9])
    assert (whole.state[7] != whole.state[8]).any()


def test_noise_changes_no_state_and_draws_share_no_noise():
    def sample(mrp):
        chunk = Trajectories(mrp, 0.9, range(1)).sample(2000)
        return chunk.state[0], chunk.reward[0] - mrp.expect(mrp.reward)[chunk.state[0]]

    states, noise = sample(garnet().with_noise(Gaussian()))
    np.testing.assert_array_equal(states, sample(garnet())[0])
    assert stats.pearsonr(noise, sample(garnet(seed=1).with_noise(Gaussian()))[1]).pvalue > UNLIKELY


def test_the_environments_are_the_papers():
    assert (np.sort(matrix(garnet()))[:, ::-1] == [1 / 6] * 6 + [0] * 14).all()
    np.testing.assert_array_equal(matrix(cycle()), np.roll(np.eye(10), 1, axis=1))
    entries = np.concatenate([matrix(dirichlet(seed=k))[:, 0] for k in range(50)])
    assert stats.kstest(entries, stats.beta(1, 19).cdf).pvalue > UNLIKELY
    assert stats.kstest(cycle(2000).reward, stats.norm.cdf).pvalue > UNLIKELY


@pytest.mark.parametrize(
    ("mrp", "gamma"), [(garnet(), 0.9), (garnet(900), 0.99), (cycle(2000), 0.999)]
)
def test_true_values_solve_the_bellman_equation(mrp, gamma):
    expected = np.linalg.solve(np.eye(mrp.n_states) - gamma * matrix(mrp), mrp.expect(mrp.reward))
    np.testing.assert_allclose(mrp.true_values(gamma), expected, atol=1e-10)


def test_true_values_stop_at_a_terminal():
    # V₀ = 1 + V₁/2 and V₁ = 0.7 (2 + V₀/2) + 0.3 × 3, so V₁ = 2.65 / 0.825.
    np.testing.assert_allclose(EPISODIC.true_values(0.5), [1 + 2.65 / 1.65, 2.65 / 0.825, 0])


def test_abandoned_states():
    assert MRP([0, 1, 2], [1, 2, 1], 1, 0).abandoned_states().tolist() == [0]
    assert MRP([0, 1], [0, 1], 1, 0).abandoned_states().tolist() == [0, 1]
    assert not len(EPISODIC.abandoned_states()) and not len(cycle().abandoned_states())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([0], [0], [0.5], [0]), "state 0 sum to 0.5"),
        (([0, 0], [0, 0], [-0.5, 1.5], 0), "probability=-0.5"),
        (([0], [1], [1], [0]), "state 1 has no transitions"),
        (([0], [0], [1], [np.inf]), "reward=inf"),
        (([0.5], [0], [1], [0]), "state=0.5"),
        (([0, 1], [0, 1, 2], 1, 0), "of one length"),
    ],
)
def test_a_faulty_mrp_is_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        MRP(*columns)


def test_the_mirrored_exponential():
    u, law = np.linspace(0.01, 0.99, 9), MirroredExponential()
    np.testing.assert_allclose(law.quantile(u), 1 - stats.expon.ppf(1 - u))
    np.testing.assert_allclose(law.cdf(np.append(law.quantile(u), 2)), [*u, 1])
