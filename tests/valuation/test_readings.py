"""Logs that parse, but are easy to misunderstand. The right values are from plain numpy."""

import io
import re
import shutil
import sys
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from logs import PROBLEMS, by_name, load
from support import ROOT
from test_values import standard_errors, valued

from qtdexp.checks import InputError
from qtdexp.cli import values as command
from qtdexp.envs.file import from_file
from qtdexp.readers.logs.reading import read_log
from qtdexp.valuation.fit import FittedModel

WALK = {"0": -1.5064, "1": 1.5283, "2": 6.6866}
QUANTILES = {"quantiles": (0.05, 0.95)}


def of(name, gamma, **keywords):
    return valued(PROBLEMS / name, gamma, **keywords)


@pytest.mark.parametrize(
    ("name", "gamma", "keywords", "known"),
    [
        (
            "dated_gaps.csv",
            0.95,
            {"last_row": "cut", "time_unit": "7d"},
            {"quarterly": 21.6014, "weekly": 200.5},
        ),
        (
            "dated_gaps.csv",
            0.95**2,
            {"last_row": "cut", "time_unit": "2 weeks"},
            {"quarterly": 21.6014},
        ),
        (
            "uneven_times.csv",
            0.95,
            {"last_row": "cut", "time_unit": 1},
            {"keen": 113.473, "slow": 70.9055},
        ),
        ("no_flag.csv", 0.95, {"last_row": "by_time"}, {"active": 39.46}),
        ("reward_on_arrival.csv", 0.9, {"reward_on": "arrival"}, WALK),
        ("reward_on_arrival_ids.csv", 0.9, {"reward_on": "arrival"}, WALK),
        ("discount_column_steps.csv", 0.9, {}, WALK),
        ("flag_stays.csv", 1, {"columns": {"terminal": "churned"}}, {"(start)": 45.8525}),
        ("flag_right.csv", 1, {"columns": {"terminal": "churned"}}, {"(start)": 45.8525}),
        ("ends_as_states.csv", 1, {"end_states": ["over"]}, {"early": 0.6786, "late": 0.25}),
    ],
)
def test_the_right_values_with_no_caution(name, gamma, keywords, known):
    table, said = of(name, gamma, **keywords, **QUANTILES)
    assert table.value[list(known)].to_dict() == pytest.approx(known, rel=1.3e-4)
    assert not any(table.caution) and "did you mean" not in said and "reward_on" not in said


@pytest.mark.parametrize(
    ("name", "gamma", "keywords", "warning"),
    [
        ("dated_gaps.csv", 0.95, {"last_row": "cut"}, "7 to 91 days apart.* set time_unit"),
        ("no_flag.csv", 0.95, {"last_row": "cut"}, "55 of 60 .* stop before.*last_row='by_time'"),
        ("no_flag.csv", 0.95, {"last_row": "terminal"}, None),
        ("reward_on_arrival.csv", 0.9, {}, "none of the 40 first rows.*reward_on='arrival'"),
        ("reward_on_arrival_ids.csv", 0.9, {}, "reward_on='arrival'"),
        ("flag_stays.csv", 1, {"columns": {"terminal": "churned"}}, "'churned' stays set.*466"),
    ],
)
def test_another_reading_is_suggested_by_its_option(name, gamma, keywords, warning):
    table, said = of(name, gamma, **keywords)
    assert re.search(warning, said) if warning else "by_time" not in said
    assert "only resets" not in said
    assert set(table.caution == "uneven times") == {name == "dated_gaps.csv"}


def test_those_who_reach_the_logs_end_are_doubted_as_ends_too():
    log = pd.DataFrame([(k, t, "a", 1) for k in range(10) for t in range(2 + k % 2)])
    log.columns = ["episode", "time", "state", "reward"]
    assert "5 of 10 episodes run until the log stops" in valued(log, 1, last_row="terminal")[1]
    # Of 25 steps, 5 end.
    assert valued(log, 1, last_row="by_time")[0].value["a"] == pytest.approx(5)
    assert valued(log.assign(sp="a"), 1, last_row="by_time")[0].value["a"] == pytest.approx(5)


def test_months_are_even_enough_and_gamma_1_needs_no_times():
    months = pd.DataFrame({"date": pd.date_range("2024", periods=30, freq="MS"), "s": "a", "r": 1})
    assert "apart" not in valued(months, 0.9, last_row="cut")[1]
    assert "apart" not in of("dated_gaps.csv", 1, last_row="terminal")[1]


@pytest.mark.parametrize("kind", ["text", "stamps", "dates", "durations", "with next states"])
def test_a_time_unit_in_every_form_of_time(kind):
    """From a, a day passes; from b, three. The next states may be written out."""
    days = pd.to_timedelta(np.cumsum([0, *[1, 3] * 20]), "D")
    stamps = pd.Timestamp("2024-03-20", tz="UTC") + days
    times = {"text": stamps.strftime("%d %b %Y"), "dates": stamps.date, "durations": days}
    log = pd.DataFrame({"time": times.get(kind, stamps), "s": [*"ab" * 20, "a"]})
    log["r"] = np.where(log.s == "a", 1000, -3000)
    keywords = {"last_row": "cut"}
    if kind == "with next states":
        log["sp"], keywords = np.where(log.s == "a", "b", "a"), {}
    table, _ = valued(log[::-1], 0.25, time_unit="48h", **keywords, **QUANTILES)
    a = (1000 - 3000 / 2) / (1 - 1 / 16)
    for column in ("value", "observed", "q5", "q95"):
        assert table[column].tolist() == pytest.approx([a, -3000 + a / 8])


def test_a_gap_is_known_only_where_the_next_row_carries_on():
    """The wait after a time limit, or after a missing row, is no step's length."""
    log = "episode,t,s,r,sp,timeout / 1,0,a,1,a,0 / 1,1,a,1,a,1 / 1,50,a,1,b,0 / 1,99,a,1,a,0"
    assert valued(log, 0.5, time_unit=1)[0].value["a"] == pytest.approx(2)
    fit = FittedModel(
        read_log(pd.read_csv(io.StringIO(log.replace(" / ", "\n"))), time_unit=0.5), 0.5
    )
    assert fit.bellman_system(2)[0, 0] == pytest.approx(1 - 0.25**2)


def test_with_a_time_unit_the_error_is_the_jackknifes_and_the_quantiles_a_simulations():
    log, keywords = pd.read_csv(PROBLEMS / "uneven_times.csv"), {"last_row": "cut", "time_unit": 1}
    refits = [valued(log[log.episode != k], 0.95, **keywords)[0].value for k in range(60)]
    jackknife = np.sqrt(59 * np.var(refits, axis=0))
    assert standard_errors(log, 0.95, **keywords).tolist() == pytest.approx(jackknife, rel=0.06)

    ahead = log.groupby("episode").shift(-1)
    steps = log.assign(y=ahead.state, gap=ahead.time - log.time).dropna().sort_values("state")
    rng, keen = np.random.default_rng(0), (steps.state == "keen").sum()
    is_keen, total, weight = np.ones(50_000, bool), 0, 1
    for _ in range(80):
        row = np.where(
            is_keen, rng.integers(keen, size=50_000), rng.integers(keen, len(steps), 50_000)
        )
        total = total + weight * steps.reward.to_numpy()[row]
        is_keen, weight = (
            (steps.y == "keen").to_numpy()[row],
            weight * 0.95 ** steps.gap.to_numpy()[row],
        )
    found = valued(log, 0.95, **keywords, **QUANTILES)[0].loc["keen", ["q5", "q95"]]
    assert found.tolist() == pytest.approx(np.quantile(total, [0.05, 0.95]), abs=2.5)


def test_arrival_with_a_time_limit_a_cut_record_and_end_states():
    log = (
        "episode,s,r,timeout / 1,a,,0 / 1,b,1,0 / 1,won,10,0 / 2,a,7,0 / 2,b,3,1 / 3,a,,0 / 3,b,2,0"
    )
    table, said = valued(log, 0.5, reward_on="arrival", end_states="won")
    assert table.value.to_dict() == {"a": 2 + 5, "b": 10, "(start)": 7}
    assert "its reward is left out, in 1 row" in said and table.visits["(start)"] == 3
    with pytest.raises(InputError, match=r"row \d: reward='': must be a finite number"):
        valued(log.replace("b,3", "b,"), 0.5, reward_on="arrival", end_states="won")
    ended, _ = valued("episode,s,r / 1,a,0 / 1,b,4", 0.5, reward_on="arrival", last_row="terminal")
    assert ended.value["a"] == 4
    assert "reward_on" not in of("reward_on_arrival_ids.csv", 0.9, reward_on="leaving")[1]


def test_end_states_of_events_and_of_env_log(saved):
    log = "episode,s,r / 1,a,1 / 1,a,1 / 1,won,50 / 1,won,0 / 2,a,1 / 2,lost,0 / 3,a,1 / 3,a,1"
    table, said = valued(log, 1, end_states=["won", "lost"])
    assert table.value.to_dict() == pytest.approx({"a": 2.5, "(start)": 2.5})  # 2 of 5 steps end.
    assert re.search("rewards of 1 row in an end state.*reward_on='arrival'", said)
    mrp = load(saved(log), "end state", end_states=["won", "lost"])
    assert by_name(mrp, 1) == pytest.approx({"a": 2.5})


def test_rewards_for_a_log_that_has_none(saved):
    log = "s,sp / new,new / new,worn / worn,scrap / scrap,scrap"
    assert valued(log, 1, rewards=1000)[0].value.to_dict() == {
        "new": 3000,
        "scrap": 0,
        "worn": 1000,
    }
    file = saved("state,reward / new,5 / worn,-1", "rewards.csv")
    assert valued(log, 1, rewards=file)[0].value["new"] == 9
    assert by_name(load(saved(log), "leads only to itself", rewards=str(file)), 1)["new"] == 9
    file = saved("state,reward / b,5 / c,-1", "rewards.csv")
    keywords = {"rewards": file, "reward_on": "arrival", "last_row": "terminal"}
    assert valued("episode,s / 1,a / 1,b / 1,c", 0.5, **keywords)[0].value["a"] == 4.5
    stays = "episode,s / 1,a / 1,z / 1,z / 1,z"  # Entering z pays, and staying there does not.
    assert valued(stays, 1, rewards=7, reward_on="arrival", last_row="cut")[0].value["a"] == 7
    said = valued("episode,s / 1,b / 1,c", 1, rewards=file, end_states="c")[1]
    assert "no step pays the reward of c" in said
    arrays = file.with_name("log.npz")
    np.savez(arrays, obs=[[0, 0], [1, 1]], next_obs=[[1, 1], [2, 2]], done=[[0, 0], [1, 1]])
    assert valued(arrays, 0.5, rewards=8)[0].value["0"] == 12


@pytest.mark.parametrize(
    ("discounts", "ids", "value", "said"),
    [
        ([0.9, 0, 0.9, 0], [1, 1, 2, 2], 1 / 0.55, "ends the episode, in 2 rows; if it is on a"),
        ([np.float32(0.9), 0, None, 0], [1, 1, 2, 2], 1 / 0.55, "ends the episode"),
        ([0.1, 0, 0.25, 0], [1, 1, 2, 2], 10, "is ignored"),
        ([1, 0, 0, 1], [1, 1, 1, 2], 10, "is ignored"),
        ([1, 0, 0, 0], [1, 2, 3, 4], 10, "is ignored"),
    ],
)
def test_a_discount_column_must_fit(discounts, ids, value, said):
    log = pd.DataFrame({"episode": ids, "s": "a", "r": 1, "sp": "a", "discount": discounts})
    table, heard = valued(log, 0.9)
    assert table.value["a"] == pytest.approx(value) and said in heard
    limited = log.assign(truncated=log.discount == 0)  # Then its zeros only mark time limits.
    assert valued(limited, 0.9)[0].value["a"] == pytest.approx(10)


def test_words_that_only_look_like_a_count():
    table, said = of("frequency.csv", 1)
    assert table.value["active"] == pytest.approx(239.15, abs=0.005) and "'count': 'freq" in said
    counted, _ = of("frequency.csv", 1, columns={"count": "frequency"})
    assert counted.value["active"] == pytest.approx(68.4, abs=0.05)
    assert valued("s,r,sp,frequency / a,1,a,3 / a,5,a,1", 0)[0].value["a"] == 2  # A tally.
    assert "count?" not in valued("s,r,sp,account,country,amount / a,1,a,1,1,1", 0)[1]
    assert "did you mean count?" in valued("s,r,sp,row_count / a,1,a,1", 0)[1]


def test_a_flag_on_every_row_of_those_who_left_is_warned_of():
    log = "episode,s,r,done / 1,a,5,1 / 1,a,5,1 / 1,a,5,1 / 2,a,5,0 / 2,a,5,0"
    assert "in 2 rows that still pay" in valued(log, 0.9)[1]
    assert "stays set" not in valued(log.replace("5,0", "5,1"), 0.9)[1]  # One-step episodes.


def test_a_flag_that_stays_set_is_seen_though_a_customer_comes_back():
    log = pd.read_csv(PROBLEMS / "flag_stays.csv").rename(columns={"churned": "done"})
    log.loc[11, ["state", "reward", "done"]] = "active", 10, 0
    table, said = valued(log, 1)
    assert "465 rows" in said and table.visits["(start)"] == 61 and "gone" not in table.index


def test_odd_times_and_odd_ids_are_warned_of():
    log = pd.DataFrame([(k, t + k / 99, "a", 1) for k in range(20) for t in range(3)])
    log.columns = ["episode", "time", "state", "reward"]
    assert "only one episode has a row at" in valued(log, 0.9, last_row="by_time")[1]
    assert "full-width" in valued("episode,s,r,sp / 1,a,1,a / \uff11,a,1,a", 0.9)[1]


def test_a_state_that_seems_absorbing_is_not_vouched_for():
    table, said = of("winback.csv", 0.95, last_row="cut", policy=PROBLEMS / "winback_policy.csv")
    assert "action coupon in state lapsed" in said and table.caution["lapsed"] == "100% unseen"
    assert table.loc["lapsed", ["value", "high", "gain"]].isna().all()
    assert of("winback.csv", 0.95, last_row="cut")[0].caution["lapsed"] == ""
    assert of("paused.csv", 0.95, last_row="cut")[0].caution["paused"] == "few visits"


def test_quantiles_that_the_logs_own_episodes_belie():
    table, said = of("spenders.csv", 1, last_row="terminal", **QUANTILES)
    assert table.caution[["m1", "m12", "(start)"]].tolist() == [
        "spread differs",
        "",
        "spread differs",
    ]
    assert "from state m1 give a q5 to q95 of 58.95 to 349" in said
    assert "differs" not in "".join(of("markov_false_alarm.csv", 1, **QUANTILES)[0].caution)


def test_the_gain_is_paired():
    """Both actions lead to the same lottery, whose luck cancels in the gain."""
    rng = np.random.default_rng(0)
    action = rng.integers(2, size=200)
    first = pd.DataFrame({"episode": range(200), "s": "a", "action": action, "r": 10 * action})
    second = first.assign(s="b", action=0, r=rng.normal(0, 1000, 200))
    log, policy = pd.concat([first, second]), {"a": 1, "b": 0}
    row = valued(log, 1, last_row="terminal", policy=policy)[0].loc["(start)"]
    assert row.gain == pytest.approx(10 - 10 * action.mean()) and row.high - row.low > 200
    margin = 1.972 * np.std(10 * action, ddof=1) / np.sqrt(200)
    assert [row.gain - row.gain_low, row.gain_high - row.gain] == pytest.approx(
        [margin] * 2, rel=0.03
    )


def printed(capsys, name, *options):
    with mock.patch.object(sys, "argv", ["qtdexp-values", str(PROBLEMS / name), *options]):
        assert command._command() == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("arguments", "parts"),
    [
        (
            "no_flag.csv --last-row by_time",
            ["next of its episode in time", "the log does: 55 rows"],
        ),
        (
            "uneven_times.csv --last-row cut --time-unit 1",
            ["time unit of 1", "Nothing in", "113.5"],
        ),
        (
            "reward_on_arrival.csv --reward-on arrival",
            ["next row's reward", "where terminals is set: 40"],
        ),
        ("discount_column_steps.csv", ["discount is 0: 40 rows", "state=obs next_state=next_obs"]),
        ("ends_as_states.csv --end-states over --end-states late,over", ["on entering late, over"]),
        ("ends_as_states.csv --rewards 2 --column reward=null", ["early 1,000 5.094"]),
        ("price_rise.csv", ["nothing checks whether the log changes over time"]),
    ],
)
def test_the_command_says_how_it_read_the_log(capsys, arguments, parts):
    text = printed(capsys, *arguments.split(), "--gamma", "0.95", "--quantiles", "none")
    assert all(part in text for part in parts) and "as it should be" not in text, text


@pytest.mark.parametrize(
    ("log", "keywords", "message"),
    [
        ("t,s,r / 1,a,1 / 2,a,1", {"time_unit": "7d"}, "time_unit='7d': must be a number"),
        ("t,s,r / 1,a,1 / 2,a,1", {"time_unit": 0}, "time_unit=0"),
        ("t,s,r / 2024-01-01,a,1 / 2024-01-02,a,1", {"time_unit": 7}, "a duration in s, min"),
        ("t,s,r / 2024-01-01,a,1 / 2024-01-02,a,1", {"time_unit": "1m"}, "a duration in s, min"),
        ("t,s,r / 01/01/2024,a,1 / 01/02/2024,a,1", {"time_unit": "1d"}, "set day_first"),
        ("t,s,r / 20240131,a,1 / 20240201,a,1", {"time_unit": 1}, "written as 2024-03-22"),
        ("t,s,r / 202352,a,1 / 202401,a,1", {"time_unit": 1}, "written as 2024-03-22"),
        ("t,s,r,sp,done / 0,a,1,a,1 / 0,a,1,a,1", {"time_unit": 1}, "needs one column of times"),
        ("s,r / a,1 / a,1", {"time_unit": 1}, "time_unit needs one column of times"),
        ("s,r / a,1 / a,1", {"last_row": "by_time"}, "needs one column of times"),
        ("s,r,sp / a,1,a", {"reward_on": "arrival"}, "has no next states"),
        ("s,r,sp / a,1,a", {"reward_on": "entry"}, "reward_on='entry': must be one of"),
        ("s,r,sp / a,1,over", {"end_states": "ovre"}, "a state of the log; did you mean over"),
        ("s,r,sp / a,1,a", {"end_states": "a"}, "no row of the log is a step"),
        ("s,r,sp / a,1,a", {"rewards": 1}, "the log has rewards"),
        (
            "s,r,sp,g / a,1,a,0.3",
            {"columns": {"discount": "g"}},
            "g='0.3': must be 0 at an end, and else all 1",
        ),
    ],
)
def test_refusals(log, keywords, message):
    with pytest.raises(InputError, match=message):
        valued(log, 0.9, **{"last_row": "cut", **keywords})


@pytest.mark.parametrize(
    ("name", "form", "recipe", "gamma", "known"),
    [
        ("paths.csv", "a path", "Paths", 1, {"(start)": 0.1478, "ad": 0.1258, "mail": 0.2270}),
        ("wide.csv", "a wide table", "Wide tables", 0.9, {"idle": 5.4656, "work": 7.0850}),
        ("episodes.hdf5", "HDF5", "HDF5", 0.9, {"0": 3.5238, "1": 3}),
        ("matrix_counts.csv", "counts", "Counts and rates", 1, {"new": 10, "worn": 6.6667}),
        ("matrix_rates.csv", "rates", "Counts and rates", 1, {"new": 10, "worn": 6.6667}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*leads only to itself")
def test_a_form_is_refused_by_name_and_its_recipe_works(
    tmp_path, monkeypatch, name, form, recipe, gamma, known
):
    monkeypatch.chdir(tmp_path)
    shutil.copy(PROBLEMS / name, name)
    readers = [
        lambda: valued(tmp_path / name, 1),
        lambda: from_file(name, rewards=1),
        lambda: from_file(name),
    ]
    for read in readers + [lambda: valued(pd.read_csv(name), 1)] * name.endswith("csv"):
        with pytest.raises(InputError, match=f'{form}.*see "{recipe}" in docs/logs.md'):
            read()

    page = (ROOT / "docs" / "logs.md").read_text(encoding="utf-8")
    section = page.split(f"### {recipe}\n")[1].split("\n### ")[0]
    (code,) = (one for one in re.findall("```python(.*?)```", section, re.DOTALL) if name in one)
    exec(code, {})
    if name.startswith("matrix"):
        found = by_name(from_file("matrix.csv", rewards=1, gamma=1), 1)
    else:
        last_row = "cut" if "--last-row cut" in section else None
        found = valued(tmp_path / "log.csv", gamma, last_row=last_row)[0].value
    assert {state: found[state] for state in known} == pytest.approx(known, abs=6e-5)


def test_a_log_with_odd_names_is_not_taken_for_one_of_those_forms(saved):
    log = pd.DataFrame(np.random.default_rng(0).random((30, 4)), columns=["x1", "x2", "x3", "x4"])
    with pytest.raises(InputError, match="no column is named state"):
        valued(log, 0.9)
    with pytest.raises(InputError, match="if it has no rewards, give them with rewards"):
        valued(saved("s,sp / a,b"), 0.9)
