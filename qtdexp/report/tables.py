"""The tables, as data frames and as CSV."""

import pandas as pd

from qtdexp.comparison.curves import Missing
from qtdexp.comparison.problems import Comparison
from qtdexp.paper import claims, theory_claims
from qtdexp.paper.catalog import Catalog
from qtdexp.paper.draws import spreads
from qtdexp.paper.verdicts import verdict_table


def verdicts(catalog: Catalog) -> pd.DataFrame:
    return verdict_table([*claims.CLAIMS, *theory_claims.CLAIMS], catalog)


def methods(comparisons: list[Comparison]) -> pd.DataFrame:
    return pd.DataFrame(row for comparison in comparisons for row in comparison.rows())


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
            "pooled_by_median": spread.by_median,
        }
        for spread in found
    )


def to_csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark for spreadsheets, and a ' before text that they would run."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    return table.map(inert).to_csv(index=False).encode("utf-8-sig")
