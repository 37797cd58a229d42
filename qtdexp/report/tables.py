"""The tables, as data frames and as CSV."""

import pandas as pd

from qtdexp.paper import claims, theory_claims
from qtdexp.paper.catalog import Catalog
from qtdexp.paper.draws import spreads
from qtdexp.paper.verdicts import verdict_table


def verdicts(catalog: Catalog, out: str) -> pd.DataFrame:
    return verdict_table([*claims.CLAIMS, *theory_claims.CLAIMS], catalog, out)


def draws(catalog: Catalog) -> pd.DataFrame:
    found = spreads(catalog)
    catalog.judged += [e for spread in found for draw in spread.comparisons for e in draw.entries]
    return pd.DataFrame(
        {
            "problem": str(spread.environment),
            "draws": len(spread.comparisons),
            "seeds": spread.seeds,
            "updates": spread.updates,
            "least_ratio": spread.ratios.min(),
            "median_ratio": pd.Series(spread.ratios).median(),
            "greatest_ratio": spread.ratios.max(),
            **{f"wins_{key}": value for key, value in vars(spread.wins).items()},
            **{f"pooled_{key}": value for key, value in vars(spread.pooled).items()},
            "pooled_by_median": spread.by_median,
            "draws_at_edge": spread.at_edge.sum(),
            "pooled_at_edge": spread.pooled_at_edge,
        }
        for spread in found
    )


def to_csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark for spreadsheets, and a ' before text that they would run."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    return table.map(inert).to_csv(index=False).encode("utf-8-sig")
