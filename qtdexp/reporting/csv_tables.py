"""Names the studies' files, and encodes tables as CSV."""

import re
from collections.abc import Sequence

import pandas as pd

from qtdexp.analysis.study import Study
from qtdexp.reporting.studies import beyond, controls, rivals

# These presets write a special table to <name>.csv, and the usual one to <name>-study.csv.
_OWN = {"rivals": rivals.table, "controls": controls.table, "beyond": beyond.table}
_NUMBER = r"[+-]([0-9][0-9.,]*|[.,][0-9]+)([eE][+-]?[0-9]+)?%?"
_OTHER_FILES = r"methods|verdicts|left_out|report|fig\d\d|theory_.*"


def file_name(study: Study) -> str:
    """Returns the stem of a study's files, with "-study" added if another output has that name."""
    is_taken = re.fullmatch(_OTHER_FILES, study.name, re.IGNORECASE)
    return f"{study.name}-study" if is_taken else study.name


def of_studies(studies: Sequence[Study]) -> dict[str, tuple[pd.DataFrame, Study]]:
    """Returns the studies' tables, by the stem of their CSV file."""
    found = {}
    for study in (study for study in studies if study.compares):
        name = file_name(study)
        if study.preset in _OWN:
            found[name] = _OWN[study.preset](study), study
        found[f"{name}-study" if name in found or name == "draws" else name] = study.table, study
    return found


def to_csv(table: pd.DataFrame) -> bytes:
    """Encodes a table for spreadsheets: with a byte-order mark, and with formulas escaped."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    guarded = table.assign(**{str(k): texts[k].map(_guarded) for k in texts})
    return guarded.to_csv(index=False).encode("utf-8-sig")


def _guarded(cell: object) -> object:
    """Puts a ' before a formula such as =A1 or -3+A1, but not before the number -3."""
    if not isinstance(cell, str) or re.fullmatch(_NUMBER, cell):
        return cell
    return f"'{cell}" if cell.startswith(tuple("=+-@\t\r")) else cell
