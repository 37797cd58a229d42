"""`env=log`: the empirical MRP of logged transitions. An unexpected warning fails a test."""

import numpy as np
import pandas as pd
import pytest
from support import DATA, table, values

from qtdexp.checks import InputError
from qtdexp.envs.log import from_log

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        (tmp_path / "log.csv").write_text(content.replace(" ", "\n"))
        return from_log(str(tmp_path / "log.csv"), **keys)

    return read


def test_the_logs_own_values(run, out):
    with pytest.warns(UserWarning, match="the column 'a' is ignored"):
        run("env=log", f"env.path={DATA / 'problems' / 'log.csv'}")
    found = table(out, "values").groupby("state").true_value.first().to_dict()
    assert found == pytest.approx({"1": 20.8696, "2": 24.3478}, abs=5e-5)


def test_every_reward_is_kept_with_its_frequency(read):
    mrp = read("s,r,sp a,9000,a a,-2.5,a a,0,a a,-2.5,a")
    assert mrp.reward.tolist() == [-2.5, 0, 9000]
    assert mrp.probability.tolist() == [0.5, 0.25, 0.25]
    counted = read("s,r,sp,count a,0,a,3 a,-2.5,a,4 a,9000,a,3 a,-2.5,a,2 a,7,a,0")
    assert counted.digest == mrp.digest


def test_every_format_against_plain_counting(tmp_path):
    rng = np.random.default_rng(0)
    x, y = rng.integers(12, size=(2, 500))
    r, ends = (1000 * rng.standard_t(2, 500)).round(3), rng.random(500) < 0.1
    onward, visits = np.zeros((12, 12)), np.bincount(x)
    np.add.at(onward, (x, y), ~ends / visits[x])
    right = np.linalg.solve(np.eye(12) - onward, np.bincount(x, r) / visits)

    arrays = {"observations": x, "rewards": r, "next_observations": y, "terminals": ends}
    np.savez(tmp_path / "log.npz", **arrays)
    frame = pd.DataFrame(arrays)
    frame.to_parquet(tmp_path / "log.parquet")
    frame.to_csv(tmp_path / "log.csv", index=False)
    frame[::-1].to_csv(tmp_path / "log.txt", index=False, sep=";", decimal=",")
    found = [from_log(str(path)) for path in tmp_path.iterdir()]
    assert len(found) == 4 and len({mrp.digest for mrp in found}) == 1
    np.testing.assert_allclose(values(found[0], 1), right)


def test_episodes_give_the_start(read):
    # Episodes 1 and 2 are interleaved, and the id 1 is used again after its end.
    log = "episode,s,r,sp,done 1,a,0,b,0 2,b,0,c,0 1,b,0,,1 2,c,0,,1 1,a,0,,1 3,a,0,,1"
    mrp = read(log)
    assert dict(zip(mrp.names, mrp.start, strict=True)) == {
        "(end)": 0,
        "a": 0.75,
        "b": 0.25,
        "c": 0,
    }
    assert read(log.replace("episode,", "run,"), columns={"episode": "run"}).digest == mrp.digest
    assert read("episode,s,r,sp,count 1,a,0,a,3 2,b,0,b,1").start.tolist() == [0.75, 0.25]
    with pytest.warns(UserWarning, match="row 3 does not start where its episode's last row ended"):
        read("episode,s,r,sp 1,b,0,c 1,a,0,b 1,b,0,a 2,c,0,a")


def test_a_state_that_is_never_left_ends_the_episode(read):
    with pytest.warns(UserWarning, match="never leaves state z, .* 25% of the transitions"):
        mrp = read("s,r,sp a,1,a a,1,a a,1,a a,5,z")
    assert values(mrp, 1) == pytest.approx([8])


def test_a_time_limit_is_no_end(read):
    apart = read("s,r,sp,done,timeout a,1,a,0,1 a,1,a,1,0")
    with pytest.warns(UserWarning, match="taken for time limits"):
        together = read("s,r,sp,done,timeout a,1,a,1,1 a,1,a,1,0")
    assert values(apart, 1) == values(together, 1) == [2]


def test_states_that_pandas_saved_as_floats(read):
    assert values(read("s,r,sp,done 1,1,2.0,0 2,1,NaN,1"), 1) == [2, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("s,r,next a,1,a", "no column is named next_state.*env.columns.next_state=NAME"),
        ("s,r,sp a,1,a a,NA,a", "row 3: reward='NA'"),
        ("s,r,sp a,1,a #x a,1e200,a", "row 4: reward='1e200'"),
        ("s,r,sp a,1,a ,1,a", "row 3: state=''"),
        ("s,r,sp a,1,a a,2, Total,3,", "row 4: next_state=''"),
        ("s,r,sp,count a,1,a,-1", "row 2: count='-1'"),
        ("s,r,sp,count a,1,a,0", "every count is 0"),
        ("s,r,sp,episode a,1,a,1 a,1,a,", "row 3: episode=''"),
    ],
)
def test_a_fault_is_named_with_its_row(read, content, message):
    with pytest.raises(InputError, match=rf"log\.csv: {message}"):
        read(content)


def test_observations_must_be_states(tmp_path):
    np.savez(tmp_path / "log.npz", obs=np.ones((5, 3)), next_obs=np.ones((5, 3)), r=np.ones(5))
    with pytest.raises(InputError, match="obs must hold one number or name for each of 5 rows"):
        from_log(str(tmp_path / "log.npz"))
