"""`env=file` on the forms that people bring: the right values, and nothing passed over in silence.

A warning that a test does not expect fails it.
"""

import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat
from support import DATA, folders, table, values

from qtdexp.checks import InputError
from qtdexp.envs.file import from_file
from qtdexp.readers import rows

PROBLEMS = DATA / "problems"
HEADER = "state,next_state,probability,reward\n"
WEATHER, CORRIDOR = [6.3014, 4.9315], [-4.1727, -2.8777]
TOOLBOX, TWO_ACTIONS = [10.2141, 9.6024], [7.2441, 4.8819]
UNPAID = r"never paid \(-1 at state 2\)"

# On Python 3.14, Hypothesis warns about its own random generator.
pytestmark = pytest.mark.filterwarnings("error", "ignore:It looks like `register_random`")


def load(path, *expected_warnings, **keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mrp = from_file(str(path), **keys)
    assert len(caught) == len(expected_warnings), [str(w.message) for w in caught]
    for warning, pattern in zip(caught, expected_warnings, strict=True):
        assert re.search(pattern, str(warning.message)), warning.message
    return mrp


@pytest.fixture
def text(tmp_path):
    def text(content, name="m.csv"):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return tmp_path / name

    return text


@pytest.fixture
def npz(tmp_path):
    def npz(**arrays):
        np.savez(tmp_path / "m.npz", **arrays)
        return tmp_path / "m.npz"

    return npz


RIGHT = [
    ("flag_is_done.csv", {}, [*CORRIDOR, -3.5899], []),
    ("flag_dones.csv", {}, [*CORRIDOR, -3.5899], []),
    ("key_terminals.npz", {}, CORRIDOR, [UNPAID]),
    ("key_terminal_states.npz", {}, CORRIDOR, ["gamma is 0.5, but the run has gamma=0.9", UNPAID]),
    ("terminal_index.npz", {}, CORRIDOR, [UNPAID]),
    ("commented.csv", {}, WEATHER, ["row 5 starts with #, and is left out"]),
    ("toolbox.npz", {}, TOOLBOX, []),
    ("toolbox.mat", {}, TOOLBOX, []),
    ("two_actions.csv", {}, TWO_ACTIONS, []),
    ("toolbox_square.npz", {"action_axis": 0}, TWO_ACTIONS, [r"read as \(states, actions\)"]),
    ("toolbox_one_action.npz", {}, WEATHER, []),
    ("column_reward.npz", {}, WEATHER, []),
    ("start_index.npz", {}, WEATHER, []),
    ("start_names.npz", {}, WEATHER, []),
    ("r_write_table.txt", {}, WEATHER, []),
    ("from_to_ids.csv", {}, WEATHER, []),
    ("r_long.csv", {"columns": {"state": "t0", "next_state": "t1"}}, WEATHER, ["column 1"]),
    ("rounded.npz", {}, [4, 3, 3], ["state 0 and 2 more look rounded"]),
    ("start_float32.npz", {}, [4, 3, 3], []),
    ("r_na_terminal.csv", {}, [-1.8182], []),
]


@pytest.mark.parametrize(("name", "keys", "right", "said"), RIGHT, ids=[row[0] for row in RIGHT])
def test_right_values(name, keys, right, said):
    assert values(load(PROBLEMS / name, *said, **keys)) == pytest.approx(right, abs=5e-5)


@pytest.mark.parametrize("name", ["key_terminal_states", "start_index", "start_names"])
def test_the_files_start(name):
    warnings.simplefilter("ignore")
    assert from_file(str(PROBLEMS / f"{name}.npz")).start[0] == 1


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("toolbox_square.npz", {}, r"set env.action_axis to 0 for \(A, S, S\)"),
        ("toolbox.npz", {"action_axis": 1}, "env.action_axis=1: must be 0"),
        ("r_long.csv", {}, "t0, t1.* env.columns.state=NAME env.columns.next_state=NAME"),
        ("r_long.csv", {"columns": {"stat": "t0"}}, "unknown key env.columns.stat.*mean state"),
        ("r_long.csv", {"columns": {"state": "t0", "next_state": "t0"}}, "no column is named t0"),
        ("walk5.csv", {"columns": {"terminal": "over"}}, "env.columns.terminal='over': must be"),
        ("walk5.csv", {"columns": "state"}, "env.columns='state': must be set by name"),
        ("log.csv", {}, "no column is named probability.*use env=log"),
    ],
)
def test_a_refusal_says_what_to_set(name, keys, message):
    with pytest.raises(InputError, match=message):
        from_file(str(PROBLEMS / name), **keys)


def test_the_keys_reach_the_reader_and_their_defaults_stay_out_of_the_label(run, out):
    printed = run("env=file", f"env.path={PROBLEMS / 'two_actions.csv'}")
    assert "on file path=two_actions.csv, " in printed
    assert "already done" in run(
        "env=file", f"env.path={PROBLEMS / 'two_actions.csv'}", "env.policy=uniform"
    )
    own = ["env.columns.state=t0", "env.columns.next_state=t1"]
    with pytest.warns(UserWarning, match="column 1"):
        run("env=file", f"env.path={PROBLEMS / 'r_long.csv'}", *own, out=out / "r")
    assert table(out / "r", "values").true_value.unique() == pytest.approx(WEATHER, abs=5e-5)
    load(folders(out / "r")[0] / "mrp.parquet")


def test_rewards_that_are_never_paid(text, npz):
    load(npz(P=[[0, 1], [0, 0]], R=[0, 7], terminal=[[0, 1], [0, 0]]), r"\(7 at state 1\)")
    load(PROBLEMS / "exit_reward.npz", r"never paid \(1 at state 2, -1 at state 3\).*to pay them")
    header = HEADER.replace("\n", ",terminal,start_probability\n")
    load(text(header + "a,z,1,0,1,1\nz,z,1,5000,0,0"), r"never paid \(5000 at state z\)")
    load(text(header + "a,z,1,5000,1,1\nz,z,1,0,0,0"))


def test_both_ways_to_pay_an_exit_give_the_values_that_they_promise(npz):
    """From state 0, a step that costs 1 enters the exit, whose reward is 10."""
    chain = {"P": [[0, 1], [0, 0]], "terminal": [1]}
    advice = "add gamma times the reward if it is paid in the state.*itself if it is paid on enter"
    assert values(load(npz(**chain, R=[-1, 10]), advice)) == [-1]
    textbook = np.linalg.solve(np.eye(2) - 0.9 * np.array(chain["P"]), [-1, 10])  # V = R + γPV.
    assert values(load(npz(**chain, R=[-1 + 0.9 * 10, 0]))) == pytest.approx(textbook[:1])


def test_all_that_is_not_used_is_named_in_one_line(text, npz):
    path = text(HEADER.replace("\n", ",over,note\n") + "a,a,1,1,yes,x")
    assert values(load(path, "columns 'over', 'note' are ignored.*env.columns.terminal")) != [1]
    assert values(load(path, "'note' is ignored$", columns={"terminal": "over"})) == [1]
    path = npz(P=np.eye(2), R=[1, 2], over=np.eye(2), V=[1])
    load(path, "arrays 'over', 'V' are ignored")
    assert values(load(path, "'V' is ignored", columns={"terminal": "over"})) == [1, 2]


def test_our_own_name_wins_over_a_usual_one(text):
    path = text("r,done,state,next_state,probability,reward,terminated\n9,1,a,a,1,1,0")
    assert values(load(path, "'r', 'done' are ignored")) == pytest.approx([10])
    assert values(load(text("s,s',p,r,dones\na,a,1,1,1"), "dones", columns={"terminal": None})) != [
        1
    ]


def test_a_hash_that_belongs_to_a_name_is_no_comment(text):
    path = text(HEADER + "#0,#1,1,0\n# a remark\n#1,#1,1,2\n##1,#1,1,7\nb,#1,1,0")
    assert load(path, "row 5 starts with #").names.tolist() == ["#0", "#1", "b"]
    assert len(load(text("id," + HEADER + "#7,a,b,1,0\n#8,b,a,1,0"), "'id'").state) == 2


def test_a_header_in_a_comment(text):
    saved = io.StringIO()
    np.savetxt(saved, [[0, 0, 1, 2, 1]], header="state next_state probability reward terminal")
    mrp = load(text(saved.getvalue()))
    assert values(mrp) == [2]
    assert values(load(text("# state next_state p r\n" + HEADER + "a,a,1,1"))) == pytest.approx(
        [10]
    )


def test_rows_are_not_lost_in_silence(text):
    load(text("b,b,1,5\n" + HEADER + "a,a,1,0"), "row 1 looks like data")
    noted = HEADER.replace("\n", ",note\n") + 'a,a,1,0,"open\nb,b,1,5,x\n'
    load(text(noted), "a quote joins rows 2 to 3", "'note'")
    with pytest.raises(InputError, match="row 2 has 5 cells"):  # No row names, but decimal commas.
        load(text(HEADER + "1,2,1,0,5\n2,1,1,0,5"))


@pytest.mark.parametrize("separator", "\t| ;")
def test_an_unclear_decimal_mark_is_asked_about(text, separator):
    def table(row):
        return text((HEADER + row).replace(",", separator))

    with pytest.raises(InputError, match=r"reward='1.234'.*env.decimal"):
        load(table("a,a,1,1.234"))
    assert load(table("a,a,1,1.234"), decimal="comma").reward == 1234
    assert load(table("a,a,1.000,1.234")).reward == 1.234
    assert load(table("a,a,100.000%,1.234")).reward == 1.234


def test_a_stored_number_has_no_decimal_mark_to_doubt(tmp_path):
    row = {"state": "a", "next_state": "a", "probability": "1,0", "reward": 1.234}
    pd.DataFrame([row]).to_parquet(tmp_path / "m.parquet")
    assert load(tmp_path / "m.parquet").reward == 1.234


def test_a_quote_after_a_space(text):
    assert load(text(HEADER + '"a", "a", 1, 5.e3')).reward == 5000


CELLS = st.sampled_from(["a", "", "1", '"b,c"', '"d""e"', 'f"g', '"h"i', " é", "# x"])


@given(st.lists(st.lists(CELLS, max_size=6), max_size=8), st.sampled_from(["", "\n"]))
def test_both_splitters_agree(others, end):
    regular = [["x", "y", "z"]] * 5
    content = ("\n".join(map(",".join, [*regular, *others, *regular])) + end).encode()
    fast, plain = rows._by_pyarrow(content, 0, ",", 5), rows._by_csv(io.BytesIO(content), ",", 0, 5)
    assert fast.line.tolist() == plain.line.tolist()
    for ours, theirs in zip(fast.columns, plain.columns, strict=True):
        assert rows.cleaned(ours).equals(rows.cleaned(theirs))


def drawn_model(states=4, actions=3):
    rng = np.random.default_rng(0)
    shape = states, actions, states
    return rng.dirichlet(np.ones(states), shape[:2]), 5000 * rng.normal(size=shape)


def solved(p, r, policy, ends=0):
    """In plain numpy, from (S, A, S)."""
    onward = np.einsum("xa,xay->xy", policy, p * (1 - np.asarray(ends)))
    return np.linalg.solve(np.eye(len(p)) - 0.9 * onward, np.einsum("xa,xay->x", policy, p * r))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("axis", [0, 1, 2])
def test_every_layout_with_every_kind_of_reward(tmp_path, axis, suffix):
    (p, r), path = drawn_model(), tmp_path / f"m{suffix}"
    for stored, meant in [
        (r[:, 0, 0], r[:, :1, :1]),
        (r[:, :, 0], r[:, :, :1]),
        (r[:, :, 0].T, r[:, :, :1]),
        (r[:, 0, :], r[:, :1, :]),
        (np.moveaxis(r, 1, axis), r),
    ]:
        arrays = {"P": np.moveaxis(p, 1, axis), "R": stored}
        np.savez(path, **arrays) if suffix == ".npz" else savemat(path, arrays)
        mrp = load(path)
        np.testing.assert_allclose(values(mrp), solved(p, meant, np.full((4, 3), 1 / 3)))
        assert set(mrp.reward) == set(meant.ravel())  # The law of the reward, not its mean.


def test_matlabs_cells_structs_and_counting(tmp_path):
    (p, r), cells = drawn_model(), np.empty(3, object)
    cells[:] = [sparse.csc_array(p[:, a]) for a in range(3)]
    names = ["up", "down", "idle", "off"]
    model = {"P": cells, "R": r[:, :, 0] * [[1], [1], [1], [0]], "terminal": 4, "names": names}
    savemat(tmp_path / "m.mat", {"mdp": model})
    mrp = load(tmp_path / "m.mat", "counts from 1.*its 4 is the state that results call off")
    right = solved(p, r[:, :, :1], np.full((4, 3), 1 / 3), ends=[0, 0, 0, 1])
    np.testing.assert_allclose(values(mrp), right[:3])
    assert mrp.names.tolist() == names


def test_policies_on_arrays_and_on_tables(npz, text, tmp_path):
    p, r = drawn_model()
    x, a, y = np.indices(p.shape).reshape(3, -1)
    named = {"state": x + 1, "action": np.array(["go", "sell", "wait"])[a], "next_state": y + 1}
    frame = pd.DataFrame({**named, "probability": p.ravel(), "reward": r.ravel()})
    arrays, listed = npz(P=p, R=r), text(frame.sample(frac=1, random_state=0).to_csv(index=False))

    every = (np.eye(3)[list(choice)] for choice in np.ndindex(3, 3, 3, 3))
    best = max(every, key=lambda policy: solved(p, r, policy).sum())
    np.save(tmp_path / "pi.npy", best)
    for path in (arrays, listed):
        greedy = load(path, policy="epsilon_greedy", epsilon=0.3)
        np.testing.assert_allclose(values(greedy), solved(p, r, 0.1 + 0.7 * best))
        own = load(path, policy=str(tmp_path / "pi.npy"))
        np.testing.assert_allclose(values(own), solved(p, r, best))
    chosen = text("state,action\n4,go\n1,wait\n2,sell\n3,wait", "pi.csv")
    right = solved(p, r, np.eye(3)[[2, 1, 2, 0]])
    np.testing.assert_allclose(values(load(listed, policy=str(chosen))), right)


RAGGED = "state,action,next_state,probability,reward\na,1,a,1,-1\na,2,b,1,-3\nb,2,a,1,-5\n"


def test_a_state_need_not_have_every_action(text, npz, tmp_path):
    path = text(RAGGED)
    assert values(load(path), 0) == [-2, -5]
    assert values(load(path, policy="epsilon_greedy", epsilon=0), 0) == [-1, -5]
    np.save(tmp_path / "pi.npy", [1, 2])  # The actions' names, not their places.
    assert values(load(path, policy=str(tmp_path / "pi.npy")), 0) == [-1, -5]
    forbidding = npz(P=np.full((3, 2, 2), 0.5), R=[[1, 2, -np.inf], [3, 4, 8]])
    assert values(load(forbidding), 0) == pytest.approx([1.5, 5])
    blank = npz(P=[[[1], [0], [1]]], R=[[1, 9, 2]])
    assert values(load(blank, "only zeros for state 0, action 1"), 0) == [1.5]
    for policy, message in [
        ("a,2\nb,1", "state b .* takes action 1, which it does not have"),
        ("a,1", "state b .* gives it no action"),
        ("a,1\nc,2", "row 3: state='c': must be one of the model's: a, b"),
    ]:
        with pytest.raises(InputError, match=f"^[^ ]*pi.csv: {message}"):
            load(path, policy=str(text(f"state,action\n{policy}", "pi.csv")))


def test_an_optimal_policy_earns_nothing_after_the_end(text):
    path = text("s,a,sp,p,r,done\nx,quit,x,1,5,1\nx,stay,x,1,1,0")
    assert values(load(path, policy="epsilon_greedy", epsilon=0)) == pytest.approx([10])


def test_faults_that_a_mixture_of_actions_would_hide(text):
    with pytest.raises(InputError, match=r"state a, action 1 sum to 0.9, not 1"):
        load(text(RAGGED.replace("a,1,a,1", "a,1,a,0.9").replace("b,1,", "b,0.6,-3\na,2,a,0.5,")))


def test_probabilities_that_already_hold_a_policy(text):
    rows = "a,a,0.25,1,left\na,a,0.25,1,right\na,a,0.5,3,right\n"
    path = text(HEADER.replace("\n", ",action\n") + rows)
    assert load(path, "already hold a policy").probability.tolist() == [0.25, 0.25, 0.5]
    load(path, "already hold a policy", "env.policy has no effect", policy="epsilon_greedy")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": np.ones((2, 3, 4))}, r"P must have the shape .* not \(2, 3, 4\)"),
        ({"P": np.full((3, 3), 0.3)}, "state 0 sum to 0.9"),
        ({"P": np.full((3, 3), 0.332)}, "state 0 sum to 0.996"),
        ({"P": np.full((3, 3), np.nan)}, "state 0: probability=nan"),
        ({"P": np.full((2, 3, 3), 1 / 3), "R": [0, np.nan, 0]}, "state 1, action 0: reward=nan"),
        ({"R": [0, -np.inf, 0]}, "state 1: reward=-inf"),
        ({"terminal": [3]}, "terminal must list states, by name or by number from 0 to 2"),
        ({"terminal": [True, False]}, "terminal must list states"),
        ({"terminal": [0, 0, 0, 1]}, "terminal must list states"),
        ({"terminal": [1, 1, 1]}, "every state is terminal"),
        ({"start": [0.5, 0.5]}, "start must list states"),
        ({"start": "Ok"}, "start must list states"),
        ({"start": 2, "terminal": 2}, "state 2 is terminal"),
        ({"names": ["a", "b", "a"]}, "3 different names"),
        ({"r": [1, 2, 3]}, "more than one array is named R"),
    ],
)
def test_faults_in_arrays(npz, change, message):
    with pytest.raises(InputError, match=message):
        load(npz(**{"P": np.full((3, 3), 1 / 3), "R": np.zeros(3), **change}))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"MATLAB 7.3 MAT-file", "save -v7"), (b"MATLAB 5.0 cut short", "cannot be read")],
)
def test_unreadable_matlab_files(tmp_path, content, message):
    (tmp_path / "m.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "m.mat")


HEALTH = "well,0.85,0.1,0.05\nsick,0.3,0.5,0.2\ndead,0,0,1"
BARE = "0.85,0.1,0.05\n0.3,0.5,0.2\n0,0,1"
SQUARES = {
    "names on both sides": (PROBLEMS / "square.csv").read_text(),
    "bare": (PROBLEMS / "square_bare.csv").read_text(),
    "a title and a corner": "Health, by year\n\nfrom/to,well,sick,dead\n" + HEALTH,
    "R's": ("well,sick,dead\n" + HEALTH).replace(",", " "),
    "a header": "well,sick,dead\n" + BARE,
    "row names": HEALTH,
    "numbered by pandas": pd.DataFrame(np.loadtxt(io.StringIO(BARE), delimiter=",")).to_csv(),
    "columns in another order": ";dead;well;sick\nwell;5%;85%;10%\nsick;0,2;0,3;0,5\ndead;1;;",
    "a list": "s,sp,p\na,a,.85\na,b,.1\na,c,.05\nb,a,.3\nb,b,.5\nb,c,.2\nc,c,1",
}


@pytest.mark.parametrize("content", SQUARES.values(), ids=SQUARES)
def test_probabilities_alone_pay_until_absorption(text, content):
    mrp = load(text(content), "leads only to itself", rewards=1)
    assert values(mrp, 1) == pytest.approx([40 / 3, 10])
    with pytest.raises(InputError, match=r"set env\.rewards"):
        load(text(content))


def test_rewards_by_state(text, npz, tmp_path):
    np.save(tmp_path / "r.npy", [1, 0.6, 0])
    written = ["1\n0.6\n0", "1,0.6", "name,qaly\nsick,0.6\nwell,1", "sick,well\n0.6,1"]
    files = [text(content, f"r{k}.csv") for k, content in enumerate(written)]
    for path in [PROBLEMS / "square_rewards.csv", tmp_path / "r.npy", *files]:
        mrp = load(PROBLEMS / "square.csv", "leads only to itself", rewards=str(path))
        assert values(mrp) == pytest.approx([5.7551, 3.9162], abs=5e-5), path
    assert values(load(npz(P=[[0, 1], [0, 1]]), "leads only to itself", rewards=2)) == [2]


@pytest.mark.parametrize(
    ("content", "rewards", "message"),
    [
        ("0.5,0.2\n0.5,0.8", 1, "row 1: .* sum to 0.7, not 1; the columns do"),
        ("0.5,0.5,0,0\n0,1,0,0.1", 1, "must be square"),
        (",0.3,0.7\n,0.2,0.8\n,0,1", 1, "must be square"),
        (",a,b\na,1,0\nc,0,1", 1, "state c has a row but no column"),
        (",a,b\na,1,0\nb,x,1", 1, "row 3: probability='x'"),
        (HEADER + "a,a,1,1", 1, "rewards of its own"),
        (HEALTH, "state,reward\nwell,1", "state sick has no reward"),
        (HEALTH, "state,reward\nwell,1\nill,1", "row 3: state='ill'"),
        (HEALTH, "1\n2\n3\n4", "4 rewards for 3 states"),
    ],
)
def test_faults_in_probabilities_alone(text, content, rewards, message):
    with pytest.raises(InputError, match=message):
        load(text(content), rewards=rewards if rewards == 1 else str(text(rewards, "r.csv")))


def test_matlabs_odd_corners(tmp_path):
    mrp = load(PROBLEMS / "unused_cell.mat", "'notes' is ignored")
    assert values(mrp) == pytest.approx([3.8356, 2.4658], abs=5e-5)
    mrp = load(PROBLEMS / "sparse_rewards.mat")
    assert values(mrp) == pytest.approx([5.3386, 5.4891, 6.8771], abs=5e-5)
    path, names = tmp_path / "m.mat", np.array(["a b", "", "c"], object)
    savemat(path, {"P": np.eye(3), "R": [1, 2, 3], "names": names})
    assert load(path).names.tolist() == ["a b", "", "c"]
    for p, r in [(1, 2), (np.ones((1, 1, 2)), [[1, 3]]), (np.ones((1, 1, 3)), 2)]:
        savemat(path, {"P": p, "R": r, "names": "only"})
        assert values(load(path)) == pytest.approx([20])
