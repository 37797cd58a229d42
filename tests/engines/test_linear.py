"""Linear features and off-policy data: plain loops, known answers and refusals."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import DATA, ROOT, folders, in_process, table

import qtdexp
from qtdexp import MRP, engines
from qtdexp.algorithms.ctd import CTD
from qtdexp.algorithms.model import Model
from qtdexp.algorithms.qtd import QTD
from qtdexp.algorithms.td import TD
from qtdexp.algorithms.td_lambda import TDLambda
from qtdexp.algorithms.tdrc import TDRC
from qtdexp.engines.learner import Method, Variant
from qtdexp.engines.measures.projected import Projected
from qtdexp.engines.measures.squared import visit_shares
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.baird import baird
from qtdexp.envs.garnet import garnet
from qtdexp.features.matrix import Features
from qtdexp.noise.gaussian import Gaussian
from qtdexp.schedules import Constant

# Self-transitions, short episodes, and ratios that include 0.
MOVES = [0, 0, 0, 1, 1, 2, 2], [0, 1, 2, 2, 0, 2, 0], [0.3, 0.5, 0.2, 0.6, 0.4, 0.7, 0.3]
PAID = [1, -2, 3, 0.5, -1, 2, 4], [0, 0, 1, 0, 0, 0, 1]
ON = MRP(*MOVES, *PAID).with_noise(Gaussian())
OFF = MRP(*MOVES, *PAID, ratio=[0, 1.2, 2, 0.5, 1.75, 0.7, 1.7]).with_noise(Gaussian())
PHI = np.array([[1, 0], [0.5, -0.7], [0, 1.3]])
GAMMA, RATES, STEPS = 0.8, np.array([0.03, 0.11]), 30


def rewritten(path, n):
    """(x, G, γ^h, x′, the product of the ρ, decay) from steps (x, r, γ or 0, x′, ρ)."""
    for t in range(len(path)):
        total, weight, ratio = 0.0, 1.0, 1.0
        for k, (_, r, discount, y, rho) in enumerate(path[t : t + n], 1):
            total, weight, ratio = total + weight * r, weight * discount, ratio * rho
            if k == n or discount == 0:
                yield path[t][0], total, weight, y, ratio, path[t][2]
                break


def iterates(algorithm, phi, updates, lr, init):
    """The values after each number of updates."""
    m, d = getattr(algorithm, "m", 1), phi.shape[1]
    w, z, h, tau = np.zeros((d, m)), np.zeros(d), np.zeros(d), (np.arange(m) + 0.5) / m
    a, b = np.zeros((d, d)), np.zeros(d)
    yield np.full(len(phi), init)
    for x, r, discount, y, rho, decay in updates:
        theta, targets = init + phi[x] @ w, r + discount * (init + phi[y] @ w)
        delta = (targets - theta)[0]
        if isinstance(algorithm, TD):
            w[:, 0] += lr * rho * delta * phi[x]
        elif isinstance(algorithm, QTD):
            w += lr * rho * np.outer(phi[x], tau - (targets < theta[:, None]).mean(axis=1))
        elif isinstance(algorithm, TDLambda):
            z = rho * (z + phi[x])
            w[:, 0] += lr * delta * z
            z *= decay * algorithm.lam
        elif isinstance(algorithm, TDRC):
            w[:, 0] += lr * rho * (delta * phi[x] - discount * (h @ phi[x]) * phi[y])
            h = h + lr * ((rho * delta - h @ phi[x]) * phi[x] - algorithm.beta * h)
        a += rho * np.outer(phi[x], phi[x] - discount * phi[y])
        b += rho * phi[x] * (r + discount * init - init)
        if isinstance(algorithm, Model):
            w[:, 0] = np.linalg.lstsq(a, b)[0]
        yield init + phi @ w.mean(axis=1)


def plain_values(algorithm, phi, variant, path, lr):
    ends = np.arange(1, len(path) + 1) if variant.average is not None else [len(path)]
    values = list(iterates(algorithm, phi, rewritten(path, variant.n_step), lr, variant.init))
    at_ends = [values[len(list(rewritten(path[:t], variant.n_step)))] for t in ends]
    return np.average(at_ends, axis=0, weights=np.power(ends, variant.average or 0.0))


def path_of(chunk, seed):
    ratio = np.ones(chunk.state.shape) if chunk.ratio is None else chunk.ratio
    return list(zip(*(column[seed].tolist() for column in (*chunk[:4], ratio)), strict=True))


@pytest.mark.parametrize(("mrp", "phi"), [(ON, PHI), (OFF, PHI), (OFF, None)])
@pytest.mark.parametrize("algorithm", [TD(), QTD(5), TDLambda(0.6), TDRC(0.4), Model()], ids=str)
def test_each_update_matches_a_plain_loop(mrp, phi, algorithm, monkeypatch):
    monkeypatch.setattr("qtdexp.engines.linear._IN_CACHE", 20)  # For several blocks.
    chunk = Trajectories(mrp, GAMMA, range(3)).sample(STEPS)
    variants = [Variant(), Variant(3, init=2.1), Variant(2, 1.5, -4.0)]
    if isinstance(algorithm, Model):  # Its early systems are singular.
        variants.pop()
    if isinstance(algorithm, TDLambda) and mrp is OFF:
        variants = [Variant(), Variant(1, 1.5, -4.0)]
    for variant in variants:
        features = None if phi is None else Features(phi)
        method = Method(algorithm, Constant(), RATES, variant, features, mrp is OFF)
        learner = engines.learner(method, "numpy", 3, 3)
        for start, stop in itertools.pairwise([0, 1, 2, 6, 19, STEPS]):
            learner.learn(chunk, start, stop)
            saved, learner = learner.save(), engines.learner(method, "numpy", 3, 3)
            learner.restore(saved)
        basis = np.eye(3) if phi is None else phi
        known = [
            [plain_values(algorithm, basis, variant, path_of(chunk, seed), lr) for lr in RATES]
            for seed in range(3)
        ]
        np.testing.assert_allclose(learner.values().swapaxes(1, 2), known, 1e-8, 1e-9)


class Greatest(QTD):
    """Its value is not linear in its weights."""

    def value(self, theta):
        return theta.max(axis=-1)


@pytest.mark.parametrize("algorithm", [CTD(5, -4, 9), Greatest(3), Model()], ids=str)
def test_average_is_the_weighted_mean_of_the_iterates(algorithm):
    chunk, iterates = Trajectories(ON, GAMMA, range(3)).sample(STEPS), []
    last, averaged = (
        engines.learner(Method(algorithm, Constant(), RATES, variant, Features(PHI)), "numpy", 3, 3)
        for variant in (Variant(3), Variant(3, 1.5))
    )
    for t in range(STEPS):
        last.learn(chunk, t, t + 1)
        iterates.append(last.values())
    averaged.learn(chunk, 0, STEPS)
    known = np.average(iterates, axis=0, weights=np.arange(1, STEPS + 1) ** 1.5)
    np.testing.assert_allclose(averaged.values(), known, 1e-9, 1e-9)


def test_a_snapshot_that_averaged_the_values_is_not_taken_for_weights():
    method = Method(TD(), Constant(), RATES, Variant(average=1), Features(np.eye(3) + 1))
    learner = engines.learner(method, "numpy", 1, 3)
    saved = {name: learner.save()[name] for name in ("weights", "visits", "seen", "total")}
    with pytest.raises(KeyError):  # On which the batch starts again.
        learner.restore({**saved, "lag": np.ones((1, 3, 2))})


def test_the_semi_gradient_form_starts_from_initial():
    class Hopeful(TD):
        def initial(self):
            return np.array([7.0])

    x, r, discount, y = (c[0] for c in Trajectories(ON, GAMMA, range(1)).sample(STEPS)[:4])
    keys = {"gamma": GAMMA, "terminals": discount == 0, "features": PHI}
    fit = qtdexp.estimate(x, r, y, Hopeful(), **keys)
    path = list(zip(x, r, discount, y, np.ones(STEPS), strict=True))
    known = plain_values(TD(), PHI, Variant(init=7), path, 0.1)
    np.testing.assert_allclose([fit.values, fit.quantiles[:, 0]], [known, known])


@pytest.mark.parametrize(
    ("phi", "overlap"),
    [
        ([[1, 0], [1, 0], [0, -2], [0, 0]], False),
        ([[1, 1], [1, -1]], False),
        ([[1, 0], [0.5, 0.5]], True),
        ([[1], [2], [3]], True),
    ],
)
def test_which_features_overlap(phi, overlap):
    assert Features(phi).overlap() == overlap


def test_estimate_takes_features_and_ratios():
    chunk = Trajectories(OFF, GAMMA, range(1)).sample(STEPS)
    x, r, discount, y, ratios = (column[0] for column in chunk)
    keys = {"terminals": discount == 0, "features": sparse.csr_array(PHI), "ratios": ratios}
    fit = qtdexp.estimate(x, r, y, "qtd", 4, 0.1, GAMMA, **keys)
    np.testing.assert_allclose(
        fit.values, plain_values(QTD(4), PHI, Variant(), path_of(chunk, 0), 0.1)
    )
    with pytest.raises(ValueError, match=r"ratios\[0\].*at least 0"):
        qtdexp.estimate([0], [1], [0], ratios=[-1])


@pytest.mark.parametrize("algo", ["td", "qtd", "pqtd", "ctd", "td_lambda", "tdrc", "model"])
def test_one_hot_features_give_the_tables_numbers(run, out, tmp_path, algo):
    keys = f"algo={algo}", "m=4", "reward=gaussian", "env.states=8"
    run(*keys)
    run(*keys, "features=aggregate", "features.groups=8", out=tmp_path / "b")
    np.testing.assert_allclose(table(tmp_path / "b", "errors"), table(out, "errors"), 1e-7)


def test_dependent_columns_change_nothing_for_lstd():
    x, r, discount, y = (c[0] for c in Trajectories(ON, GAMMA, range(1)).sample(STEPS)[:4])
    wide = np.hstack([PHI, PHI @ [[2], [-1]], np.zeros((3, 1))])
    fits = [
        qtdexp.estimate(x, r, y, "model", gamma=GAMMA, terminals=discount == 0, features=phi)
        for phi in (PHI, wide)
    ]
    np.testing.assert_allclose(fits[0].values, fits[1].values)


def test_a_behaviour_equal_to_the_policy_is_on_policy(run):
    keys = "algo=td", "env.actions=3", "env.policy=epsilon_greedy", "env.epsilon=1"
    run(*keys)
    assert "already done" in run(*keys, "env.behaviour=uniform")


def test_off_policy_true_values_are_the_policys_and_the_model_finds_them(run, out):
    keys = {"states": 6, "successors": 3, "actions": 3, "policy": "random"}
    on, off = garnet(**keys), garnet(**keys, behaviour="uniform")
    np.testing.assert_allclose(off.true_values(0.9), on.true_values(0.9))
    behaviours = garnet(6, 3, actions=3).true_values(0.9)
    gap = np.square(behaviours - on.true_values(0.9)).mean()
    overrides = (f"env.{key}={value}" for key, value in keys.items())
    run(*overrides, "env.behaviour=uniform", "algo=model", "updates=10000")
    assert table(out, "summary").mse.iloc[-1] < gap / 20


def solved(call, out, *keys):
    text = call("qtdexp-theory", "algo=td", f"out={out}", *keys)
    return text, table(out, "linear").iloc[0]


def test_the_long_random_walk(call, out):
    walk = "env=random_walk", "env.states=1000", "env.jump=100", "env.left_reward=-1", "gamma=1"
    _, row = solved(call, out, *walk, "features=aggregate")
    assert table(out, "linear_values").true_value[0] == pytest.approx(-0.92196, abs=5e-6)
    assert np.sqrt([row.visits, row.best_visits]) == pytest.approx([0.1167, 0.0544], abs=5e-5)


@pytest.mark.parametrize(
    "features", [["own"], ["file", f"features.path={DATA}/boyan_features.csv"]]
)
def test_boyans_chain(call, out, features):
    text, row = solved(call, out, "env=boyan", "gamma=1", f"features={features[0]}", *features[1:])
    np.testing.assert_allclose(table(out, "weights").weight, [-24, -16, -8, 0], atol=1e-9)
    assert row.mse < 1e-20 and "update is stable" in text


def test_bairds_star(call, run, out, tmp_path):
    star = "env=baird", "features=own", "gamma=0.99"
    assert "not stable" in solved(call, tmp_path / "theory", *star)[0]
    for algo in (["algo=td"], ["algo=tdrc"], ["algo=tdrc", "algo.beta=0"]):
        run(*star, *algo, "lr=0.005", "updates=2000", "error=projected")
    errors = qtdexp.load_results(out).pivot(index="updates", columns="method", values="mean_error")
    growth = errors.loc[2000] / errors.loc[0]
    assert growth["TD"] > 100 and (growth.drop("TD") < 0.1).all() and len(growth) == 3
    assert baird().first_values.tolist() == [3] * 6 + [12]


def test_the_projected_error_is_its_formula():
    wide = np.hstack([PHI[:, :1], 2 * PHI[:, :1]])
    method = Method(TD(), Constant(), RATES, Variant(), Features(wide), True)
    learner = engines.learner(method, "numpy", 1, 3)
    learner.learn(Trajectories(OFF, GAMMA, range(1)).sample(STEPS), 0, STEPS)
    p, r, d = np.zeros((3, 3)), np.zeros(3), np.diag(visit_shares(OFF))
    for x, y, chance, paid, ends, rho in zip(*OFF._columns(), OFF.ratio, strict=True):
        p[x, y] += chance * rho * (not ends)
        r[x] += chance * rho * paid
    values = learner.values()[0]
    b = wide.T @ d @ (r[:, None] + GAMMA * p @ values - values)
    known = np.diag(b.T @ np.linalg.pinv(wide.T @ d @ wide) @ b)
    np.testing.assert_allclose(Projected(OFF, GAMMA, method, None)(learner, "numpy")[0], known)


def test_ones_own_features_by_array_file_and_target(run, out, tmp_path):
    phi = np.random.default_rng(0).normal(size=(20, 3))
    np.save(tmp_path / "phi.npy", phi)
    pd.DataFrame(phi).rename_axis("state")[::-1].to_csv(tmp_path / "phi.csv")
    (tmp_path / "features").mkdir()
    (tmp_path / "features" / "mine.yaml").write_text("_target_: my_features.drawn\nsize: 3")
    (tmp_path / "my_features.py").write_text(
        "import numpy as np\n"
        "def drawn(mrp, size): return np.random.default_rng(0).normal(size=(mrp.n_states, size))"
    )
    small = {"algo": "td", "seeds": 4, "updates": 50, "lr": 0.01, "workers": 1}
    known = qtdexp.run(features=phi, out=out, **small).mse
    assert known.iloc[-1] != qtdexp.run(out=out, **small).mse.iloc[-1]
    for k, keys in enumerate(
        [
            ["features=file", f"features.path={tmp_path}/phi.npy"],
            ["features=file", f"features.path={tmp_path}/phi.csv"],
            ["features=mine", "--config-dir", tmp_path],
        ]
    ):
        run("algo=td", "lr=0.01", *keys, out=tmp_path / str(k))
        np.testing.assert_array_equal(table(tmp_path / str(k), "summary").mse, known)


def test_runs_with_other_features_are_never_compared(run, out):
    run("-m", "algo=td,qtd", "m=4", "features=tabular,random", "features.seed=0,1")
    rows = qtdexp.compare(out)
    assert len(folders(out)) == 6 and rows.groupby("problem").size().tolist() == [2, 2, 2]


GREEDY = "env.actions=2 env.policy=epsilon_greedy env.behaviour=uniform"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("features=own", "brings no features"),
        ("features=aggregate features.groups=21", "from 1 to the number of states, 20"),
        ("features=file features.path={}/short.npy", "a row for each of the 20 states"),
        ("features=file features.path={}/nan.npy", "features[3, 1]"),
        ("features=file features.path={}/few.csv", "state 1 has no row"),
        ("features=file features.path={}/twice.csv", "given once"),
        ("env.behaviour=uniform", "need env.actions"),
        ("env.actions=2 env.behaviour=epsilon_greedy env.epsilon=0", "state 0, action"),
        (f"{GREEDY} algo=td_lambda n_step=2", "a trace would count each ratio"),
        (f"{GREEDY} distributions=true", "the behaviour's"),
        (f"env=file env.path={ROOT}/examples/machine.csv env.behaviour=uniform", "no choice"),
    ],
)
def test_refusals(out, tmp_path, keys, message):
    np.save(tmp_path / "short.npy", np.ones((3, 20)))
    np.save(tmp_path / "nan.npy", np.where(np.arange(40).reshape(20, 2) == 7, np.nan, 1))
    (tmp_path / "few.csv").write_text("state,a\n0,1\n")
    (tmp_path / "twice.csv").write_text("state,a\n0,1\n0,2\n")
    with pytest.raises(ValueError, match=re.escape(message)):
        in_process("qtdexp", *keys.format(tmp_path).split(), f"out={out}")
    assert not folders(out)


def test_the_theory_has_no_answer_for_qtd(out):
    with pytest.raises(ValueError, match=r"has no answer for QTD\(128\) with features"):
        in_process("qtdexp-theory", "features=random", f"out={out}")
