"""Features from a .npy array, or from a table with a `state` column."""

import warnings

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP
from qtdexp.readers import cells, formats, labels
from qtdexp.readers.arrays import read_arrays
from qtdexp.readers.header import Wanted
from qtdexp.readers.source import reading


def from_file(
    mrp: MRP,
    path: str,
    encoding: str | None = None,
    decimal: str | None = None,
    weights: list[float] | None = None,
) -> Features:
    """Reads Φ. With `weights`, one for each feature, the estimates start at Φ × weights."""
    features = _read(mrp, path, encoding, decimal)
    if weights is not None:
        if not isinstance(weights, list) or len(weights) != features.size:
            checks.refuse("features.weights", weights, f"a list of {features.size:,} numbers")
        numbers = (checks.number(f"features.weights[{k}]", w) for k, w in enumerate(weights))
        features.first_weights = np.fromiter(numbers, float)
    return features


def _read(mrp: MRP, path: str, encoding: str | None, decimal: str | None) -> Features:
    with reading(path) as content:
        if content.startswith(b"\x93NUMPY"):
            return Features(read_arrays(content)[""]).for_states_of(mrp)
        try:
            return Features(_table(content, mrp, encoding, cells.decimal_mark(decimal)))
        except InputError as error:  # The readers name the environment's keys.
            message = str(error).replace("env.decimal", "features.decimal")
            raise InputError(message.replace("env.encoding", "features.encoding")) from None


def _table(content: bytes, mrp: MRP, encoding: str | None, decimal: str | None) -> Floats:
    """Reads every column but `state` as a feature. States never occupied may be left out."""
    table = formats.reader(content, encoding)(Wanted(("state",), (), all_others=True))
    columns = [name for name in table.columns if name != "state"]
    if not columns:
        raise InputError("there is no column of features beside state")
    texts, codes = table.distinct("state")
    states = labels.places(texts, [str(name) for name in mrp.names])[codes]
    known, lacking = states >= 0, checks.first(~np.isin(mrp.occupied, states))
    table.require("state", ~known | (np.bincount(states + 1)[states + 1] == 1), "given once")
    if lacking is not None:
        table.require("state", known, "a state of the problem")
        raise InputError(f"state {mrp.names[mrp.occupied[lacking]]} has no row")
    if (k := checks.first(~known)) is not None:  # As when a log never visited it.
        warnings.warn(
            f"the problem has no state {texts[codes[k]]}, so its features are ignored "
            f"({(~known).sum():,} such in all)",
            stacklevel=1,
        )
    found, features = cells.numbers(table, columns, decimal), np.zeros((mrp.n_states, len(columns)))
    features[states[known]] = np.transpose([found[name].values for name in columns])[known]
    return features
