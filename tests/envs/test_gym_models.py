"""`env=gym` on users' own environments and wrappers. An unexpected warning fails a test."""

import sys

import numpy as np
import pytest
from support import DATA, values

from qtdexp.checks import InputError
from qtdexp.envs.gym import from_gym

gym = pytest.importorskip("gymnasium")
pytestmark = pytest.mark.filterwarnings("error")

HALL, RAGGED, COSTLY = [0.6475, 0.7914], [0.7563, 0.8403], [-3.5252, -2.0863]


@pytest.fixture(autouse=True)
def among_the_problems(monkeypatch):
    monkeypatch.chdir(DATA / "problems")
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])


@pytest.fixture
def lake():
    """The MRP of a frozen lake within some wrappers."""

    def lake(*wrappers, **kwargs):
        def make():
            env = gym.make("FrozenLake-v1", disable_env_checker=True, **kwargs)
            for wrap in wrappers:
                env = wrap(env)
            return env

        gym.register("Wrapped-v0", entry_point=make)
        try:
            return from_gym("Wrapped-v0", 0.9)
        finally:
            del gym.registry["Wrapped-v0"]

    return lake


@pytest.mark.parametrize(
    ("form", "right"),
    [(form, HALL) for form in ("plain", "isd", "f32", "no_exit_row", "empty_exit")]
    + [("ragged", RAGGED), ("empty_action", RAGGED)],
)
def test_forms_of_model(form, right):
    assert values(from_gym("halls:Hall-v0", 0.9, {"form": form})) == pytest.approx(right, abs=5e-5)


@pytest.mark.parametrize("form", ["triples", "dense", "tuple"])
def test_a_refusal_says_what_form_is_needed(form):
    with pytest.raises(InputError, match=r"list of \(probability, next_state, reward, terminated"):
        from_gym("halls:Hall-v0", 0.9, {"form": form})


def test_a_reward_wrapper_is_named():
    with pytest.raises(InputError, match=r"the wrapper StepCost does not .* reward -1"):
        from_gym("halls:Costly-v0", 0.9)


def test_the_outermost_model_is_used(lake):
    with pytest.warns(UserWarning, match="wrapper OwnModel is used, but .* the two differ"):
        assert values(from_gym("halls:OwnModel-v0", 0.9)) == pytest.approx(COSTLY, abs=5e-5)
    halls = sys.modules["halls"]
    assert lake(halls.StepCost, halls.OwnModel).reward.min() == -1
    with pytest.raises(InputError, match="does not do what the model says"):
        lake(halls.StepCost, halls.StepCost, halls.OwnModel)


class Jackpot(gym.RewardWrapper):
    def reward(self, reward):
        return 1000 * reward


class Drunk(gym.ActionWrapper):
    def action(self, action):
        return (action + 1) % 4


class FirmIce(gym.Wrapper):
    """Only outcomes that the model has, but not as often as it says."""

    def step(self, action):
        _, self.unwrapped.s, reward, done = self.unwrapped.P[self.unwrapped.s][action][1]
        return self.unwrapped.s, reward, done, False, {}


class NeverEnds(gym.Wrapper):
    def step(self, action):
        state, reward, _, truncated, info = self.env.step(action)
        return state, reward, False, truncated, info


class HeadStart(gym.Wrapper):
    def reset(self, **keys):
        self.env.reset(**keys)
        self.unwrapped.s = 1
        return 1, {}


class Broken(gym.Wrapper):
    def step(self, action):
        raise KeyError(2)


@pytest.mark.parametrize("wrapper", [Jackpot, Drunk, FirmIce, NeverEnds, HeadStart, Broken])
def test_the_wrapper_at_fault_is_named(lake, wrapper):
    # Random actions seldom reach the goal of this map, which has its only reward.
    with pytest.raises(InputError, match=f"the wrapper {wrapper.__name__} "):
        lake(wrapper, gym.wrappers.RecordEpisodeStatistics, map_name="8x8")


def test_a_wrapper_that_favours_one_start(lake):
    with pytest.raises(InputError, match=r"the wrapper HeadStart .* reset gave state"):
        lake(HeadStart, desc=["SS", "HG"])


def test_wrappers_that_change_nothing(lake):
    plain = from_gym("FrozenLake-v1", 0.9)
    assert lake(gym.wrappers.FlattenObservation, gym.Wrapper).digest == plain.digest


@pytest.mark.parametrize(("word", "right"), [("no", 0.5027), ("Off", 0.5027), ("yes", 0.0512)])
def test_words_for_true_and_false(word, right):
    mrp = from_gym("FrozenLake-v1", 0.9, {"is_slippery": word}, "epsilon_greedy")
    assert values(mrp)[0] == pytest.approx(right, abs=5e-5)
    with pytest.raises(InputError, match="is_slippery='nope': must be true or false"):
        from_gym("FrozenLake-v1", 0.9, {"is_slippery": "nope"})


def test_a_random_model_is_the_same_at_each_launch_or_refused(lake):
    first, second = (from_gym("FrozenLake-v1", 0.9, {"map_name": None}) for _ in range(2))
    assert first.digest == second.digest and first.n_states == 64
    maps = iter([["SF", "FG"], ["SF", "HG"], ["SH", "FG"]])
    with pytest.raises(InputError, match="different each time"):
        lake(lambda _: gym.make("FrozenLake-v1", desc=next(maps)))


def test_a_policy_needs_no_action_where_it_never_is(tmp_path):
    firm, policy = {"is_slippery": False}, np.load("policy_minus1.npy")
    filled = np.where(policy < 0, 3, policy)
    np.save(tmp_path / "filled.npy", filled)
    first, second = (
        from_gym("FrozenLake-v1", 0.9, None, str(path))
        for path in ("policy_minus1.npy", tmp_path / "filled.npy")
    )
    assert first.digest == second.digest
    np.save(tmp_path / "gap.npy", np.where(np.arange(16) == 4, -1, policy))
    with pytest.raises(InputError, match=r"state 4 .* the policy reaches it, but gives it no"):
        from_gym("FrozenLake-v1", 0.9, firm, str(tmp_path / "gap.npy"))
