"""`algo=robust_model`: its rule against a plain loop, and where it must equal the plain model."""

import itertools

import numpy as np
import pytest
from scipy import optimize
from support import folders

import qtdexp
from qtdexp import engines
from qtdexp.algorithms.robust_model import RobustModel
from qtdexp.engines.learner import Method, Variant
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.random_walk import random_walk
from qtdexp.noise.t2 import StudentT2
from qtdexp.schedules import Constant


def plain_rule(x, r, rho):
    """The states' means, and how many levels of clipping were accepted."""

    def huber(own, level):
        def excess(mean):
            return rho[own] @ np.clip(r[own] - mean, -level, level)

        return optimize.brentq(excess, r.min(), r.max(), xtol=1e-12)

    medians = np.array([np.median(r[x == state]) for state in range(4)])
    distances = sorted((d for d in np.abs(r - medians[x]) if d), reverse=True)
    levels = [distances[2**j - 1] for j in range(1, 20) if 2**j <= len(distances) / 3]
    means = [np.array([huber(x == k, level) for k in range(4)]) for level in [np.inf, *levels]]
    clipped = [
        rho * np.clip(r - m[x], -c, c) for m, c in zip(means, [np.inf, *levels], strict=True)
    ]
    worst = np.zeros(len(means))  # Each level's widest gap to a milder one, in standard errors.
    for i, j in itertools.combinations(range(len(means)), 2):
        error = np.sqrt(np.sum((clipped[i] - clipped[j]) ** 2))
        worst[j] = max(worst[j], abs(rho @ (means[i] - means[j])[x]) / error)
    depth = np.argmax(worst > 1.5) - 1 if worst.max() > 2.5 else len(levels)
    return means[depth], depth


def fitted(x, r, algo="robust_model", **keys):
    return qtdexp.estimate(x, r, np.roll(x, -1), algo, **keys).values


def test_the_means_follow_the_rule_as_written():
    depths = set()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x, rho = rng.integers(4, size=500), rng.choice([0.5, 3], 500) ** (seed % 2)
        noise = rng.standard_t(1.5, 500) if seed < 4 else rng.pareto(2, 500)
        r = 1000 * (noise + 50 * x)
        means, depth = plain_rule(x, r, rho)
        depths.add(depth)
        np.testing.assert_allclose(fitted(x, r, gamma=0, ratios=rho), means, 1e-9, 1e-6)
        np.testing.assert_allclose(
            fitted(x, r, ratios=rho), fitted(x, means[x], "model", ratios=rho)
        )
    assert max(depths) == 7 and min(depths) < 4  # All the way, and stopped by skew.


@pytest.mark.parametrize("noise", ["exact", "coin", "gaussian"])
@pytest.mark.parametrize("prizes", [0, 1, 3, 100])
def test_a_rare_prize_among_ordinary_rewards_is_kept(noise, prizes):
    rng = np.random.default_rng(0)
    x = rng.integers(10, size=1000)
    r = {"exact": 0.0 * x, "coin": rng.choice([-1.0, 1], 1000), "gaussian": rng.normal(size=1000)}
    r = r[noise] + x + 5000 * (np.arange(1000) < prizes)
    np.testing.assert_allclose(fitted(x, r), fitted(x, r, "model"), 1e-9 if prizes < 8 else 0.05)


def test_under_heavy_tails_one_wild_reward_hardly_counts():
    rng = np.random.default_rng(0)
    x, r = rng.integers(10, size=1000), rng.standard_t(2, 1000)
    large, wild = (fitted(x, np.append(size, r[1:])) for size in (1e4, 1e30))
    np.testing.assert_allclose(wild, large)
    assert np.abs(wild).max() < 1  # The true values are 0, and the plain model's above 50.


def clipped_by_loop(x, r, k):
    clipped = r.copy()
    for state in set(x):
        median = np.median(r[x == state])
        reach = k * 1.4826 * np.median(np.abs(r[x == state] - median))
        for t in np.flatnonzero(x == state):
            clipped[t] = min(max(r[t], median - reach), median + reach)
    return clipped


@pytest.mark.parametrize("k", [0.5, 2, 30])
def test_clip_equals_clipping_each_states_rewards_first(k):
    rng = np.random.default_rng(0)
    x = np.append(rng.integers(4, size=400), [4, 5, 5])  # Two states are seldom seen.
    r = 1000 * (rng.standard_t(1.5, 403) + 50 * x + 100 * (rng.random(403) < 0.05))
    keys = {"ratios": rng.choice([0.5, 3], 403), "terminals": rng.random(403) < 0.2}
    clipped = clipped_by_loop(x, r, k)
    assert (clipped != r).any()
    np.testing.assert_allclose(fitted(x, r, clip=k, **keys), fitted(x, clipped, **keys))
    # `init` shifts a reward by less where the episode goes on, which must not count as spread.
    far = {**keys, "init": 1e6}
    np.testing.assert_allclose(fitted(x, r, clip=k, **far), fitted(x, clipped, **far))
    np.testing.assert_array_equal(fitted(x, r, clip=None), fitted(x, r))


def test_clip_drops_a_rare_prize():
    x, r = np.zeros(100, int), 5000.0 * (np.arange(100) < 3)
    assert fitted(x, r, gamma=0) == 150 and fitted(x, r, gamma=0, clip=2) == 0


def test_clipping_exact_rewards_that_differ_is_warned_of_and_a_tuned_clip_is_named(run):
    keys, warning = ("algo=robust_model", "algo.clip=2"), "takes the rarer ones for glitches"
    assert warning in run(*keys, "env=random_walk")
    assert warning not in run(*keys) + run(*keys, "env=random_walk", "reward=gaussian")
    assert "robust model, clip tuned" in run("-m", "algo=td,robust_model", "algo.clip=null,2")
    assert "rho_max=null" in run("algo=vtrace", "algo.rho_max=null")


def test_clip_is_in_the_hash_only_when_it_is_set(run, out):
    keys = "algo=robust_model", "reward=t2"
    assert "garnet-t2-robust_model-9d38d658" in run(*keys)  # As before there was a clip.
    assert "already done" in run(*keys, "algo.clip=null")
    assert "already done" not in run(*keys, "algo.clip=2")
    assert "already done" in run(*keys, "algo.clip=2.0")
    objects = [RobustModel(), RobustModel(clip=2)]
    qtdexp.run(algo=objects, reward="t2", seeds=4, updates=50, workers=1, out=out)
    assert len(folders(out)) == 2


@pytest.mark.filterwarnings("ignore:.*glitches")
def test_a_study_says_whether_it_chose_to_clip(out):
    problems = {"glitches": "reward=gaussian outliers=0.05", "prizes": "env=rare_reward"}
    methods = {"model": "algo=robust_model algo.clip=null,2"}
    table = qtdexp.study(problems, methods, seeds=4, updates=300, workers=1, out=out)
    assert table.chosen.tolist() == ["algo.clip=2", "algo.clip=null"]


def test_the_bits_are_the_same_in_any_batch_and_after_resuming():
    mrp = random_walk().with_noise(StudentT2())
    method = Method(RobustModel(), Constant(), np.zeros(1), Variant(n_step=2, centre=True))
    together, alone = (engines.learner(method, "numpy", seeds, 5) for seeds in (3, 1))
    together.learn(Trajectories(mrp, 1, range(3)).sample(900), 0, 900)
    paths = Trajectories(mrp, 1, range(1, 2))
    for _ in range(3):
        alone.learn(paths.sample(300), 0, 300)
        alone.values()
        saved, alone = alone.save(), engines.learner(method, "numpy", 1, 5)
        alone.restore(saved)
    np.testing.assert_array_equal(together.values()[1:2], alone.values())


def test_a_subclass_is_refused_rather_than_run_as_the_plain_model():
    class Mine(RobustModel):
        pass

    with pytest.raises(ValueError, match="Mine: robust_model has no stepwise form"):
        fitted([0], [1], Mine())
