"""The off-policy baselines and their problems, beyond the plain loops of test_protocol.py."""

import warnings

import numpy as np
import pytest
from support import folders, table

import qtdexp
from qtdexp import MRP
from qtdexp.engines.overshoot import greatest_product
from qtdexp.engines.trajectories import Trajectories
from qtdexp.envs.baird import baird
from qtdexp.envs.collision import collision

pytestmark = pytest.mark.filterwarnings("ignore:.*better rate may lie")

# Sutton and Barto's Example 5.5.
LOOP = MRP(0, 0, [0.45, 0.05, 0.5], [0, 1, 0], [False, True, True], ratio=[2, 2, 0])


def test_collision():
    mrp = collision(3)
    np.testing.assert_allclose(mrp.true_values(0.9), 0.9 ** np.arange(7, -1, -1))
    assert mrp.features.shape == (8, 6) and set(mrp.features.ravel()) == {0, 1}
    assert (mrp.features.sum(axis=1) == 3).all()
    assert (mrp.features != collision(4).features).any() and mrp.digest != collision(4).digest
    steps, others = (Trajectories(one, 1, range(4)).sample(5000) for one in (mrp, collision(4)))
    assert (steps.state != others.state).mean() > 0.5  # Or an interval over draws would be false.
    shares = np.bincount(steps.state.ravel()) / steps.state.size
    np.testing.assert_allclose(shares, np.array([2, 4, 6, 8, 8, 4, 2, 1]) / 35, atol=0.01)
    assert set(steps.ratio[steps.state < 4]) == {1} and set(steps.ratio[steps.state > 3]) == {0, 2}


def test_estimate_runs_each_on_two_steps_worked_by_hand():
    """State 0 pays 1 with ρ = 2 and leads to state 1, which pays 3 with ρ = 4 and ends."""

    def values(algo, ratios=(2, 4), **settings):
        keys = {"lr": 0.5, "gamma": 0.5, "ratios": ratios, **settings}
        return qtdexp.estimate([0, 1], [1, 3], [1, None], algo, **keys).values.tolist()

    # z = (2, 0), and then 4 × (0.5, 1). δ = 1, and then 3.
    assert values("tdc", lam=0.5) == [1 + 3, 6]
    assert values("gtd2", lam=0.5) == [0, 0]  # h is still 0 at each state as it is left.
    # F = 1, and then 0.5 × 2 + 1.
    assert values("etd") == [1, 0.5 * 3 * 4 * 2]
    # z = (1, 0), and then (0.25, 1).
    assert values("vtrace", lam=0.5) == [0.5 + 0.375, 1.5]
    assert values("vtrace", lam=0.5, rho_max=None) == [1 + 1.5, 6]
    # The online λ-return of state 0 is 1 + 0.5 × (0.5 × 0 + 0.5 × 3).
    assert values("true_online_td", None, lam=0.5) == [0.5 * 1.75, 1.5]


def test_true_online_td_is_the_online_lambda_return_algorithm():
    rng, gamma, lam, lr = np.random.default_rng(0), 0.9, 0.7, 0.2
    x, r, phi = rng.integers(4, size=13), rng.normal(size=12), rng.normal(size=(4, 3))
    ends = [np.zeros(3)]  # The weights at each horizon.
    for h in range(1, 13):
        returns = [phi[x[h]] @ ends[h - 1]]
        for t in reversed(range(h)):
            ahead = (1 - lam) * phi[x[t + 1]] @ ends[t] + lam * returns[0]
            returns.insert(0, r[t] + gamma * ahead)
        w = np.zeros(3)
        for t in range(h):
            w = w + lr * (returns[t] - phi[x[t]] @ w) * phi[x[t]]
        ends.append(w)
    keys = {"lr": lr, "gamma": gamma, "lam": lam, "features": phi}
    fit = qtdexp.estimate(x[:-1], r, x[1:], "true_online_td", **keys)
    np.testing.assert_allclose(fit.values, phi @ ends[-1])


def test_tdrc_keeps_its_hash_at_eta_1_and_a_sweep_knows_that_value(run, out):
    keys = "algo=tdrc", "env=collision", "lr=0.1"
    assert "garnet-deterministic-tdrc-614a440b" in run("algo=tdrc")  # As before there was an eta.
    assert "already done" in run("algo=tdrc", "algo.eta=1")
    run("-m", *keys, "algo.eta=0.1,1,10")
    last = qtdexp.load_results(out).query("env == 'collision' and updates == 50")
    line = qtdexp.plot(out, "algo.eta", problem="collision").axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata(), last.sort_values("algo.eta")[["algo.eta", "mse"]])


def test_first_weights_make_a_users_star_the_built_in_one(run, out, tmp_path):
    star = baird()
    np.save(tmp_path / "star.npy", star.features)
    own = MRP(star.state, star.next_state, star.probability, 0, ratio=star.ratio)
    keys = {"algo": "tdc", "gamma": 0.99, "lr": 0.01, "seeds": 3, "updates": 50, "workers": 1}
    file = "features=file", f"features.path={tmp_path / 'star.npy'}"
    known = qtdexp.run("env=baird", "features=own", out=tmp_path / "built-in", **keys).mse
    found = [
        qtdexp.run(*file, f"features.weights={weights}", env=own, out=out, **keys).mse
        for weights in ("[1,1,1,1,1,1,10,1]", "[2,2,2,2,2,2,20,2]", "null")
    ]
    np.testing.assert_allclose(found, [known, 4 * known, 0 * known])
    assert len(folders(out)) == 3
    for weights, message in (("[1,2]", "a list of 8 numbers"), ("[1,1,a,1,1,1,1,1]", r"\[2\]='a'")):
        with pytest.raises(ValueError, match=message):
            run("env=baird", *file, f"features.weights={weights}")


def test_the_greatest_product_stays_within_an_episode():
    assert [greatest_product(collision(), n) for n in (1, 3, 4, 10**9)] == [2, 8, 16, 16]
    assert greatest_product(LOOP, 5) == 32 and 1e12 <= greatest_product(LOOP, 10**9) < 1e13


def test_a_step_that_can_overshoot_is_warned_of(run, out):
    cause = "the rate times a product of importance ratios"
    with pytest.warns(UserWarning, match=f"{cause}, which can exceed 1e\\+12"):
        keys = {"gamma": 1, "n_step": 1000, "lr": 1, "seeds": 2, "updates": 20, "workers": 1}
        qtdexp.run("algo=td", "schedule=harmonic", env=LOOP, out=out, **keys)
    assert cause in (folders(out)[0] / "config.yaml").read_text("utf-8").replace("\n ", "")
    assert len(table(out, "summary"))
    keys = "algo=td", "env=collision"
    assert "reach 8 here; at rates above 0.25" in run(*keys, "n_step=3", "lr=[0.1,0.3]")
    for quiet in (("n_step=3", "lr=0.25"), ("lr=5",), ("n_step=3", "algo=model")):
        assert cause not in run(*keys, *quiet)

    steps = [0, 0, 0], [0, 0, 1], [0, 0, None], "td"
    with pytest.warns(UserWarning, match=f"{cause}, which can reach 8"):
        qtdexp.estimate(*steps, lr=0.5, n_step=3, ratios=[2, 2, 2])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        qtdexp.estimate(*steps, lr=0.5, n_step=2, ratios=[2, 2, 2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("algo=true_online_td env=collision", "true_online_td is for on-policy data"),
        ("algo=true_online_td n_step=2", "n_step=2 cannot go with true_online_td"),
        ("algo=etd env=collision n_step=2", "a trace would count each ratio several times"),
        ("algo=gtd2 algo.lam=0.5 env=collision n_step=2", "a trace would count each ratio"),
        ("algo=gtd2 algo.eta=-1", "algo.eta=-1"),
        ("algo=vtrace algo.rho_max=0", "algo.rho_max=0"),
        ("algo=etd algo.lam=2", "algo.lam=2"),
    ],
)
def test_refusals(run, out, keys, message):
    with pytest.raises(ValueError, match=message):
        run(*keys.split())
    assert not out.exists()
