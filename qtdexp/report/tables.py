"""The studies' tables, with the names of their files, and CSV."""

import re
from collections.abc import Sequence

import pandas as pd

from qtdexp.comparison.study import Study
from qtdexp.studies import beyond, controls, rivals

# These presets have a table of their own under their name, so a study's usual one gives way.
_OWN = {"rivals": rivals.table, "controls": controls.table, "beyond": beyond.table}
_OTHER_FILES = r"methods|verdicts|left_out|report|fig\d\d|theory_.*"


def file_name(study: Study) -> str:
    """Of its figure and its LaTeX table. A user's study may be named like another of our files."""
    is_taken = re.fullmatch(_OTHER_FILES, study.name, re.IGNORECASE)
    return f"{study.name}-study" if is_taken else study.name


def of_studies(studies: Sequence[Study]) -> dict[str, tuple[pd.DataFrame, Study]]:
    """By the name of their CSV file."""
    found = {}
    for study in studies:
        name = file_name(study)
        if study.preset in _OWN:
            found[name] = _OWN[study.preset](study), study
        found[f"{name}-study" if name in found or name == "draws" else name] = study.table, study
    return found


def to_csv(table: pd.DataFrame) -> bytes:
    """With a byte-order mark for spreadsheets, and a ' before text that they would run."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    texts = table.select_dtypes(exclude=["number", "bool"])
    return (
        table.assign(**{str(k): texts[k].map(inert) for k in texts})
        .to_csv(index=False)
        .encode("utf-8-sig")
    )
