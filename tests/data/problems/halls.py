"""Two-cell corridors, whose models come in many forms. Cell 2 is the exit."""

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Discrete, Tuple


class Hall(gym.Env):
    def __init__(self, form="plain"):
        self.observation_space, self.action_space = Discrete(3), Discrete(2)
        self.P = {
            x: {0: [(1.0, max(x - 1, 0), 0.0, False)], 1: [(1.0, x + 1, float(x == 1), x == 1)]}
            for x in (0, 1)
        }
        self.P[2] = {a: [(1.0, 2, 0.0, True)] for a in (0, 1)}
        setattr(self, "isd" if form == "isd" else "initial_state_distrib", np.array([1.0, 0, 0]))
        if form == "no_exit_row":
            del self.P[2]
        if form == "empty_exit":
            self.P[2] = {0: [], 1: []}
        if form == "empty_action":
            self.P[0][0] = []
        if form == "ragged":
            del self.P[0][0]
        if form == "triples":
            self.P = {
                x: {a: [outcome[:3] for outcome in listed] for a, listed in row.items()}
                for x, row in self.P.items()
            }
        if form == "dense":
            self.P = np.full((3, 2, 3), 1 / 3)
        if form == "tuple":
            self.observation_space = Tuple([Discrete(1), Discrete(3)])
        if form == "f32":
            self.P[0][0] = [(np.float32(1 / 3), 0, 0.0, False)] * 3

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x = 0
        return 0, {}

    def step(self, action):
        _, self.x, reward, done = self.P[self.x][int(action)][0]
        return self.x, reward, done, False, {}


class StepCost(gym.RewardWrapper):
    def reward(self, reward):
        return reward - 1


class OwnModel(gym.Wrapper):
    """Publishes the model of a step cost, and leaves `step` as it is."""

    def __init__(self, env):
        super().__init__(env)
        self.P = {
            x: {a: [(p, y, r - 1, done) for p, y, r, done in listed] for a, listed in row.items()}
            for x, row in env.unwrapped.P.items()
        }


gym.register("Hall-v0", entry_point=Hall)
gym.register("Costly-v0", entry_point=lambda: StepCost(Hall()))
gym.register("OwnModel-v0", entry_point=lambda: OwnModel(Hall()))
