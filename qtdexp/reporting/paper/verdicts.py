"""Judges a claim by whether the confidence intervals of its cases lie in a stated range."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from qtdexp.analysis.curves import Missing
from qtdexp.analysis.findings import TOO_FEW
from qtdexp.analysis.ratio import EDGE
from qtdexp.analysis.runs import Runs
from qtdexp.numerics.bootstrap import Estimate
from qtdexp.reporting.paper.results import Stored


@dataclass(frozen=True)
class Case:
    """One measurement for a claim, such as a ratio in one environment."""

    label: str
    estimate: Estimate
    basis: str = "computed"
    at_edge: bool = False
    runs: tuple[Runs, ...] = ()

    def __str__(self) -> str:
        return f"{self.label}: {self.estimate}{EDGE if self.at_edge else ''}"


@dataclass(frozen=True)
class Claim:
    """A claim of the paper, as a range (`above`, `below`) in which its cases must lie."""

    source: str
    text: str
    measure: str
    cases: Callable[[Stored], list[Case]]
    command: str  # Makes the results that it needs.
    above: float = -math.inf
    below: float = math.inf
    needed: int | None = None  # How many cases must pass. None: all.
    refutable: bool = True  # False for a claim about a limit, which no finite case refutes.

    @property
    def rule(self) -> str:
        ends = {"above": self.above, "below": self.below}
        limits = [f"{side} {limit:g}" for side, limit in ends.items() if math.isfinite(limit)]
        cases = "every case" if self.needed is None else f"at least {self.needed} of the cases"
        return f"{self.measure}: {' and '.join(limits)} in {cases}"

    def found(self, stored: Stored) -> list[Case]:
        try:
            return self.cases(stored)
        except Missing:
            return []


def judge(claim: Claim, cases: list[Case], overrides: str = "") -> dict[str, object]:
    """Returns a claim's row of verdicts.csv.

    The claim holds if enough intervals lie within the range, and fails if too many lie outside it.
    `overrides` is added to the command that an undecided claim suggests.
    """
    command = claim.command + overrides
    row: dict[str, object] = {"source": claim.source, "claim": claim.text, "rule": claim.rule}
    if not cases:
        basis = f"no results on the paper's problems, grid and updates; run {command}"
        return {**row, "verdict": "undecided", "at_edge": False, "basis": basis}
    needed = claim.needed or len(cases)
    passes = sum(claim.above < c.estimate.low and c.estimate.high < claim.below for c in cases)
    misses = sum(c.estimate.high <= claim.above or claim.below <= c.estimate.low for c in cases)
    verdict = "holds" if passes >= needed else "undecided"
    if claim.refutable and len(cases) - misses < needed:
        verdict = "fails"
    deciding = sorted(cases, key=lambda case: _margin(claim, case), reverse=True)[needed - 1]
    basis = deciding.basis
    if verdict == "undecided" and any(math.isnan(case.estimate.low) for case in cases):
        basis += f"; {TOO_FEW}: run {command}"
    elif verdict == "undecided":
        basis += "; more seeds may decide" if claim.refutable else "; a larger m may decide"
    return {
        **row,
        "verdict": verdict,
        "at_edge": any(case.at_edge for case in cases),
        "passes": f"{passes} of {len(cases)}",
        "deciding_case": deciding.label,
        **vars(deciding.estimate),
        "basis": basis,
        "cases": "; ".join(map(str, cases)),
    }


def verdict_table(found: Mapping[Claim, list[Case]], overrides: str) -> pd.DataFrame:
    columns = ["source", "claim", "verdict", "value", "low", "high"]
    columns += ["deciding_case", "passes", "rule", "basis", "cases", "at_edge"]
    return pd.DataFrame([judge(claim, found[claim], overrides) for claim in found], columns=columns)


def _margin(claim: Claim, case: Case) -> float:
    """Returns the case's relative distance from the range's nearer end, negative if outside."""
    value = case.estimate.value
    sides = (value - claim.above, claim.above), (claim.below - value, claim.below)
    return min(gap / abs(limit) for gap, limit in sides if math.isfinite(limit))
