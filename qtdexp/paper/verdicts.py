"""How a claim is judged: each of its cases has an interval, and each must lie in a stated range."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from qtdexp.comparison.curves import Missing
from qtdexp.paper.catalog import Catalog
from qtdexp.stats.bootstrap import Estimate


@dataclass(frozen=True)
class Case:
    label: str
    estimate: Estimate
    basis: str = "computed"


@dataclass(frozen=True)
class Claim:
    source: str
    text: str
    measure: str
    cases: Callable[[Catalog], list[Case]]
    command: str  # Makes the results that it needs.
    above: float = -math.inf
    below: float = math.inf
    needed: int | None = None  # How many cases must pass. None: all.

    @property
    def rule(self) -> str:
        ends = {"above": self.above, "below": self.below}
        limits = [f"{side} {limit:g}" for side, limit in ends.items() if math.isfinite(limit)]
        cases = "every case" if self.needed is None else f"at least {self.needed} of the cases"
        return f"{self.measure}: {' and '.join(limits)} in {cases}"


def judge(claim: Claim, catalog: Catalog) -> dict[str, object]:
    """It holds if enough intervals lie within the range, and fails if too many lie outside it."""
    row: dict[str, object] = {"source": claim.source, "claim": claim.text, "rule": claim.rule}
    try:
        cases = claim.cases(catalog)
    except Missing:
        cases = []
    if not cases:
        return {**row, "verdict": "undecided", "basis": f"no results; run {claim.command}"}
    needed = claim.needed or len(cases)
    passes = sum(claim.above < c.estimate.low and c.estimate.high < claim.below for c in cases)
    misses = sum(c.estimate.high <= claim.above or claim.below <= c.estimate.low for c in cases)
    verdict = (
        "holds" if passes >= needed else "fails" if len(cases) - misses < needed else "undecided"
    )
    deciding = sorted(cases, key=lambda case: _margin(claim, case), reverse=True)[needed - 1]
    return {
        **row,
        "verdict": verdict,
        "passes": f"{passes} of {len(cases)}",
        "deciding_case": deciding.label,
        **vars(deciding.estimate),
        "basis": deciding.basis,
        "cases": "; ".join(f"{case.label}: {case.estimate}" for case in cases),
    }


def verdict_table(claims: list[Claim], catalog: Catalog) -> pd.DataFrame:
    columns = ["source", "claim", "verdict", "value", "low", "high"]
    columns += ["deciding_case", "passes", "rule", "basis", "cases"]
    return pd.DataFrame([judge(claim, catalog) for claim in claims], columns=columns)


def _margin(claim: Claim, case: Case) -> float:
    """How far within the range the case lies. Negative outside it."""
    value = case.estimate.value
    sides = (value - claim.above, claim.above), (claim.below - value, claim.below)
    return min(gap / abs(limit) for gap, limit in sides if math.isfinite(limit))
