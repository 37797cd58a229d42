"""States that lead only to themselves and pay nothing. An unexpected warning fails a test."""

import numpy as np
import pytest
from support import DATA, values

from qtdexp.envs.file import from_file
from qtdexp.envs.gym import from_gym
from qtdexp.envs.log import from_log

pytestmark = pytest.mark.filterwarnings("error")

HEALTH = DATA / "problems" / "absorbing.csv"
SAID = "leads only to itself and pays nothing, so entering ends the episode"


@pytest.fixture
def written(tmp_path):
    def written(text, name="problem.csv"):
        (tmp_path / name).write_text(text.replace(" ", "\n"))
        return str(tmp_path / name)

    return written


def test_a_table_is_read_as_if_it_had_the_flags(written):
    with pytest.warns(UserWarning, match=f"state dead {SAID}, and none starts there; env.col"):
        mrp = from_file(str(HEALTH))
    header, *rows, _ = HEALTH.read_text().split()
    flagged = " ".join([f"{header},terminal", *(f"{row},{'dead' in row}" for row in rows)])
    assert mrp.digest == from_file(written(flagged)).digest
    assert sorted(values(mrp, 1)) == pytest.approx([8.6667, 12.4444], abs=5e-5)


@pytest.mark.parametrize("key", ["terminal", "done"])
def test_the_user_can_say_that_nothing_is_terminal(key):
    mrp = from_file(str(HEALTH), columns={key: None})
    assert not mrp.terminal.any() and len(mrp.occupied) == 3


def test_matrices_with_actions_and_a_start(tmp_path):
    p = np.array([[[0, 1, 0], [0, 0, 1], [0, 0, 1]], [[0, 0, 1]] * 3], float)
    np.savez(tmp_path / "m.npz", P=p, R=[[1, 2], [3000, 4000], [0, 0]], start=[0.2, 0.6, 0.2])
    with pytest.warns(UserWarning, match=f"state 2 {SAID}"):
        mrp = from_file(str(tmp_path / "m.npz"), policy="epsilon_greedy", epsilon=0, gamma=1)
    assert values(mrp, 1) == [4001, 4000] and mrp.start == pytest.approx([0.25, 0.75, 0])


def test_a_log_padded_with_idle_rows(written):
    log = written("episode,s,r,sp 1,a,5,a 1,a,1,end 1,end,0,end 1,end,0,end 2,a,3,end")
    with pytest.warns(UserWarning, match=f"state end {SAID};"):
        assert values(from_log(log), 1) == pytest.approx([4.5])  # 9 in two episodes.
    assert not from_log(log, columns={"terminal": None}).terminal.any()


def test_a_gymnasium_model():
    gym = pytest.importorskip("gymnasium")

    def make():
        env = gym.make("FrozenLake-v1", disable_env_checker=True)
        for row in env.unwrapped.P.values():
            row.update({a: [(p, y, r, False) for p, y, r, _ in row[a]] for a in row})
        return env

    gym.register("Unflagged-v0", entry_point=make)
    with pytest.warns(UserWarning, match=f"state 5, 7, 11, 12, 15 {SAID}$"):
        mrp = from_gym("Unflagged-v0", 1)
    del gym.registry["Unflagged-v0"]
    assert mrp.digest == from_gym("FrozenLake-v1", 1).digest


@pytest.mark.parametrize(
    ("text", "occupied"),
    [
        ("s,sp,p,r a,b,1,1 b,b,1,-1", 2),  # It pays.
        ("s,sp,p,r a,b,1,1 b,b,0.5,1 b,b,0.5,-1", 2),
        ("s,a,sp,p,r a,go,b,1,1 b,stay,b,1,0 b,go,a,1,0", 2),  # One action leaves it.
        ("s,sp,p,r,done a,b,1,1,0 b,b,1,0,1", 2),  # It ends the episode itself.
        ("s,sp,p,r a,a,1,0", 1),  # Nothing else is left.
    ],
)
def test_other_loops_are_left_alone(written, text, occupied):
    assert len(from_file(written(text)).occupied) == occupied
