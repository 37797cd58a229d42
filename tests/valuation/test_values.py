"""`qtdexp.values` and its command, against plain calculations."""

import re
import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from bench import made_up_logs, trust
from support import DATA, ROOT

import qtdexp
from qtdexp.api.valuing import valuation
from qtdexp.checks import InputError
from qtdexp.cli import values as command
from qtdexp.envs.log import from_log
from qtdexp.numerics import solver
from qtdexp.numerics.influence import SamplingError
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures import values_figure as figures
from qtdexp.valuation import fit, spread, units

PROBLEMS = DATA / "problems"
CUSTOMERS = {"episode": "customer", "time": "week", "state": "segment", "reward": "spend"}
OPTIONS = [f"--column={ours}={theirs}" for ours, theirs in CUSTOMERS.items()]


def valued(log, gamma, **keywords):
    """The table by state, and all that was said."""
    if isinstance(log, str):
        header, *rows = (row.split(",") for row in log.split(" / "))
        log = pd.DataFrame(rows, columns=header)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = qtdexp.values(log, gamma, **{"quantiles": (), **keywords})
    assert all(warning.category is UserWarning for warning in caught)
    return table.set_index("state"), " | ".join(str(warning.message) for warning in caught)


def standard_errors(log, gamma, **keywords):
    with mock.patch.object(
        SamplingError, "margins", lambda self, _: (self.deviation, self.deviation)
    ):
        table, _ = valued(log, gamma, **keywords)
    return table.high - table.value


@pytest.mark.parametrize(
    ("name", "value", "error", "observed", "differs"),
    [
        ("customers", [86.4489, 73.5807], [4.4, 4.1], [87.4208, 73.6792], False),
        ("customers_mixed", [88.4102, 75.0641], [8.8, 7.6], [136.2722, 68.0842], True),
    ],
)
def test_customers(name, value, error, observed, differs):
    given = PROBLEMS / f"{name}.csv", 0.95
    table, said = valued(*given, columns=CUSTOMERS, last_row="cut")
    states = ["recent", "lapsed"]
    assert table.value[states].tolist() == pytest.approx(value, abs=5e-5)
    assert table.observed[states].tolist() == pytest.approx(observed, abs=5e-5)
    errors = standard_errors(*given, columns=CUSTOMERS, last_row="cut")
    assert errors[states].tolist() == pytest.approx(error, rel=0.02)
    assert table.visits["(start)"] == 300 and table.visits[states].sum() == 6000
    assert ("The worst is state recent" in said) == differs
    assert table.caution[states].tolist() == ["observed differs" * differs] * 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "policy"),
    [("cut_off.csv", None), ("buffer.npz", None), ("offers.csv", PROBLEMS / "offers_policy.csv")],
)
def test_the_values_are_those_of_env_log(name, policy):
    mrp = from_log(str(PROBLEMS / name), policy=policy and str(policy))
    table, _ = valued(PROBLEMS / name, 0.9, policy=policy)
    expected = mrp.true_values(0.9)[mrp.occupied]
    assert table.value[mrp.names[mrp.occupied]].tolist() == pytest.approx(expected.tolist())


def test_the_error_is_the_jackknifes():
    """With ends, cut-off rows and a start that varies. It refits without each episode in turn."""
    rng = np.random.default_rng(0)
    state, ends = rng.integers(2, size=(80, 3)), rng.random((80, 3)) < 0.3
    episode, time = alive = (ends.cumsum(axis=1) - ends == 0).nonzero()
    log = pd.DataFrame({"episode": episode, "time": time, "s": state[alive], "done": ends[alive]})
    for reward in (10 * log.s - 5, 1 + 5 * log.done):
        log["r"] = reward + rng.random(len(log))
        gamma = 0.3 if reward.min() < 0 else 0.9
        refits = [value_alone(log[log.episode != k], gamma) for k in range(80)]
        jackknife = np.sqrt(79 * np.var(refits, axis=0))
        assert standard_errors(log, gamma).tolist() == pytest.approx(jackknife, rel=0.06)


def value_alone(log, gamma):
    """Of states 0 and 1 and the start, by the book."""
    ahead = log.groupby("episode").s.shift(-1)
    moves, rewards = np.zeros((2, 2)), np.zeros(2)
    for x in (0, 1):
        own, onward = log[log.s == x], (log.s == x) & ahead.notna()
        ending = own.done.mean()
        moves[x] = (1 - ending) * np.bincount(ahead[onward].astype(int)) / onward.sum()
        rewards[x] = ending * own.r[own.done].mean() + (1 - ending) * log.r[onward].mean()
    values = made_up_logs.solved(moves, rewards, gamma)
    return [*values, values[log.s[log.time == 0]].mean()]


def test_one_state_has_students_interval():
    rewards = np.tile([-3000.0, -1000, 1000, 3000], 5) + 5000
    table, _ = valued(pd.DataFrame({"s": "a", "r": rewards, "sp": "a"}), 0.5, level=0.9)
    margin = 1.72913 * rewards.std(ddof=1) / np.sqrt(20)  # t with 19 degrees of freedom.
    expected = 2 * np.array([5000 - margin, 5000, 5000 + margin])
    assert table.loc["a", ["low", "value", "high"]].tolist() == pytest.approx(expected, rel=1e-5)
    assert table.index.tolist() == ["a"]  # No episodes, so no start.


def test_skew_widens_only_its_own_side():
    rewards = np.append(np.zeros(97), [100, 100, 100])
    table, said = valued(pd.DataFrame({"s": "a", "r": rewards - 10, "sp": "a"}), 0)
    low, value, high = table.loc["a", ["low", "value", "high"]]
    assert high - value > 1.3 * (value - low) > 1.3 * 1.96 * rewards.std() / 10
    assert table.caution["a"] == "a few rows decide" and "a handful of rows" in said
    assert valued(pd.DataFrame({"s": "a", "r": rewards, "sp": "a"}), 0)[0].low["a"] == 0


@pytest.mark.parametrize(
    ("name", "lowest", "highest"),
    [
        ("200 episodes, 10 states", 0.9, 0.99),
        ("`policy=`: 2,000 rows, 10 states", 0.9, 0.99),
        ("one trajectory, log-normal rewards", 0.9, 1),
        ("300 customers of two kinds", 0.9, 1),
    ],
)
def test_coverage_in_small(name, lowest, highest):
    found = trust.measure(trust.CASES[name], 60)
    assert lowest <= found.held <= highest
    assert found.alarms >= 0.95 if "two kinds" in name else found.alarms <= 0.05


def test_the_gains_interval_covers():
    assert 0.91 <= trust.measure(trust.CASES["`policy=`: 2,000 rows, 10 states"], 100).gain_held < 1


def test_rewards_of_0_or_1_seldom_raise_an_alarm():
    assert trust.measure(made_up_logs.funnel, 150).alarms <= 0.02


def test_a_rare_reward_that_a_state_never_met_is_no_alarm():
    rng = np.random.default_rng(0)
    firsts = np.arange(3000) % 100  # 30 episodes from each, all by way of one hub.
    prizes = rng.random(3000) < 0.02
    columns = {"episode": np.arange(3000).repeat(2), "time": np.tile([0, 1], 3000)}
    columns["state"] = np.stack([firsts, np.full(3000, 100)], axis=1).ravel()
    columns["reward"] = np.stack([np.zeros(3000), prizes], axis=1).ravel()
    table, said = valued(pd.DataFrame(columns), 1, last_row="terminal")
    assert (table.observed == 0).sum() > 30 and "leave out" not in said


def test_one_trajectory_that_is_not_markov():
    rng = np.random.default_rng(0)
    mood = (rng.random(5001) < 0.01).cumsum() % 2  # It lasts, and the states only hint at it.
    state = mood ^ (rng.random(5001) < 0.2)
    log = pd.DataFrame({"s": state[:-1], "r": mood[:-1], "sp": state[1:]})
    assert "leave out something" in valued(log, 0.9)[1]
    for disorder in (log.sample(frac=1, random_state=0), log.sort_values(["s", "sp"])):
        table, said = valued(disorder, 0.9)
        assert table.observed.isna().all() and "not in order" in said and "leave out" not in said


def test_a_tally_counts_as_its_rows(monkeypatch):
    log = made_up_logs.trajectory(np.random.default_rng(0), rows=5000).log
    log["reward"] = log.reward.round()
    tally = log.value_counts().reset_index()
    columns = ["visits", "value", "low", "high"]
    whole = valued(log, 0.9)[0][columns]
    pd.testing.assert_frame_equal(valued(tally, 0.9)[0][columns], whole, rtol=1e-6)

    assert "columns={'count': None}" in valued(tally, 0.9)[1]

    exact = standard_errors(log, 0.9)
    monkeypatch.setattr(units, "_MAX_CELLS", 20 * 400)  # So the rows are dealt into 400 units.
    for dealt in (log, log.sort_values("reward"), tally):
        ratio = standard_errors(dealt, 0.9) / exact
        assert ratio.between(0.85, 1.15).all() and (ratio != 1).all()
    lopsided = pd.DataFrame({"s": 0, "r": [0] + [1] * 5000, "sp": 0, "count": [1e6] + [1] * 5000})
    monkeypatch.setattr(units, "_MAX_CELLS", 400)
    assert standard_errors(lopsided, 0)["0"] == pytest.approx(5000**0.5 / 1e6, rel=0.15)


def test_the_deal_does_not_follow_a_log_made_with_seed_0():
    x = np.random.default_rng(0).integers(500, size=50_001)
    table, _ = valued(pd.DataFrame({"s": x[:-1], "r": x[1:] % 2, "sp": x[1:]}), 0.5)
    assert not any(table.caution)


def test_many_states_take_the_sparse_way(monkeypatch):
    log = made_up_logs.episodes(np.random.default_rng(0), count=90).log
    dense, _ = valued(log, 0.9)
    monkeypatch.setattr(solver, "DENSE_STATES", 0)
    for module in (solver, fit, units):
        monkeypatch.setattr(module, "SMALL", 0)
    pd.testing.assert_frame_equal(valued(log, 0.9)[0], dense, rtol=1e-6)


def test_few_visits_or_few_episodes():
    table, said = valued("s,r,sp" + " / a,1,a / a,2,a" * 30 + " / a,1,b / b,1.5,a / a,1,a", 0.9)
    assert table.caution.tolist() == ["", "few visits"] and "too few visits: b" in said
    table, said = valued("s,r,sp" + " / a,0,a / a,0,b / b,0,a" * 30, 0.9)
    assert table.caution.tolist() == ["no variation"] * 2

    log = made_up_logs.customers(np.random.default_rng(0), count=5, weeks=100).log
    assert "too few episodes" in valued(log, 0.9, last_row="cut")[1]
    # All of c's many visits are one customer's.
    log = made_up_logs.customers(np.random.default_rng(0), keen=0, count=50, weeks=40).log
    log.loc[log.episode == 0, "state"] = 2
    assert valued(log, 0.9, last_row="cut")[0].caution["2"] == "few visits"


def test_what_the_log_cannot_tell():
    # From a, half the steps enter z: h = γ (h + 1) / 2 = 1/3 at γ = 0.5.
    table, said = valued("s,r,sp / a,1,a / a,1,z", 0.5)
    assert table.value.to_dict() == pytest.approx({"a": 4 / 3})
    assert re.search(r"never leaves state z.* 33.3% of the value of a ", said)
    assert "33% unseen" in table.caution["a"]

    rows = "s,r,sp,done / a,4,,1 / a,4,,1 / a,4,,1 / a,0,b,0 / b,1,c,0 / c,1,b,0"
    table, said = valued(rows, 1, quantiles=[0.1, 0.5])
    assert table.loc["a", ["value", "q10", "q50"]].tolist() == [3, 0, 4]
    assert table.loc[["b", "c"], ["value", "low", "observed", "q50"]].isna().all(axis=None)
    assert re.search(r"no way to an end from state b, c.* 25% of the value of a ", said)
    with pytest.raises(InputError, match=r"no state has a value.*no way to an end from state a"):
        valued("s,r,sp / a,1,a", 1)

    table, said = valued("s,r,sp,timeout / a,1,b,0 / b,5,,1", 0.5)
    assert re.search("no row shows where state b leads.* 50% of the value of b ", said)
    table, said = valued("s,r,sp / a,1,a / a,3,dead / dead,0,dead", 1)
    assert table.value.to_dict() == {"a": 4, "dead": 0} and "unseen" not in "".join(table.caution)


def test_episodes_whose_ends_are_not_marked():
    log = "episode,s,r,sp / 1,a,1,b / 1,b,1,a / 2,a,1,b / 2,b,1,a"
    assert "taken to go on after its last row" in valued(log, 0.9)[1]
    assert "taken to go on" not in valued(log, 0.9, last_row="cut")[1]


def test_actions_never_tried():
    log = "s,a,r,sp / x,go,1,y / y,go,2,x / x,wait,0,x"
    policy = pd.DataFrame({"s": list("xyy"), "a": ["go", "go", "fly"], "p": [1, 0.5, 0.5]})
    table, said = valued(log, 0.5, policy=policy)
    # V(y) = (2 + V(x) / 2) / 2, and V(x) = 1 + V(y) / 2. So too h(y) = 1/2 + h(y) / 8.
    assert table.value[["x", "y"]].tolist() == pytest.approx([12 / 7, 10 / 7])
    assert re.search("action fly in state y, which the log never.* 57.1% of the value of y", said)
    table, said = valued(log, 0.5, policy={"x": "go", "y": "wait"})
    assert np.isnan(table.value["y"]) and table.value["x"] == 1 and "wait in state y" in said
    assert "no action for state y" in valued(log, 0.5, policy={"x": "go"})[1]


def test_a_policy_in_any_usual_form():
    log = "s,a,r,sp / 0,0,1,1 / 0,1,2,1 / 1,0,4,0 / 1,1,8,0"
    for policy in ([1, 0], np.array([1, 0]), pd.Series({1: 0, 0: 1}), np.eye(2)[::-1]):
        assert valued(log, 0, policy=policy)[0].value.tolist() == [2, 4]
    assert valued(log, 0, policy={0: {0: 0.25, 1: 0.75}, 1: 1})[0].value.tolist() == [1.75, 8]
    with pytest.raises(InputError, match="policy: must be a dict"):
        valued(log, 0, policy=len)


def test_with_a_policy_the_check_is_of_the_logged_one():
    offers = PROBLEMS / "offers.csv"
    table, said = valued(offers, 0.9, policy=PROBLEMS / "offers_policy.csv")
    assert table.observed.tolist() == valued(offers, 0.9)[0].observed.tolist()
    assert "leave out" not in said
    log = pd.read_csv(PROBLEMS / "customers_mixed.csv").assign(action=lambda log: log.index % 2)
    _, said = valued(log, 0.95, columns=CUSTOMERS, last_row="cut", policy="uniform")
    assert "the model of the logged policy expects 88.41" in said


def simulated(log, gamma, state, walks=200_000):
    """Returns from a state, by drawing the log's rows."""
    rng, log = np.random.default_rng(0), log.sort_values("s")
    first, size = log.s.searchsorted(np.arange(3)), np.bincount(log.s)
    reward, ahead, done = (log[name].to_numpy() for name in ("r", "sp", "done"))
    x, total, weight = np.full(walks, state), np.zeros(walks), np.ones(walks)
    while weight.max() > 1e-3:
        row = first[x] + rng.integers(size[x])
        total += weight * reward[row]
        x, weight = ahead[row], weight * gamma * ~done[row]
    return total


@pytest.mark.parametrize(("gamma", "ending"), [(0.8, 0), (1, 0.15)])
def test_quantiles_are_those_of_a_simulation(gamma, ending):
    rng = np.random.default_rng(1)
    x = rng.integers(3, size=601)
    log = pd.DataFrame({"s": x[:-1], "r": 1000 * rng.lognormal(x[:-1]), "sp": x[1:]})
    log["done"] = rng.random(600) < ending
    table, _ = valued(log, gamma, quantiles=(0.05, 0.5, 0.95))
    returns = [simulated(log, gamma, state) for state in range(3)]
    if ending:
        firsts = log.s[log.done.shift(fill_value=True)]
        returns.append(
            np.concatenate([returns[x][2000 * k :][:2000] for k, x in enumerate(firsts)])
        )
    assert len(table) == len(returns)
    for found, sample in zip(table[["q5", "q50", "q95"]].to_numpy(), returns, strict=True):
        right = np.quantile(sample, [0.05, 0.5, 0.95])
        assert np.abs(found - right).max() <= 0.02 * (right[2] - right[0])


def test_quantiles_with_few_atoms(monkeypatch):
    """As with many states. One row in 400 pays, which is too rare to own one of 128 atoms."""
    monkeypatch.setattr(spread, "_MAX_ATOMS", 128)
    log = pd.DataFrame(
        {"s": 0, "r": np.arange(400) == 7, "sp": 0, "done": np.arange(400) % 50 == 0}
    )
    table, _ = valued(log.astype({"r": int}), 1, quantiles=(0.8, 0.95))
    assert table.loc["0", ["q80", "q95"]].tolist() == [0, 1]  # One episode in 9 is paid.
    monkeypatch.setattr(spread, "_SAMPLES", (16,))
    assert "some may be off by" in valued(log.assign(r=1), 1, quantiles=[0.95])[1]
    monkeypatch.setattr(spread, "_MAX_WORK", 1e4)
    table, said = valued(log, 1, quantiles=[0.025])
    assert table["q2.5"].isna().all() and "quantiles are left out" in said


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gamma": 1.5}, "gamma=1.5"),
        ({"level": 95}, "level=95: must be between 0 and 1"),
        ({"quantiles": (5, 95)}, "quantiles=5"),
        ({"log": [1, 2]}, "a path or a DataFrame, not list"),
        ({"log": "nowhere.csv"}, "nowhere.csv: No such file"),
        ({"last_row": None}, "last_row='terminal' if .* last_row='cut' if"),
        ({"last_row": "end"}, r"(?<!\.)last_row='end': must be one of"),
        ({"columns": None}, r"columns=\{'state': 'NAME'\}"),
        ({"policy": "uniform"}, "no column is named action"),
    ],
)
def test_refusals(keywords, message):
    good = {
        "log": PROBLEMS / "customers.csv",
        "gamma": 0.9,
        "columns": CUSTOMERS,
        "last_row": "cut",
    }
    with pytest.raises(InputError, match=message):
        qtdexp.values(**{**good, **keywords})


def test_estimate_points_here():
    with pytest.raises(InputError, match=r"qtdexp\.values"):
        qtdexp.estimate(["a"], [1], ["a"])


@pytest.fixture
def shown(capsys):
    def shown(*arguments):
        with mock.patch.object(sys, "argv", ["qtdexp-values", *map(str, arguments)]):
            assert command._command() == 0
        return capsys.readouterr()

    return shown


def test_the_command(shown, tmp_path):
    path = PROBLEMS / "customers_mixed.csv"
    arguments = path, "--gamma", 0.95, "--last-row", "cut", *OPTIONS, "--out", tmp_path / "new"
    printed = shown(*arguments)
    table, _ = valued(path, 0.95, columns=CUSTOMERS, last_row="cut", quantiles=(0.05, 0.5, 0.95))
    numbers = [f"{number:.1f}" for number in table.loc["recent", "value":"q95"]]
    assert ["recent", "1,218", *numbers, "observed", "differs"] in map(
        str.split, printed.out.splitlines()
    )
    assert "one episode's luck" in printed.out and "leave out something" in printed.err
    written = pd.read_csv(tmp_path / "new" / "values.csv", index_col="state").fillna("")
    pd.testing.assert_frame_equal(written, table, check_dtype=False)
    assert (tmp_path / "new" / "values.png").read_bytes().startswith(b"\x89PNG")

    with pytest.raises(InputError, match=r"--last-row terminal if .* --last-row cut if"):
        shown(path, "--gamma", 0.95, *OPTIONS)
    with pytest.raises(InputError, match="required: --gamma"):
        shown(path)
    with pytest.raises(InputError, match="would overwrite"):
        shown(tmp_path / "new" / "values.csv", "--gamma", 1, "--out", tmp_path / "new")


def test_names_stay_text_and_a_long_table_says_what_it_hides(shown, tmp_path):
    names = ["=1+1", "$a^$", "\x1b[2J", "(start)", *(f"s{k}" for k in range(46))]
    visited = names[:4] * 5 + names
    pd.DataFrame({"episode": 1, "s": visited, "r": 1}).to_csv(tmp_path / "log.csv", index=False)
    options = "--gamma", 1, "--last-row", "terminal", "--quantiles", "none"
    printed = shown(tmp_path / "log.csv", *options, "--out", tmp_path / "v.csv")
    assert "\x1b" not in printed.out + printed.err and "\\x1b[2J" in printed.out
    assert "and 10 states with fewer visits" in printed.out and "q50" not in printed.out
    written = pd.read_csv(tmp_path / "v.csv").state.tolist()
    assert len(written) == 51 and "'=1+1" in written and written[-1] == "((start))"


@pytest.mark.filterwarnings("ignore")
def test_the_figure_shows_the_table():
    path = PROBLEMS / "customers_mixed.csv"
    found = valuation(path, 0.95, CUSTOMERS, None, (0.05, 0.5, 0.95), 0.9, last_row="cut")
    figure, table = style.build(partial(figures.draw, found)), found.table
    means, luck = figure.axes
    assert [label.get_text() for label in means.get_yticklabels()] == table.state.tolist()
    for ax, ends in ((means, ["low", "high"]), (luck, ["q5", "q95"])):
        segments = np.array(ax.collections[0].get_segments())
        assert segments[:, :, 0].tolist() == table[ends].to_numpy().tolist()
        assert segments[:, 0, 1].tolist() == [0, 1, 2]
    drawn = [line.get_xdata().tolist() for line in (*means.lines, luck.lines[0])]
    quantiles = table[["q5", "q50", "q95"]].to_numpy().ravel().tolist()
    assert drawn == [table.value.tolist(), table.observed.tolist(), quantiles]
    assert "leave out" in figure.get_suptitle() and "90% interval" in means.lines[0].get_label()


def test_the_tutorial_prints_what_it_says(shown, monkeypatch):
    monkeypatch.chdir(ROOT)
    page = (ROOT / "docs" / "values.md").read_text(encoding="utf-8")
    runs = re.findall(r"```sh\nqtdexp-values (.*?)```\n\n```\n(.*?)```", page, re.DOTALL)
    assert len(runs) == 3
    for arguments, printed in runs:
        assert printed in shown(*arguments.replace("\\", "").split()).out
