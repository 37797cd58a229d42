"""The tables, as data frames and as CSV."""

import pandas as pd

from qtdexp.stats import claims, theory_claims
from qtdexp.stats.catalog import UPDATES, Catalog, Missing, shared_updates
from qtdexp.stats.draws import spreads
from qtdexp.stats.problems import Comparison
from qtdexp.stats.verdicts import verdict_table


def verdicts(catalog: Catalog) -> pd.DataFrame:
    return verdict_table([*claims.CLAIMS, *theory_claims.CLAIMS], catalog)


def methods(comparisons: list[Comparison]) -> pd.DataFrame:
    """Each method at the paper's 1,000 updates, and at the last that all on its problem share."""
    return pd.DataFrame(
        {**row, "figure": comparison.name}
        for comparison in comparisons
        for updates in sorted({shared_updates(comparison.methods, UPDATES), comparison.updates})
        for row in comparison.rows(updates)
    )


def draws(catalog: Catalog) -> pd.DataFrame:
    try:
        found = spreads(catalog)
    except Missing:
        found = []
    return pd.DataFrame(
        {
            "problem": str(spread.problem),
            "draws": len(spread.draws),
            "seeds": spread.seeds,
            "updates": spread.updates,
            "least_ratio": spread.ratios.min(),
            "median_ratio": pd.Series(spread.ratios).median(),
            "greatest_ratio": spread.ratios.max(),
            **{f"wins_{key}": value for key, value in vars(spread.wins).items()},
            **{f"pooled_{key}": value for key, value in vars(spread.pooled).items()},
        }
        for spread in found
    )


def to_csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark for spreadsheets, and a ' before text that they would run."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    return table.map(inert).to_csv(index=False).encode("utf-8-sig")
