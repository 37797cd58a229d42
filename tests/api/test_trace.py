"""`qtdexp.trace`: its tables against a stored job and a plain loop, and what its figure shows."""

import numpy as np
import pandas as pd
import pytest
from support import plain_loop

import qtdexp
from qtdexp import MRP, built_in

TWO = {"TD": "algo=td lr=0.1", "QTD": "algo=qtd m=4 lr=0.3"}
WALK = "env=random_walk gamma=1 reward=gaussian"


class Halving(qtdexp.Algorithm):
    def update(self, theta, step):
        return theta + step.lr / 2 * (step.reward + step.discount * step.next_theta - theta)


def errors(run):
    squares = (run.values.value - run.values.true_value) ** 2
    return squares.groupby([run.values.method, run.values.updates]).mean()


@pytest.mark.filterwarnings("ignore:.*(better rate may lie|meet only)", "ignore:.*CTD's support")
@pytest.mark.parametrize(
    "problem",
    ["env=garnet reward=t2 outliers=0.1", f"{WALK} n_step=3 init=-2000 schedule=harmonic"],
)
def test_its_errors_are_those_stored_for_its_seed(out, problem, engine):
    algos = {name: name for name in built_in.choices("algo")} | {"mine": Halving()}
    methods = {name: {"algo": algo, "lr": 0.1} for name, algo in algos.items()}
    if "n_step" in problem:
        del methods["true_online_td"]  # It refuses that.
    methods["all keys"] = {"algo": "qtd", "lr": 0.1, "centre": True, "average": 1}
    keys = {"updates": 30, "m": 4}
    found = errors(qtdexp.trace(problem, methods, seed=2, engine=engine, **keys))
    for k, (name, method) in enumerate(methods.items()):
        own = out / str(k)
        qtdexp.run(*problem.split(), seeds=3, workers=1, engine="numpy", out=own, **method, **keys)
        stored = pd.read_parquet(next(own.glob("*/errors.parquet"))).query("seed == 2")
        np.testing.assert_allclose(found[name][stored.updates], stored.error, 1e-12, err_msg=name)


@pytest.fixture(scope="module")
def injected():
    return qtdexp.trace(WALK, TWO, seed=1, inject={20: 5000.0}, updates=40, engine="numpy")


def test_the_tables_are_a_plain_loops(injected):
    steps, values, quantiles = injected.transitions, injected.values, injected.quantiles
    assert list(steps) == ["updates", "state", "reward", "next_state", "terminal"]
    assert list(values) == ["method", "updates", "state", "value", "true_value"]
    assert list(quantiles) == ["method", "updates", "state", "tau", "quantile"]
    assert steps.updates.tolist() == list(range(1, 41)) and steps.terminal.any()
    index = {name: k for k, name in enumerate(values.state.unique())}
    path = [(index[x], r, index.get(y, 0), end) for _, x, r, y, end in steps.to_numpy()]
    for t in (0, 19, 20, 40):
        now = values[values.updates == t].set_index("method")
        np.testing.assert_allclose(now.value["TD"], plain_loop("td", path[:t], 5, 1, 0.1, 1)[:, 0])
        np.testing.assert_allclose(now.true_value["QTD"], np.arange(1, 6) / 6)
        own = quantiles[quantiles.updates == t].pivot(index="state", columns="tau")["quantile"]
        np.testing.assert_allclose(own, plain_loop("qtd", path[:t], 5, 4, 0.3, 1), atol=1e-12)
        assert list(own) == [1 / 8, 3 / 8, 5 / 8, 7 / 8]


def test_quantiles_include_the_start_and_a_caution_is_passed_on():
    with pytest.warns(UserWarning, match="QTD: with n_step=8 off-policy"):
        methods = {"QTD": "algo=qtd m=2 lr=0.5 init=3000 n_step=8"}
        run = qtdexp.trace("env=collision", methods, updates=20, engine="numpy")
    means = run.quantiles.groupby(["updates", "state"])["quantile"].mean()
    np.testing.assert_allclose(means, run.values.value)


def test_inject_changes_one_reward_of_that_run_alone(injected):
    clean = qtdexp.trace(WALK, {"TD": TWO["TD"]}, seed=1, updates=40, engine="numpy")
    added = injected.transitions.reward - clean.transitions.reward
    np.testing.assert_allclose(added, 5000 * (clean.transitions.updates == 20))
    assert clean.quantiles.empty and list(clean.quantiles) == list(injected.quantiles)


@pytest.mark.usefixtures("draft")
def test_the_figure_shows_the_tables(injected):
    state = injected.transitions.state[19]
    above, ax = injected.plot(state).axes
    here = injected.transitions[injected.transitions.state == state]
    np.testing.assert_array_equal(above.lines[1].get_xydata(), here[["updates", "reward"]])
    assert len(above.lines[0].get_xdata()) == 40 - len(here)
    own = injected.values[injected.values.state == state]
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    for method in TWO:
        np.testing.assert_allclose(lines[method], own[own.method == method][["updates", "value"]])
    quantiles = injected.quantiles[injected.quantiles.state == state]
    for line, (_, rows) in zip(ax.lines, quantiles.groupby("tau"), strict=False):
        np.testing.assert_allclose(line.get_xydata(), rows[["updates", "quantile"]])
    assert list(ax.lines[4].get_ydata()) == [own.true_value.iloc[0]] * 2
    assert ax.get_ylim()[1] > own.value.max() and ax.get_yscale() == "linear"
    with pytest.raises(ValueError, match="state=99: must be one of"):
        injected.plot(99)


def test_named_states_a_diverged_run_and_no_discount(tmp_path, coarse):
    mrp = MRP([0, 1, 1], [1, 0, 1], [1, 0.5, 0.5], [1, 2, 3], [0, 1, 0], names=["$a_", "b$^"])
    methods = {"$wild^": "algo=td lr=1e30", "tame": "algo=td lr=0.1"}
    run = qtdexp.trace({"env": mrp}, methods, gamma=0, updates=40, engine="numpy")
    assert run.transitions.terminal.equals(run.transitions.reward == 2)
    figure = run.plot("$a_")
    figure.savefig(tmp_path / "trace.png")
    assert figure.axes[1].get_ylim()[1] < 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"methods": {"TD": "algo=td"}}, "does not tune: .*'TD'"),
        ({"methods": {"H": "algo=huber_td algo.kappa=1,2 lr=1"}}, "does not tune"),
        ({"problem": "env.seed=0,1"}, "follows one problem"),
        ({"methods": {"a": "algo=model updates=5", "b": "algo=model"}}, "differ in updates"),
        ({"methods": {"a": "algo=model outliers=0.1", "b": "algo=model"}}, "differ in outliers"),
        ({"seeds": 3}, "takes no seeds"),
        ({"inject": {0: 1.0}}, "an update in inject=0"),
        ({"inject": {11: 1.0}, "updates": 10}, "an update in inject=11"),
        ({"inject": [200]}, "a dict from updates to sizes"),
        ({"updates": 10**9}, r"120,000,000,120 rows, which need about .* GB"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*scored")
def test_refusals(keys, message):
    with pytest.raises(ValueError, match=message):
        qtdexp.trace(**{"problem": "env=garnet", "methods": TWO, "engine": "numpy", **keys})
