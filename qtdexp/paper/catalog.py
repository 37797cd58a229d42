"""Finds the paper's settings among whatever results there are."""

from collections import defaultdict
from dataclasses import dataclass

from qtdexp.comparison.curves import Missing
from qtdexp.comparison.theory import studies
from qtdexp.spec.setting import Setting
from qtdexp.store.folder import Result
from qtdexp.store.merge import Runs, merge

ENVS = ("dirichlet", "garnet", "cycle")
REWARDS = ("deterministic", "gaussian", "exponential")

DEVIATIONS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # Figure 6

_SIZES: dict[str, dict[str, float]] = {
    "dirichlet": {"states": 20},
    "garnet": {"states": 20, "successors": 6},
    "cycle": {"states": 10},
    "rare_reward": {"chance": 0.1, "prize": 10.0},
}
_TITLES = {"dirichlet": "Dirichlet", "garnet": "Garnet", "gaussian": "Gaussian"}


@dataclass(frozen=True)
class Problem:
    """An environment of the paper's size, at γ = 0.9."""

    env: str
    reward: str
    scale: float = 1.0

    def __str__(self) -> str:
        scale = f" × {self.scale:g}" if self.scale != 1 else ""
        return f"{title(self.env)}, {title(self.reward)}{scale}"


NINE = [Problem(env, reward) for env in ENVS for reward in REWARDS]
HEAVY = [Problem(env, "t2") for env in ENVS]
RARE = Problem("rare_reward", "deterministic")

Algo = tuple[str, int]
TD, QTD, PQTD = ("td", 0), ("qtd", 128), ("pqtd", 128)


def title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " "))


def problem_of(setting: Setting) -> Problem | None:
    sizes = {key: value for key, value in setting.env.params.items() if key != "seed"}
    if setting.gamma != 0.9 or sizes != _SIZES.get(setting.env.name):
        return None
    scale = 1.0 if setting.reward.name == "deterministic" else setting.scale
    return Problem(setting.env.name, setting.reward.name, scale)


def problem_title(setting: Setting) -> str:
    problem = problem_of(setting)
    return str(problem) if problem and not setting.env_seed else setting.problem_label


class Catalog:
    def __init__(self, results: list[Result], env_seed: int = 0) -> None:
        self.results, self.env_seed = results, env_seed
        self.runs = merge(results)
        self.studies = studies(results, self.runs, problem_title)
        self.used: set[str] = set()  # The settings that `find` has handed out.
        self._index: dict[tuple[Problem | None, Algo], dict[int, Runs]] = defaultdict(dict)
        # Where versions of a sampler or an algorithm differ, the latest wins.
        for runs in sorted(
            self.runs, key=lambda r: (r.setting.sampler_version, r.setting.algo.fingerprint)
        ):
            setting = runs.setting
            if setting.schedule.name == "constant" and not setting.algo.params.get("kappa"):
                key = problem_of(setting), (setting.algo.name, setting.m)
                self._index[key][setting.env_seed] = runs

    def draws(self, problem: Problem, algo: Algo) -> dict[int, Runs]:
        """By `env.seed`, those with a grid of rates."""
        return {
            seed: runs for seed, runs in self._index[problem, algo].items() if len(runs.rates) > 1
        }

    def find(self, problem: Problem, algo: Algo, needs_grid: bool = True) -> Runs:
        draws = self.draws(problem, algo) if needs_grid else self._index[problem, algo]
        runs = draws.get(0 if problem == RARE else self.env_seed)
        if runs is None:
            raise Missing
        self.used.add(runs.setting.id)
        return runs
