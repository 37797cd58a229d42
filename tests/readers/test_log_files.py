"""Logs as people keep them. An unexpected warning fails a test."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from logs import PROBLEMS, STEPS, by_name, load, walked
from support import table, values

from qtdexp.checks import InputError
from qtdexp.features.file import from_file as features_from
from qtdexp.numerics.sorting import order_by
from qtdexp.readers import rows as lines
from qtdexp.readers import source
from qtdexp.readers.logs.reading import read_log

pytestmark = pytest.mark.filterwarnings("error")

CLEAN, CUT = [-1.6516, -0.3789, 1.5949, 7.1647], [-1.7220, -0.4737, 1.4818, 7.1429]
JOURNEYS = {"episode": "user", "time": "when", "state": "channel", "reward": "bought"}


@pytest.mark.parametrize(
    ("name", "right", "said"),
    [
        ("corridor.xlsx", CLEAN, []),
        ("rllib.parquet", CLEAN, []),
        ("reset_next_step.csv", CLEAN, ["only resets.* 30 rows"]),
        ("reset_same_step.csv", CUT, ["next episode's first", "19 of 171 rows are cut off"]),
        ("cut_off.csv", CUT, ["19 of 171 rows are cut off"]),
        ("buffer.npz", [-1.6795, -0.4110, 1.5772, 7.1613], ["time limits"]),
        ("minus_zero.npz", [26.3158, 23.6842], ["as -0 and 0 are"]),
        ("long_ids.parquet", [10, 10], ["equal numbers"]),
    ],
)
def test_right_values(name, right, said):
    assert values(load(PROBLEMS / name, *said)) == pytest.approx(right, abs=5e-5)


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", content)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_packed_file_is_held_to_the_limit(saved, monkeypatch, pack):
    packed = pack((PROBLEMS / "corridor.csv").read_bytes())
    assert values(load(saved(packed))) == pytest.approx(CLEAN, abs=5e-5)
    with pytest.raises(InputError, match=r"cannot be unpacked|archive of one file"):
        load(saved(packed[:-30]))
    monkeypatch.setattr(source, "MAX_BYTES", 1000)
    assert len(packed) < 1000
    with pytest.raises(InputError, match="packed or unpacked"):
        load(saved(packed))


def test_json(saved):
    frame, clean = pd.read_csv(PROBLEMS / "corridor.csv"), load(PROBLEMS / "corridor.csv")
    assert load(saved(frame.to_json(orient="records", lines=True))).digest == clean.digest
    assert load(saved(frame.to_json(orient="records", indent=1))).digest == clean.digest
    for state, name in [('"2024-01-01"', "2024-01-01"), ('"007"', "007"), ("[1,2]", "(1, 2)")]:
        assert load(saved(f'{{"s":{state},"r":1,"sp":{state}}}')).names.tolist() == [name]
    mixed = saved('{"s":1,"r":1,"sp":"a"} / {"s":"a","r":2,"sp":1}')
    assert by_name(load(mixed), 0) == {"1": 1, "a": 2}
    with pytest.raises(InputError, match="row 2 is not valid JSON"):
        load(saved('{"s":1,"r":1,"sp":1} / {"s":1,"r"'))


@pytest.mark.parametrize("starts", [(0,), (0, 1, 2)])
@pytest.mark.parametrize("ids", [None, "env", "run"])
def test_resets_of_interleaved_environments(saved, ids, starts):
    columns, keys = STEPS + [ids] * bool(ids), {"columns": {"episode": ids}}
    log = walked("next", 3, starts=starts)
    found = load(saved(log[columns]), f"only resets.* {(~log.real).sum()} rows", **keys)
    assert found.digest == load(saved(log[log.real][columns]), **keys).digest

    log = walked("same", 3, starts=starts)[columns]
    found = load(saved(log), "next episode's first", **keys)
    blanked = log.assign(sp=log.sp.mask(log.truncated))
    assert found.digest == load(saved(blanked), "cut off", **keys).digest


def test_resets_without_next_states_or_without_order(saved):
    log = walked("next")
    log = log[: np.flatnonzero(~log.real)[-1] + 1]
    found = load(saved(log[["s", "r", "done", "truncated"]]), "only resets")
    assert found.digest == load(saved(log[log.real][STEPS])).digest
    load(saved(log[STEPS].sample(frac=1, random_state=0)), "as steps that only reset do")


def test_what_only_looks_like_resets_is_left_alone(saved):
    load(saved(walked("none", starts=(0, 1, 2))[STEPS]))
    load(saved(walked("same", limit=0)[STEPS]))  # Each first step starts at an end's next state.
    load(saved("s,r,sp,done" + " / go,0,a,0 / a,1,go,1" * 30))
    rng = np.random.default_rng(0)
    for states, piece in [(3, 2), (5, 20), (300, 10)]:  # A continuing task, in pieces.
        x = rng.choice([-1, 0, 1], 2001).cumsum() % states
        log = pd.DataFrame({"s": x[:-1], "r": 0, "sp": x[1:]})
        cut = log.assign(truncated=log.index % piece == piece - 1)
        assert load(saved(cut)).digest == load(saved(log)).digest


def test_the_user_may_name_the_convention(saved):
    log = walked("next")
    as_written = load(saved(log[STEPS]), resets="none")
    assert "4" in by_name(as_written) and "4" not in by_name(load(saved(log[STEPS]), "only resets"))
    load(saved(walked("none")[STEPS]), "is dropped.*; but not all of them", resets="next_step")

    # One end is too few to tell. As written, b leads back to a; as a reset, it is never left.
    short = saved("s,r,sp,done,timeout / a,1,b,1,0 / b,0,a,0,0 / a,2,a,0,0")
    assert by_name(load(short, "cannot settle it"), 1) == {"a": 3, "b": 3}
    assert by_name(load(short, "dropped: 1 row", resets="next_step"), 1) == {"a": 3}
    # A continuing task that is always cut in b looks the same as one that is reset there.
    pieces = saved("s,r,sp,timeout" + " / a,1,b,0 / b,1,a,1" * 20)
    assert values(load(pieces, "20 rows may show the resets")) == pytest.approx([10, 10])
    assert values(load(pieces, "where state b leads", resets="same_step")) == [1.9, 1]


def test_a_large_file_with_an_odd_row(saved, monkeypatch):
    monkeypatch.setattr(lines, "_LARGE", 0)
    assert values(load(PROBLEMS / "corridor.csv")) == pytest.approx(CLEAN, abs=5e-5)
    with pytest.raises(InputError, match="row 5 has 4 cells"):
        load(saved("s,r,sp" + " / a,1,a" * 3 + " / a,1,5,a / a,1,a"))


def test_a_first_step_that_pays_nothing_is_no_reset(saved):
    # Episodes start in s, and by chance go to a. Later visits to s go elsewhere.
    rows = "s,0,b,0 / b,0,s,0 / s,0,c,0 / c,1,s,1" + " / s,0,a,0 / a,0,c,0 / c,1,s,1" * 9
    assert "a" in by_name(load(saved("s,r,sp,done / " + rows)))
    dealt = "s,r,sp,done / s,0,b,0 / b,1,c,0 / c,1,s,1" + " / s,0,a,0 / a,1,c,0 / c,1,s,1" * 9
    assert "s" in by_name(load(saved(dealt)))


def test_a_cut_off_row_counts_for_those_that_go_on(saved):
    # One step in four ends. The others pay 2, as the only one that was seen through does.
    rows = "s,r,sp,done,timeout / a,2,a,0,0 / a,0,,1,0 / a,9,{0},0,1 / a,9,{0},0,0"
    for unknown in ("", "NA"):
        assert values(load(saved(rows.format(unknown)), "2 of 4 rows"), 1) == pytest.approx([6])
    stuck = saved("s,r,sp,timeout / a,1,b,0 / b,5,,1")
    assert values(load(stuck, "no row shows where state b leads"), 1) == [6, 5]
    bare = saved("s,r,sp / a,1,a / a,1,")
    assert values(load(bare, "missing next state ends the episode, in 1 row")) == [1 / 0.55]
    assert values(load(bare, "cut off", last_row="cut")) == pytest.approx([10])


@pytest.mark.parametrize(
    ("rows", "names", "said"),
    [
        ("0.5,1.50 / 1.5,0.50", ["0.5", "1.5"], ["equal numbers"]),
        ("-0.0,0.0 / 0.0,-0.0", ["0.0"], ["equal numbers"]),
        ("1,1.0 / 1.0,1", ["1"], ["equal numbers"]),
        ("007,7 / 7,007", ["7", "007"], []),
        ("1.1,1.10 / 1.10,1.1", ["1.1", "1.10"], ["compared as text"]),
        ("1,nan / nan,1", ["1", "nan"], ["nan is read as a state"]),
        ("Ad,ad / ad,Ad", ["Ad", "ad"], ["'Ad' and 'ad' are two different states"]),
        ("1e3,a / a,1000 / 1000,1e3", ["1000", "1e3", "a"], []),
    ],
)
def test_numbers_as_states(saved, rows, names, said):
    path = saved("r,s,sp / 0," + rows.replace(" / ", " / 0,"))
    assert load(path, *said).names.tolist() == names


def test_arrays_of_other_types(tmp_path):
    x = np.array([0.1, 0.2], np.float32)
    np.savez(tmp_path / "log.npz", s=x, sp=x[::-1].astype(float), r=[True, False])
    assert by_name(load(tmp_path / "log.npz", "true or yes is 1"), 0) == {"0.1": 1, "0.2": 0}


def test_journeys(run, out):
    keys = [f"env.columns.{ours}={theirs}" for ours, theirs in JOURNEYS.items()]
    keys += ["env.columns.state=[channel,plan]", "env.last_row=terminal", "gamma=1"]
    run("env=log", f"env.path={PROBLEMS / 'journeys.csv'}", *keys, "engine=numpy", "algo=td")
    found = table(out, "values").groupby("state").true_value.first()
    assert found[["(ad, paid)", "(email, paid)"]].tolist() == pytest.approx(
        [0.1930, 0.0877], abs=5e-5
    )
    mrp = load(PROBLEMS / "journeys.csv", "'plan'", columns=JOURNEYS, last_row="terminal")
    assert values(mrp, 1) == pytest.approx([0.1754, 0.2166, 0.2996], abs=5e-5)


def test_a_frame_keeps_order_episodes_and_actions():
    frame = pd.DataFrame(
        {
            "episode": ["b", "a", "b", "a", "b"],
            "time": pd.to_datetime([3, 2, 1, 1, 2], unit="D"),
            "state": pd.Categorical(["z", "y", "x", "x", "y"]),
            "action": [None, None, 1, 2, 2],
            "reward": [3, None, 1, 10, 2],
        }
    )
    with pytest.raises(InputError, match="row 2: reward=''"):
        read_log(frame.drop(columns="action"), last_row="terminal")
    with pytest.warns(UserWarning, match="rows with no action count for nothing"):
        log = read_log(frame.set_index("episode"), last_row="cut", with_actions=True)
    assert log.actions == ["1", "2"] and log.count.tolist() == [1, 1, 0, 1, 0]
    assert log.reward.tolist() == [1, 2, 3, 10, 0] and log.row.tolist() == [2, 4, 0, 3, 1]
    assert log.first.tolist() == [1, 0, 0, 1, 0] and np.flatnonzero(log.cut).tolist() == [2, 4]
    assert [log.names[y] for y in log.next_state[~log.cut]] == ["y", "z", "y"]
    assert [log.actions[a] for a in log.action[~log.cut]] == ["1", "2", "2"]


def test_steps_with_ids_but_no_flags(saved):
    log = saved("episode,s,r,sp / 1,a,1,b / 1,b,1,a / 2,a,1,b / 2,b,1,a")
    assert values(load(log)) == pytest.approx([10, 10])
    assert values(load(log, last_row="cut")) == pytest.approx([10, 10])
    assert values(load(log, last_row="terminal")) == [1.9, 1]


def test_python_objects_in_a_frame():
    states = {"s": [(0, True), (1, False)], "sp": [(np.int64(1), False), (np.int64(0), np.True_)]}
    assert read_log(pd.DataFrame({**states, "r": 1})).names == ["(0, true)", "(1, false)"]
    bins = [pd.Interval(0, 1)]
    assert read_log(pd.DataFrame({"s": bins, "sp": bins, "r": 1})).names == ["(0, 1]"]
    with pytest.raises(InputError, match="numbers, not times"):
        read_log(pd.DataFrame({**states, "r": pd.to_timedelta([1, 2], unit="h")}))


def test_events_with_flags(saved):
    rows = "step,s,r,done / 0,a,1,0 / 1,b,2,1 / 0,a,1,0 / 1,b,2,1 / 0,b,7,0 / 1,b,7,0"
    # b ends in two steps of four, and otherwise pays 7 and stays.
    assert values(load(saved(rows), "next row of the file", "1 of 6 rows"), 1) == [10, 9]
    padded = saved("episode,t,s,r / 1,1,a,4 / 1,2,dead,0 / 1,3,dead,0")
    assert values(load(padded, "dead leads only to itself", last_row="cut"), 1) == [4]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("episode,s,r / 1,a,1 / 1,a,1", "last_row=terminal if .* env.last_row=cut if"),
        ("user,s,r,done / 1,a,1,0 / 2,a,1,1", "'user' would go unread; set env.columns.episode"),
        ("s,r,nextplace,done / a,1,a,1", "'nextplace' would go unread"),
        ("episode,date,time,s,r,done / 1,1,1,a,1,1", "'date' would go unread"),
        ("episode,s,r,done / 1,a,1,1 / 2,a,1,1", "no episode has a second row"),
        ("s,r,sp / 9007199254740993,1,9.007199254740992e15", "saved as a float"),
        ((PROBLEMS / "continuous.csv").read_bytes(), "look continuous.*into bins"),
    ],
)
def test_refusals(saved, rows, message):
    with pytest.raises(InputError, match=rf"log\.csv: .*{message}"):
        load(saved(rows))


def test_another_policy(saved):
    offers, chosen = PROBLEMS / "offers.csv", str(PROBLEMS / "offers_policy.csv")
    assert values(load(offers, policy=chosen)) == pytest.approx([34.7458, 26.6102], abs=5e-5)
    assert values(load(offers, "'action'")) == pytest.approx([25.5392, 17.8268], abs=5e-5)
    with pytest.raises(InputError, match=r"state low .* action call, which the log never tried"):
        load(offers, policy=str(PROBLEMS / "offers_unseen.csv"))

    # Going on from x counts twice, for the row that was cut off after the same action.
    log = saved("s,a,r,sp,done / x,go,1,x,0 / x,go,1,,0 / x,go,1,,1 / x,try,0,y,0 / y,try,6,,1")
    policy = str(saved("state,action / x,go / y,try / far,fly", "pi.csv"))
    found = load(log, "never saw the policy's state far", policy=policy)
    assert values(found, 1) == pytest.approx([3, 6])
    assert values(load(log, "never tried state y, action go", policy="uniform"), 1)[1] == 6
    with pytest.raises(InputError, match=r"state y .* action go, which the log never tried"):
        load(log, policy=str(saved("state,action / x,go / y,go", "pi.csv")))


def test_a_policy_over_several_columns(saved):
    log = saved("u,v,move,r,u2,v2 / 1,a,go,1,1,a / 1,a,stay,2,1,a")
    columns = {"state": ["u", "v"], "next_state": ["u2", "v2"], "action": "move"}
    for rows in ("u,v,move / 1.0,a,stay", 'state,action / "(1, a)",stay'):
        found = load(log, columns=columns, policy=str(saved(rows, "pi.csv")))
        assert by_name(found, 0) == {"(1, a)": 2}


def test_a_buffer_that_is_not_full(tmp_path):
    arrays = dict(np.load(PROBLEMS / "buffer.npz"))
    padded = {name: np.concatenate([array, 0 * array]) for name, array in arrays.items()}
    np.savez(tmp_path / "log.npz", **padded)
    found = load(tmp_path / "log.npz", "85 steps of zeros.*left out")
    assert found.digest == load(PROBLEMS / "buffer.npz", "time limits").digest


HALF_FULL = [-4.2216, -3.1140, -1.0475, 1.6956]


def test_a_buffer_of_steps_by_environments():
    found = load(PROBLEMS / "half_full.npz", "150 steps of zeros.*left out")
    assert values(found) == pytest.approx(HALF_FULL, abs=5e-5)


@pytest.mark.parametrize("suffix", ["npz", "csv"])
@pytest.mark.parametrize(
    ("last", "zeros", "verdict"),
    [
        ("sp == 2 and not truncated", 1, "left out"),  # The zeros start elsewhere than it led.
        ("done", 50, "left out"),
        ("sp == 0 and s == 1", 50, "left out"),
        ("done", 9, "kept"),
    ],
)
def test_a_buffer_of_one_environment(saved, tmp_path, suffix, last, zeros, verdict):
    log = walked("none", steps=150)[STEPS].reset_index(drop=True)
    log = log[: log.query(last).index[-1] + 1].astype(int)
    padded = log.reindex(range(len(log) + zeros), fill_value=0)
    np.savez(tmp_path / "log.npz", **padded)
    path = tmp_path / "log.npz" if suffix == "npz" else saved(padded)
    found = load(path, f"{zeros} steps? of zeros.*{verdict}")
    assert (found.digest == load(saved(log)).digest) == (verdict == "left out")


def test_real_steps_that_are_all_zeros_stay(saved):
    assert len(read_log(str(saved("s,r,sp" + " / 0,0,0 / 0,1,1 / 1,0,0 / 0,0,0" * 9))).state) == 36
    log = walked("none")[STEPS].astype(int).sort_values(STEPS, ascending=False)
    with pytest.warns(UserWarning, match="steps of zeros.*are kept"):
        assert len(read_log(log, resets="none").state) == 400


def test_zeros_are_no_sign_in_one_environment_of_two_or_among_jumps(saved, tmp_path):
    stuck, moving = np.zeros(20, int), np.arange(21) % 2
    arrays = {"s": [stuck, moving[:-1]], "sp": [stuck, moving[1:]], "r": [stuck, moving[1:]]}
    arrays = {name: np.array(array)[::-1].T for name, array in arrays.items()}
    for array in arrays.values():
        array[0, 1] = array[0, 0]
    np.savez(tmp_path / "log.npz", **arrays)
    assert len(read_log(str(tmp_path / "log.npz")).state) == 40
    assert len(read_log(str(saved("s,r,sp" + " / 0,1,1" * 20 + " / 0,0,0"))).state) == 21


@pytest.mark.parametrize("ids", ["env", "run"])
def test_named_resets_may_cross_from_one_id_to_the_next(saved, ids):
    log, keys = walked("next", 3), {"columns": {"episode": ids}}
    found = load(saved(log[[*STEPS, ids]]), r"dropped.*row \d+$", resets="next_step", **keys)
    assert found.digest == load(saved(log[log.real][[*STEPS, ids]]), **keys).digest


def test_resets_that_pay(saved):
    path, right = PROBLEMS / "reset_pays.csv", [-4.2122, -3.1099, -1.0458, 1.6963]
    found = load(path, "dropped: 30 rows, the first being row 10$", resets="next_step")
    assert values(found) == pytest.approx(right, abs=5e-5)
    load(path, "30 rows may show the resets.*set env.resets")

    log = walked("next", 3)
    log["r"] = log.r + np.random.default_rng(0).random(len(log))  # A bonus for exploring.
    found = load(saved(log[STEPS]), "only resets", resets="next_step")
    assert found.digest == load(saved(log[log.real][STEPS])).digest
    load(saved(log[STEPS]), "may show the resets")
    shuffled = pd.read_csv(path).sample(frac=1, random_state=0)
    load(saved(shuffled), "as steps that only reset do")


def test_features_need_no_row_for_an_end(saved, tmp_path):
    path = PROBLEMS / "corridor_features.npy"
    found = features_from(load(PROBLEMS / "corridor.csv"), str(path)).matrix.toarray()
    assert found.tolist() == [*np.load(path).tolist(), [0, 0]]
    gaps = load(saved("s,r,sp,done / 0,1,3,0 / 3,1,,1"))
    with pytest.warns(UserWarning, match="row k of the features"):
        assert features_from(gaps, str(path)).matrix.toarray()[:, 1].tolist() == [0, 1, 0]
    with pytest.warns(UserWarning, match="no state 1.0"):
        named = features_from(gaps, str(saved("state,f / 3.0,7 / 1.0,6 / 0.0,5", "f.csv")))
    assert named.matrix.toarray().ravel().tolist() == [5, 7, 0]


def test_the_quick_sort_is_a_stable_sort():
    rng = np.random.default_rng(0)
    close = rng.choice([-1e300, -1, -0.0, 0.0, 1, 1 + 2e-16, 1 + 4e-16], 3000)
    wide = rng.choice([-(2**63), -1, 0, 1, 2**63 - 1], 3000)
    small, flags = rng.integers(-3, 3, 3000, np.int32), rng.random(3000) < 0.5
    for keys in [(small,), (close,), (small, close, flags), (wide, close), (flags, small, wide)]:
        assert order_by(*keys).tolist() == np.lexsort(keys[::-1]).tolist()
    assert order_by(np.array([1 + 2e-16, 1, -1e300])).tolist() == [2, 1, 0]
