"""Finds the paper's comparisons among whatever results there are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qtdexp.analysis import loose
from qtdexp.analysis.comparison import Comparison
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.problems import LeftOut
from qtdexp.analysis.runs import Runs
from qtdexp.store.folder import Result
from qtdexp.store.grids import log_grid
from qtdexp.store.merge import by_setting
from qtdexp.store.runs import UPDATES
from qtdexp.store.setting import MSE, Setting

ENVS = ("dirichlet", "garnet", "cycle")
REWARDS = ("deterministic", "gaussian", "exponential")
DEVIATIONS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # Figure 6
TD, QTD, PQTD, QTD1, QTD16 = "TD", "QTD(128)", "PQTD(128)", "QTD(1)", "QTD(16)"
RATES, LONGEST = 40, 10_000  # The paper's rates per grid, and updates in its longest runs.

_SIZES: dict[str, dict[str, float]] = {
    "dirichlet": {"states": 20},
    "garnet": {"states": 20, "successors": 6},
    "cycle": {"states": 10},
    "rare_reward": {"chance": 0.1, "prize": 10.0},
}
_TITLES = {"dirichlet": "Dirichlet", "garnet": "Garnet", "gaussian": "Gaussian"}


@dataclass(frozen=True)
class Environment:
    """An MRP of the paper's size, with a built-in noise law, at γ = 0.9."""

    env: str
    reward: str
    scale: float = 1.0

    def __str__(self) -> str:
        scale = f" × {self.scale:g}" if self.scale != 1 else ""
        return f"{title(self.env)}, {title(self.reward)}{scale}"


Stored = dict[Environment, list[Result]]

NINE = [Environment(env, reward) for env in ENVS for reward in REWARDS]
HEAVY = [Environment(env, "t2") for env in ENVS]
NOISE_LEVELS = [Environment("cycle", "gaussian", scale) for scale in DEVIATIONS]
RARE = Environment("rare_reward", "deterministic")


def title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " "))


def environment_of(setting: Setting) -> Environment | None:
    """Returns the paper's environment that a setting is on, if any."""
    sizes = {
        k: value for k, value in setting.env.params.items() if k != "seed" and value is not None
    }
    if setting.gamma != 0.9 or not setting.is_tabular or sizes != _SIZES.get(setting.env.name):
        return None
    scale = 1.0 if setting.reward.name == "deterministic" else setting.scale
    found = Environment(setting.env.name, setting.reward.name, scale)
    is_plain = setting.built_in("reward") and setting.error == MSE and not setting.options
    return found if is_plain else None


def problem_title(setting: Setting) -> str:
    environment = environment_of(setting)
    return str(environment) if environment and not setting.env_seed else setting.problem_label


def at_papers_updates(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """Compares at the paper's 1,000 updates, or at the last checkpoint before it that all have."""
    shared = set.intersection(*(set(c.draws[0].checkpoints) for c in comparisons))
    updates = max(updates for updates in shared if updates <= UPDATES)
    return [replace(comparison, checkpoint=updates) for comparison in comparisons]


def method_of(setting: Setting) -> str:
    """Returns a name such as "QTD(128)" for a built-in method as the paper runs it, or else ""."""
    is_plain = setting.schedule.name == "constant" and not setting.variant.changed
    if not (is_plain and setting.built_in("algo")) or setting.algo.params.get("kappa"):
        return ""
    return setting.algo.name.upper() + (f"({setting.m})" if setting.m else "")


def of_the_paper(results: Iterable[Result], env_seed: int = 0) -> Stored:
    """Selects the results on one draw of the paper's environments."""
    stored = defaultdict(list)
    for result in results:
        environment = environment_of(result.setting)
        if environment and (environment == RARE or result.setting.env_seed == env_seed):
            stored[environment].append(result)
    return dict(stored)


def groups(
    stored: Stored, environment: Environment, methods: Sequence[str]
) -> Iterator[list[list[Result]]]:
    """Yields the results of each of `methods`, for each `problem` hash that has them all."""
    problems: dict[str, dict[str, list[Result]]] = defaultdict(dict)
    every = by_setting(stored.get(environment, [])).values()
    for own in sorted(every, key=lambda own: own[0].setting.algo.fingerprint):  # The later wins.
        problems[own[0].setting.problem_id][method_of(own[0].setting)] = own
    for known in problems.values():
        if all(method in known for method in methods):
            yield [known[method] for method in methods]


def for_figure(stored: Stored, environment: Environment, methods: Sequence[str]) -> Comparison:
    """Finds a figure's runs: the longest of those with at least half the most seeds.

    In a tie, the paper's grid of rates is preferred. Raises Missing if there are none.
    """
    found = []
    for group in groups(stored, environment, methods):
        for results in (list(map(_on_papers_grid, group)), group):
            for updates in sorted({end for own in results for end in loose.ends(own)}):
                found += _compared(environment, results, updates)
    if not found:
        raise Missing
    most = max(map(_seeds, found))
    nearly_as_many = [comparison for comparison in found if 2 * _seeds(comparison) >= most]
    return max(nearly_as_many, key=lambda comparison: (comparison.updates, _seeds(comparison)))


def for_claim(
    stored: Stored, environment: Environment, methods: Sequence[str], updates: int
) -> Comparison:
    """Finds the runs with the most seeds on the paper's grid of rates, or raises Missing."""
    found = []
    for group in groups(stored, environment, methods):
        found += _compared(environment, list(map(_on_papers_grid, group)), updates)
    if not found:
        raise Missing
    return max(found, key=_seeds)


def left_out(stored: Stored, used: Iterable[Runs]) -> list[LeftOut]:
    """Lists the results that a figure or a verdict passed over for others of the same method."""
    taken = defaultdict(list)
    for runs in used:
        taken[environment_of(runs.setting), method_of(runs.setting)].append(runs)
    reason = (
        "not in the paper's figures and verdicts: its problem hash, rates, seeds or updates "
        "differ from those compared there"
    )
    return [
        LeftOut(
            result.setting.problem_label, result.setting.method_label, result.folder.name, reason
        )
        for environment, results in stored.items()
        for own in by_setting(results).values()
        for result in own
        if (others := taken.get((environment, method_of(result.setting))))
        and not any(
            runs.setting.id == result.setting.id and runs.includes(result) for runs in others
        )
    ]


def _on_papers_grid(results: list[Result]) -> list[Result]:
    low, high = results[0].setting.built_in("algo").lr_range
    grid = log_grid(low, high, RATES)
    return [result for result in results if np.array_equal(result.config["rates"], grid)]


def _compared(
    environment: Environment, group: list[list[Result]], updates: int
) -> list[Comparison]:
    """Returns a list of one comparison, or an empty one unless every method has several rates."""
    chosen = (loose.choose(own, updates, continued=False) for own in group)
    methods = [runs for runs in chosen if runs is not None and len(runs.rates) > 1]
    if len(methods) < len(group):
        return []
    return [replace(Comparison.of(str(environment), methods, methods[0].name), median=False)]


def _seeds(comparison: Comparison) -> int:
    return min(len(runs.seeds) for runs in comparison.all_runs)
