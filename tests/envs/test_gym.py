"""`env=gym` against the real environments."""

import re

import numpy as np
import pytest
from support import ROOT, assert_same_result, table

from qtdexp.envs.gym import from_gym

gymnasium = pytest.importorskip("gymnasium")


def test_the_docs_name_environments_that_exist():
    pages = (path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    named = set(re.findall(r"env\.id=(\w+-v\d+)", " ".join(pages)))
    assert named and named <= gymnasium.registry.keys()


def latest(name):
    return max(id for id in gymnasium.registry if id.startswith(f"{name}-v"))


@pytest.mark.parametrize(
    ("name", "kwargs"),
    [("FrozenLake", {"desc": ["SFF", "FHF", "FFG"]}), ("CliffWalking", {}), ("Taxi", {})],
)
def test_true_values_match_rollouts(tmp_path, name, kwargs):
    env, rng, gamma = (
        gymnasium.make(latest(name), **kwargs).unwrapped,
        np.random.default_rng(0),
        0.8,
    )
    policy = rng.dirichlet(np.ones(env.action_space.n), env.observation_space.n)
    np.save(tmp_path / "policy.npy", policy)
    truth = from_gym(latest(name), gamma, kwargs, str(tmp_path / "policy.npy")).true_values(gamma)
    cdf, gaps = policy.cumsum(axis=1), []
    for episode in range(2000):
        state = start = env.reset(seed=episode)[0]
        total, weight, done = 0.0, 1.0, False
        while not done and weight > 1e-4:
            state, reward, done, *_ = env.step(int(cdf[state].searchsorted(rng.random())))
            total, weight = total + weight * reward, weight * gamma
        gaps.append(total - truth[start])
    assert 0 < 4 * np.std(gaps) / np.sqrt(len(gaps)) > abs(np.mean(gaps))


def test_the_greedy_policy_is_optimal(run, out):
    # On firm ice the goal is six steps from the start, and only the last one pays.
    printed = run(
        "env=gym", "env.kwargs.is_slippery=false", "env.policy=epsilon_greedy", "env.epsilon=0"
    )
    values = table(out, "values").groupby("state").true_value.first()
    assert values[0] == pytest.approx(0.9**5) and values[14] == pytest.approx(1)
    assert f"{16 - len(values)} of 16 states are never occupied" in printed


def test_holes_stay_out_of_the_error(run, out, tmp_path, engine):
    assert "5 of 16 states" in run("env=gym", "updates=2000", f"engine={engine}")
    values = table(out, "values").groupby("state").true_value.first()
    assert values.index.tolist() == [0, 1, 2, 3, 4, 6, 8, 9, 10, 13, 14]
    assert table(out, "summary").mse[0] == pytest.approx((values**2).mean())
    run("env=gym", "updates=2000", "engine=numpy", out=tmp_path / "b")
    assert_same_result(out, tmp_path / "b")


def test_policy_tables(tmp_path):
    def under(text):
        (tmp_path / "p.csv").write_text(text)
        return from_gym("FrozenLake-v1", 0.9, {"is_slippery": False}, str(tmp_path / "p.csv"))

    route = "State;Action\n0;1\n4;1\n8;2\n9;2\n10;1\n14;2\n"
    assert under(route).occupied.tolist() == [0, 4, 8, 9, 10, 14]
    uniform = "state,action,probability\n" + "".join(f"{x},{a},25%\n" for x, a in np.ndindex(16, 4))
    assert under(uniform).digest == from_gym("FrozenLake-v1", 0.9, {"is_slippery": False}).digest
    for text, message in [
        (route.replace("9;2\n", ""), "state 9 has no transitions"),
        (route.replace("9;2", "9;4"), "row 5: action='4'"),
        (route + "9;1", "state 9 sum to 2"),
    ]:
        with pytest.raises(ValueError, match=f"p.csv: .*{message}"):
            under(text)


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("env.id=CartPole-v1", "tabular model"),
        ("env.id=FrozenLak-v1", "FrozenLake"),
        ("env.kwargs.slipery=1", "slipery"),
        ("env.kwargs.map_name=5x5", "does not know env.kwargs.map_name='5x5'"),
        ("env.policy=greedy", "did you mean epsilon_greedy"),
        ("env.epsilon=2", "env.epsilon=2"),
    ],
)
def test_refusals(run, argument, message):
    with pytest.raises(ValueError, match=message):
        run("env=gym", argument)
