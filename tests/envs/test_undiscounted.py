"""γ = 1, and the random walk."""

import numpy as np
import pytest
from support import DATA, folders, plain_loop, table, values

import qtdexp
from qtdexp.checks import InputError
from qtdexp.envs.file import from_file
from qtdexp.envs.random_walk import random_walk
from qtdexp.running.config.components import Builder
from qtdexp.running.finished import divergence_threshold
from qtdexp.running.simulation import SimulationJob

SIXTHS = np.arange(1, 6) / 6


def test_the_walks():
    assert values(from_file(str(DATA / "problems" / "walk5.csv")), 1) == pytest.approx(SIXTHS)
    short, long = random_walk(), random_walk(1000, 100, -1)
    assert values(short, 1) == pytest.approx(SIXTHS) and short.start[2] == 1
    assert values(long, 1)[0] == pytest.approx(-0.92196, abs=5e-6) and long.start[499] == 1


def test_the_runner_learns_undiscounted_values(run, out):
    run("env=random_walk", "gamma=1", "algo=td", "lr=0.02", "updates=5000", "distributions=true")
    found = table(out, "values")
    np.testing.assert_allclose(found.true_value, SIXTHS)
    np.testing.assert_allclose(found.mean_estimate, SIXTHS, atol=0.08)
    returns = table(out, "returns")["return"]  # From the middle, where episodes start.
    assert set(returns) == {0, 1} and returns.mean() == pytest.approx(1 / 2, abs=0.015)


def test_the_length_of_an_episode_stands_in_for_the_horizon(configs):
    # From the middle of five states a walk takes 3 × 3 steps.
    (config,) = configs("env=random_walk", "gamma=1", "env.left_reward=-2000")
    threshold = divergence_threshold(SimulationJob(config, Builder()))
    assert threshold == pytest.approx((1e6 * 2000 * 9) ** 2)


def test_a_refusal_names_the_state_that_traps():
    names = ["first", "doomed", "trap", "unreached"]
    mrp = qtdexp.MRP(
        [0, 0, 1, 2, 3], [0, 1, 2, 2, 3], [0.5, 0.5, 1, 1, 1], 1, [1, 0, 0, 0, 0], names=names
    )
    with pytest.raises(InputError, match="from state trap none does"):
        mrp.check_discount(1)
    qtdexp.MRP([0, 1], [0, 1], 1, 1, [1, 0], start=[1, 0]).check_discount(1)
    with pytest.raises(InputError, match="steps on average"):
        qtdexp.MRP(0, 0, [1, 1e-20], 1, [0, 1]).check_discount(1)


def test_what_cannot_be_done_says_why(call, run, out):
    with pytest.raises(InputError, match=r"gamma=1.*contraction"):
        call("qtdexp-theory", "env=random_walk", "gamma=1", f"out={out}")
    with pytest.raises(InputError, match="samples whole episodes"):
        run("env=random_walk", "env.states=1000", "gamma=1", "distributions=true")
    assert not folders(out)


def test_the_optimal_policy(tmp_path):
    def under(staying):
        rows = f"s,a,sp,p,r,done\na,stay,a,1,{staying},0\na,go,b,1,-4,0\nb,go,,1,1000,1"
        (tmp_path / "m.csv").write_text(rows)
        return from_file(str(tmp_path / "m.csv"), policy="epsilon_greedy", epsilon=0, gamma=1)

    assert values(under(-1), 1) == [996, 1000]
    with pytest.raises(InputError, match="optimal value of state a does not settle"):
        under(1)


@pytest.mark.parametrize("algo", ["td", "qtd", "pqtd"])
def test_estimate_against_a_plain_loop(algo, engine):
    rng = np.random.default_rng(0)
    x, y = rng.integers(3, size=(2, 100))
    r, ends = 1000 * rng.normal(size=100), rng.random(100) < 0.2
    lr = 0.25 if algo == "td" else 256
    right = plain_loop(algo, zip(x, r, y, ends, strict=True), 3, 4, lr, 1)
    for ahead, flags in [(y, ends), (np.where(ends, -1, y), ends), (np.where(ends, None, y), None)]:
        fit = qtdexp.estimate(x, r, ahead, algo, 4, lr, 1, engine=engine, terminals=flags)
        np.testing.assert_allclose(fit.quantiles, right)


def test_estimate_needs_an_end():
    def fit(states, next_states, **keys):
        return qtdexp.estimate(states, np.ones(len(states)), next_states, "td", gamma=1, **keys)

    assert fit([0, 1], [None, 2], lr=1).values.tolist() == [1, 1, 0]  # Cut short in episode two.
    with pytest.raises(InputError, match="from state 1 these transitions lead to no terminal"):
        fit([0, 1], [None, 1])
    with pytest.raises(InputError, match="from state 0 "):
        fit([0, 1], [1, 2])
    with pytest.raises(InputError, match=r"next_states\[1\] is None or -1, but terminals\[1\]"):
        fit([0, 1], [1, -1], terminals=[True, False])
