"""All the methods that were run on one problem, side by side."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from statistics import median_low

import numpy as np
import pandas as pd

from qtdexp.comparison import curves
from qtdexp.comparison.curves import UPDATES, Curve, Missing, shared_updates
from qtdexp.spec.setting import Setting
from qtdexp.stats import bootstrap
from qtdexp.store.merge import Runs

_FEW_CURVES = 6


@dataclass(eq=False)
class Comparison:
    methods: list[Runs]
    has_twin: bool = False  # Another problem has its name, as after an edit to a file.

    @property
    def title(self) -> str:
        stored = (
            f" [stored {max(runs.stored_at for runs in self.methods)}]" if self.has_twin else ""
        )
        return self.setting.problem_label + stored

    @property
    def setting(self) -> Setting:
        return self.methods[0].setting

    @property
    def name(self) -> str:
        return f"{self.setting.problem_stem}-{self.setting.problem_id[:8]}"

    @cached_property
    def updates(self) -> int:
        """Where to compare them: as far as most get, so that one short run holds none back."""
        reach = median_low(runs.horizon for runs in self.methods)
        return shared_updates((runs for runs in self.methods if runs.horizon >= reach), reach)

    def updates_of(self, runs: Runs) -> int:
        return self.updates if self.updates in runs.swept else shared_updates([runs], self.updates)

    @property
    def baseline(self) -> Runs | None:
        return next(filter(curves.is_baseline, self.methods), None)

    @cached_property
    def labels(self) -> dict[Runs, str]:
        """Two versions of a user's code have one name, so their dates tell them apart."""
        names, labels = Counter(runs.setting.method_label for runs in self.methods), {}
        for runs in self.methods:
            notes = []
            if names[runs.setting.method_label] > 1:
                notes.append(f"{runs.setting.id[:4]}, stored {runs.stored_at}")
            if runs.horizon < self.updates:
                notes.append(f"ends at {runs.horizon:,} updates")
            labels[runs] = runs.setting.method_label + "".join(f" [{note}]" for note in notes)
        return labels

    def against_rate(self) -> list[Curve]:
        return [
            curves.against_rate(runs, self.updates_of(runs)).named(label)
            for runs, label in self.labels.items()
        ]

    def against_updates(self) -> list[Curve]:
        """Every rate of a lone method, if they are few. Otherwise, each method's best."""
        first = self.methods[0]
        if len(self.methods) == 1 and len(first.rates) <= _FEW_CURVES:
            return [
                replace(curves.against_updates(first, lr), baseline=False) for lr in first.rates
            ]
        return [
            curves.against_updates(runs, curves.best_row(runs, self.updates_of(runs)).lr).named(
                label
            )
            for runs, label in self.labels.items()
        ]

    def ratios(self) -> list[Curve]:
        found = []
        for runs, label in self.labels.items():
            if self.baseline is not None and runs is not self.baseline:
                with suppress(Missing):
                    found.append(curves.ratio_against_updates(runs, self.baseline).named(label))
        return found

    @cached_property
    def values(self) -> pd.DataFrame:
        """By state: the true value, and each method's last mean estimate at its best rate."""
        table = pd.DataFrame()
        for runs, label in self.labels.items():
            updates, rows = runs.horizon, runs.summary[runs.summary.updates == runs.horizon]
            # Estimates are stored only where a result ends, which the best rate's may not.
            ranked = curves.best_row(runs, updates).lr, *rows.sort_values("mse").lr
            rate = next(rate for rate in ranked if runs.disjoint_results(updates, rate))
            results = runs.disjoint_results(updates, rate)
            frames = (pd.DataFrame(result.read("values")).set_index("state") for result in results)
            parts = [frame[frame.lr == rate] for frame in frames]
            weights = [result.config["seeds"] for result in results]
            table["true value"] = parts[0].true_value
            table[label] = np.average(
                [part.mean_estimate for part in parts], axis=0, weights=weights
            )
        return table

    def rows(self) -> Iterator[dict[str, object]]:
        """Each method at the paper's 1,000 updates, where they are compared, and at its end."""
        for updates in sorted({UPDATES, self.updates, *(runs.horizon for runs in self.methods)}):
            for runs, label in self.labels.items():
                if updates in {runs.horizon} | ({UPDATES, self.updates} & set(runs.swept)):
                    names = {"problem": self.title, "method": label, "updates": updates}
                    scores = {**_scores(runs, updates), **self._over_baseline(runs, updates)}
                    yield {**names, **scores, "figure": self.name, "folders": runs.folders}

    def _over_baseline(self, runs: Runs, updates: int) -> dict[str, float]:
        found = [np.nan] * 5
        baseline = self.baseline
        if baseline is not None and runs is not baseline and updates in baseline.swept:
            blocks = bootstrap.paired(runs.block(updates), baseline.block(updates))
            if len(blocks[0].seeds):
                others = (bootstrap.held_out_mse, bootstrap.best_median)
                found = [*astuple(bootstrap.ratio(*blocks))]
                found += [float(bootstrap.divide(*map(score, blocks))) for score in others]
        columns = "ratio_to_td", "ratio_low", "ratio_high", "held_out_ratio", "median_ratio"
        return dict(zip(columns, found, strict=True))


def _scores(runs: Runs, updates: int) -> dict[str, object]:
    block, best = runs.block(updates), curves.best_row(runs, updates)
    return {
        "seeds": best.seeds,
        "best_lr": best.lr,
        "at_edge": len(block.rates) > 1 and best.lr in block.rates[[0, -1]],
        "mse": best.mse,
        "se": best.se,
        "held_out_mse": bootstrap.held_out_mse(block),
        "median": best["median"],
        "diverged": best.diverged,
    }


def comparisons(every: list[Runs]) -> list[Comparison]:
    groups = defaultdict(list)
    for runs in sorted(every, key=_order):
        groups[runs.setting.problem_id].append(runs)
    names = Counter(group[0].setting.problem_label for group in groups.values())
    found = (
        Comparison(group, names[group[0].setting.problem_label] > 1) for group in groups.values()
    )
    return sorted(found, key=lambda comparison: comparison.title)


def _order(runs: Runs) -> tuple[object, ...]:
    setting = runs.setting
    plain_qtd = setting.algo.name == "qtd"
    return (
        not curves.is_baseline(runs),
        not plain_qtd,
        setting.algo.name,
        -setting.m,
        setting.method_label,
    )
