"""All the methods that were run on one problem, side by side."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from qtdexp.setting import Setting
from qtdexp.stats import compare, curves
from qtdexp.stats.catalog import shared_updates
from qtdexp.stats.curves import Curve
from qtdexp.stats.merge import Runs

_FEW_CURVES = 6


@dataclass(eq=False)
class Comparison:
    methods: list[Runs]

    @property
    def setting(self) -> Setting:
        return self.methods[0].setting

    @property
    def name(self) -> str:
        return f"{self.setting.problem_stem}-{self.setting.problem_id[:8]}"

    @cached_property
    def updates(self) -> int:
        return shared_updates(self.methods, np.inf)

    @property
    def baseline(self) -> Runs | None:
        return next(filter(curves.is_baseline, self.methods), None)

    @cached_property
    def labels(self) -> dict[Runs, str]:
        """Two versions of a user's code have one name, so their fingerprints tell them apart."""
        names = Counter(runs.setting.method_label for runs in self.methods)
        return {
            runs: name if names[name] == 1 else f"{name} [{runs.setting.algo.fingerprint[:9]}]"
            for runs in self.methods
            for name in [runs.setting.method_label]
        }

    def against_rate(self) -> list[Curve]:
        return [curves.against_rate(r, self.updates).named(self.labels[r]) for r in self.methods]

    def against_updates(self) -> list[Curve]:
        """Every rate of a lone method, if they are few. Otherwise, each method's best."""
        first = self.methods[0]
        if len(self.methods) == 1 and len(first.rates) <= _FEW_CURVES:
            return [
                replace(curves.against_updates(first, lr), baseline=False) for lr in first.rates
            ]
        return [
            curves.against_updates(runs, curves.best_row(runs, self.updates).lr).named(label)
            for runs, label in self.labels.items()
        ]

    def ratios(self) -> list[Curve]:
        if self.baseline is None:
            return []
        others = (runs for runs in self.methods if runs is not self.baseline)
        found = (
            curves.ratio_against_updates(r, self.baseline).named(self.labels[r]) for r in others
        )
        return [curve for curve in found if len(curve.x)]

    @cached_property
    def values(self) -> pd.DataFrame:
        """By state: the true value, and each method's last mean estimate at its best rate."""
        table = pd.DataFrame()
        for runs, label in self.labels.items():
            updates = runs.checkpoints[-1]
            rate = curves.best_row(runs, updates).lr
            results = runs.disjoint_results(updates, rate)
            frames = (pd.DataFrame(result.read("values")).set_index("state") for result in results)
            parts = [frame[frame.lr == rate] for frame in frames]
            weights = [result.config["seeds"] for result in results]
            table["true value"] = parts[0].true_value
            table[label] = np.average(
                [part.mean_estimate for part in parts], axis=0, weights=weights
            )
        return table

    def rows(self, updates: int) -> list[dict[str, object]]:
        rows = []
        for runs, label in self.labels.items():
            block, best = runs.block(updates), curves.best_row(runs, updates)
            row = {
                "problem": self.setting.problem_label,
                "method": label,
                "updates": updates,
                "seeds": best.seeds,
                "best_lr": best.lr,
                "at_edge": len(block.rates) > 1 and best.lr in block.rates[[0, -1]],
                "mse": best.mse,
                "se": best.se,
                "held_out_mse": compare.held_out_mse(block),
                "median": best["median"],
                "diverged": best.diverged,
                **dict.fromkeys(
                    ["ratio_to_td", "ratio_low", "ratio_high", "held_out_ratio", "median_ratio"],
                    np.nan,
                ),
            }
            if self.baseline not in (None, runs):
                assert self.baseline is not None
                blocks = compare.paired(block, self.baseline.block(updates))
                if len(blocks[0].seeds):
                    ratio = compare.ratio(*blocks)
                    row.update(ratio_to_td=ratio.value, ratio_low=ratio.low, ratio_high=ratio.high)
                    row["held_out_ratio"] = float(
                        compare.divide(*map(compare.held_out_mse, blocks))
                    )
                    row["median_ratio"] = float(compare.divide(*map(compare.best_median, blocks)))
            rows.append(row)
        return rows


def comparisons(every: list[Runs]) -> list[Comparison]:
    groups = defaultdict(list)
    for runs in sorted(every, key=_order):
        groups[runs.setting.problem_id].append(runs)
    return sorted(map(Comparison, groups.values()), key=lambda c: c.setting.problem_label)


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
