"""Finds the paper's comparisons among whatever results there are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from qtdexp.comparison.comparison import Comparison, LeftOut
from qtdexp.comparison.curves import Missing
from qtdexp.comparison.entry import Entry, choose, horizons, on_grid
from qtdexp.comparison.theory import studies
from qtdexp.spec.rates import log_grid
from qtdexp.spec.setting import MSE, Setting
from qtdexp.spec.simulation import UPDATES
from qtdexp.store.folder import Result
from qtdexp.store.merge import Runs, merge

ENVS = ("dirichlet", "garnet", "cycle")
REWARDS = ("deterministic", "gaussian", "exponential")
DEVIATIONS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # Figure 6
TD, QTD, PQTD, QTD1, QTD16 = "TD", "QTD(128)", "PQTD(128)", "QTD(1)", "QTD(16)"
RATES, LONGEST = 40, 10_000  # In the paper's grids, and the updates of its longest runs.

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


NINE = [Environment(env, reward) for env in ENVS for reward in REWARDS]
HEAVY = [Environment(env, "t2") for env in ENVS]
NOISE_LEVELS = [Environment("cycle", "gaussian", scale) for scale in DEVIATIONS]
RARE = Environment("rare_reward", "deterministic")


def title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " "))


def environment_of(setting: Setting) -> Environment | None:
    sizes = {
        k: value for k, value in setting.env.params.items() if k != "seed" and value is not None
    }
    if setting.gamma != 0.9 or not setting.is_tabular or sizes != _SIZES.get(setting.env.name):
        return None
    scale = 1.0 if setting.reward.name == "deterministic" else setting.scale
    found = Environment(setting.env.name, setting.reward.name, scale)
    return found if setting.built_in("reward") and setting.error == MSE else None


def problem_title(setting: Setting) -> str:
    environment = environment_of(setting)
    return str(environment) if environment and not setting.env_seed else setting.problem_label


def shared_updates(comparisons: Iterable[Comparison]) -> int:
    """The paper's 1,000, or the last checkpoint before it that all have."""
    shared = set.intersection(*(set(c.entries[0].checkpoints) for c in comparisons))
    return max(updates for updates in shared if updates <= UPDATES)


class Catalog:
    """It keeps track of what it was asked for and what it handed out, to name the difference."""

    def __init__(self, results: list[Result], env_seed: int = 0) -> None:
        self.results, self.env_seed = results, env_seed
        self.runs = merge(results)
        self.studies = studies(results, self.runs, problem_title)
        self.shown: list[Entry] = []  # What the figures have been given.
        self.judged: list[Entry] = []  # What the tables of verdicts and draws have.
        self._wanted: set[Runs] = set()
        # By environment and draw, by `problem` hash, and by method.
        self._index: dict[tuple[Environment, int], dict[str, dict[str, Runs]]] = defaultdict(dict)
        for runs in sorted(self.runs, key=lambda runs: runs.setting.algo.fingerprint):
            setting = runs.setting  # Of two versions of an algorithm, the later stays.
            if (environment := environment_of(setting)) and setting.built_in("algo"):
                methods = self._index[environment, setting.env_seed].setdefault(
                    setting.problem_id, {}
                )
                methods[setting.method_label] = runs

    def draws(self, environment: Environment) -> list[int]:
        return sorted(draw for known, draw in self._index if known == environment)

    def groups(
        self, environment: Environment, methods: Sequence[str], draw: int | None = None
    ) -> Iterator[list[Runs]]:
        """The methods' runs under each `problem` hash that has them all."""
        if draw is None:
            draw = 0 if environment == RARE else self.env_seed
        stored = self._index.get((environment, draw), {}).values()
        if all(any(method in known for known in stored) for method in methods):
            self._wanted.update(known[m] for known in stored for m in methods if m in known)
        for known in stored:
            if all(method in known for method in methods):
                yield [known[method] for method in methods]

    def best_available(
        self, environment: Environment, methods: Sequence[str], draw: int | None = None
    ) -> Comparison:
        """The paper's grid if it has the most seeds, and else any, as after a quick look."""
        found = []
        for group in self.groups(environment, methods, draw):
            for updates in sorted({end for runs in group for end in horizons(runs)}):
                entries = [entry for runs in group if (entry := _entry(runs, updates))]
                if len(entries) == len(group):
                    found.append(Comparison(str(environment), updates, entries))
        if not found:
            raise Missing
        most = max(map(_seeds, found))
        nearly_as_many = [comparison for comparison in found if 2 * _seeds(comparison) >= most]
        return max(nearly_as_many, key=lambda comparison: (comparison.updates, _seeds(comparison)))

    def for_figure(self, environment: Environment, methods: Sequence[str]) -> Comparison:
        comparison = self.best_available(environment, methods)
        self.shown += comparison.entries
        return comparison

    def for_claim(
        self, environment: Environment, methods: Sequence[str], updates: int
    ) -> Comparison:
        """On the paper's grid, or not at all."""
        found = []
        for group in self.groups(environment, methods):
            entries = [entry for runs in group if (entry := _on_papers_grid(runs, updates))]
            if len(entries) == len(group):
                found.append(Comparison(str(environment), updates, entries))
        if not found:
            raise Missing
        comparison = max(found, key=_seeds)
        self.judged += comparison.entries
        return comparison

    def left_out(self) -> list[LeftOut]:
        """The results of the paper's settings that its figures, verdicts and draws pass over."""
        used = defaultdict(list)
        for entry in (*self.shown, *self.judged):
            used[entry.runs].append(entry)
        reason = (
            "not in the paper's figures and verdicts, or in a study: its problem hash, rates, "
            "seeds or updates differ from those compared there"
        )
        environments = {environment_of(runs.setting) for runs in used}
        return [
            LeftOut(
                runs.setting.problem_label, runs.setting.method_label, result.folder.name, reason
            )
            for runs in self.runs
            if runs in self._wanted and environment_of(runs.setting) in environments
            for result in runs.results
            if not any(entry.holds(result) for entry in used[runs])
        ]


def _on_papers_grid(runs: Runs, updates: int) -> Entry | None:
    low, high = runs.setting.built_in("algo").lr_range
    return on_grid(runs, updates, log_grid(low, high, RATES))


def _entry(runs: Runs, updates: int) -> Entry | None:
    papers, other = _on_papers_grid(runs, updates), choose(runs, updates, continued=False)
    if other is None or (papers is not None and len(papers.seeds) >= len(other.seeds)):
        return papers
    return other if len(other.rates) > 1 else None


def _seeds(comparison: Comparison) -> int:
    return min(len(entry.seeds) for entry in comparison.entries)
