"""`algo=model` at any scale: of features, ratios and states."""

import numpy as np
import pytest
from support import DATA, folders, table

import qtdexp
from qtdexp import engines
from qtdexp.algorithms.model import Model
from qtdexp.engines.learner import Method
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.garnet import garnet
from qtdexp.envs.random_walk import random_walk
from qtdexp.running import batch
from qtdexp.schedules import Constant
from qtdexp.store.directory import ResultDirectory, save_arrays


class Stepwise(Model):
    """A subclass runs the definition, one step at a time."""


def fitted(*steps, algo="model", **keys):
    return qtdexp.estimate(*steps, algo=algo, **keys).values


def random_log(rng, states, steps):
    x, y = rng.integers(states, size=(2, steps))
    keys = {"terminals": rng.random(steps) < 0.1, "ratios": rng.choice([0, 0.1, 1, 30], steps)}
    return x, 1000 * rng.normal(size=steps), y, keys


@pytest.mark.parametrize("algo", ["model", Stepwise()])
def test_what_is_determined_follows_the_steps_seen(algo):
    keys = {"algo": algo, "gamma": 1}
    # The only end has a ratio of 0, so both states go round for ever.
    looping = fitted([0, 1, 0, 0], [1, 1, 1, 0], [1, 0, 0, None], ratios=[1e-3, 1, 100, 0], **keys)
    assert looping.tolist() == [0, 0]
    # V(0) is 5, then 0 while state 1 only loops, and then 6.
    assert fitted([0, 1, 1], [5, 1, 0], [1, 1, None], average=0, **keys)[0] == pytest.approx(11 / 3)
    assert fitted([0, 0], [1, 0], [0, None], ratios=[1e20, 1], **keys) == pytest.approx([1e20])
    with pytest.raises(ValueError, match="lost to rounding"):
        fitted([0, 1, 1], [1, 1, 0], [1, 0, None], ratios=[1, 1, 1e-20], **keys)


@pytest.mark.parametrize(("states", "steps"), [(5, 12), (40, 100), (510, 800)])
def test_renaming_states_or_stepping_changes_nothing(states, steps):
    for seed, gamma in enumerate([0.99, 1]):
        rng = np.random.default_rng(seed)
        x, r, y, keys = random_log(rng, states, steps)
        # Ends that have no weight, so that gamma=1 is allowed and loops remain.
        x, y = (np.append(column, range(states)) for column in (x, y))
        r = np.pad(r, (0, states))
        keys["terminals"] = np.pad(keys["terminals"], (0, states), constant_values=True)
        keys.update(ratios=np.pad(keys["ratios"], (0, states)), gamma=gamma)
        name, values = rng.permutation(states), fitted(x, r, y, **keys)
        assert values.any()
        np.testing.assert_allclose(fitted(name[x], r, name[y], **keys)[name], values, 1e-8, 1e-8)
        np.testing.assert_allclose(fitted(x, r, y, algo=Stepwise(), **keys), values, 1e-8, 1e-8)


def test_100_000_states():
    n = 100_000
    values = fitted(range(n), np.ones(n), [*range(1, n), None], gamma=1)
    np.testing.assert_allclose(values, n - np.arange(n))


@pytest.mark.parametrize("states", [20, 600])
def test_the_bits_are_the_same_in_any_batch_and_chunks(states):
    mrp, method = garnet(states), Method(Model(), Constant(), np.zeros(1))
    together, alone = (engines.learner(method, "numpy", seeds, states) for seeds in (3, 1))
    together.learn(Trajectories(mrp, 0.9, range(3)).sample(900), 0, 900)
    paths = Trajectories(mrp, 0.9, range(2, 3))
    for _ in range(3):
        alone.learn(paths.sample(300), 0, 300)
        alone.values()
    np.testing.assert_array_equal(together.values()[2:], alone.values())


def test_a_small_feature_is_not_dropped():
    for features in ([[1, 0], [0, 1e-6]], [[1, 0], [0, 1e-200]], [[1, 0], [0, 1e-6], [0, 1]]):
        assert fitted([0, 1], [1, 2], [None, None], features=features)[:2] == pytest.approx([1, 2])


@pytest.mark.parametrize("seed", range(12))
def test_rescaling_features_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    x, r, y, keys = random_log(rng, 12, 150)
    phi = rng.normal(size=(12, 4))
    values = fitted(x, r, y, features=phi, **keys)
    if seed % 2:  # Then w is open, but the values are not.
        phi = np.hstack([phi, phi @ rng.normal(size=(4, 2)), np.zeros((12, 1))])
    scales = 10 ** rng.uniform(-1, 1, phi.shape[1])
    for power in (0.5, 3, 40):
        rescaled = fitted(x, r, y, features=phi * scales**power, **keys)
        np.testing.assert_allclose(rescaled, values, 1e-7, 1e-7)


def test_powers_of_the_position_on_the_long_walk():
    walk = random_walk(1000, 100, -1)
    x, r, discount, y = (c[0] for c in Trajectories(walk, 1, range(1)).sample(3000)[:4])
    values = fitted(x, r, y, terminals=discount == 0, gamma=1, features=np.vander(range(1000), 4))
    phi = np.vander(np.linspace(-1, 1, 1000), 4)  # The same span.
    w = np.linalg.solve(phi[x].T @ (phi[x] - discount[:, None] * phi[y]), phi[x].T @ r)
    np.testing.assert_allclose(values, phi @ w, atol=1e-8)


@pytest.mark.parametrize(
    ("keys", "corrected"),
    [
        ("", False),
        ("n_step=2 features=random", False),
        ("env=random_walk gamma=1", False),
        ("env=boyan gamma=1 features=own", False),
        ("env=random_walk gamma=1 n_step=2", True),
        (f"env=file env.path={DATA}/problems/absorbing.csv gamma=1", True),
        ("features=file features.path={}/unlike.npy", True),
        ("features=file features.path={}/narrow.npy", True),
    ],
)
@pytest.mark.filterwarnings("ignore:state dead")
def test_only_results_that_could_be_wrong_get_a_new_identity(jobs, tmp_path, keys, corrected):
    np.save(tmp_path / "unlike.npy", np.vander(range(20), 3))
    np.save(tmp_path / "narrow.npy", np.exp(-np.square(np.arange(20)[:, None] - [0, 9, 19])))
    model, td = jobs("algo=model,td", *keys.format(tmp_path).split())
    assert (model.setting.algo.fingerprint != "v1") == corrected
    assert td.setting.algo.fingerprint == "v1"
    model.check_node()


def test_work_that_a_release_left_unfinished_is_begun_again(run, jobs, out, tmp_path):
    keys = "algo=model", "seeds=4", "updates=50"
    directory = ResultDirectory(out, jobs(*keys)[0].name)
    directory.work.mkdir(parents=True)
    saved = {"done": 7, "position": [0] * 4, "errors": np.ones((4, 1, 7)), "memory.A": 0}
    save_arrays(directory.piece(batch.SNAPSHOT, range(4)), saved)
    assert "resuming" in run(*keys) and len(folders(out)) == 1
    run(*keys, out=tmp_path / "b")
    assert table(out, "errors").equals(table(tmp_path / "b", "errors"))
