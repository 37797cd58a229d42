"""Features from a .npy array, or from a table with a `state` column."""

import numpy as np

from qtdexp import checks
from qtdexp._arrays import Floats
from qtdexp.checks import InputError
from qtdexp.envs.readers import cells
from qtdexp.envs.readers.arrays import read_arrays
from qtdexp.envs.readers.formats import read_table
from qtdexp.envs.readers.header import Wanted
from qtdexp.envs.readers.source import reading
from qtdexp.features.matrix import Features
from qtdexp.mrp import MRP


def from_file(
    mrp: MRP, path: str, encoding: str | None = None, decimal: str | None = None
) -> Features:
    with reading(path) as content:
        if content.startswith(b"\x93NUMPY"):
            features = Features(read_arrays(content)[""])
            features.check_states(mrp.n_states)
            return features
        try:
            return Features(_table(content, mrp, encoding, cells.decimal_mark(decimal)))
        except InputError as error:  # The readers name the environment's keys.
            message = str(error).replace("env.decimal", "features.decimal")
            raise InputError(message.replace("env.encoding", "features.encoding")) from None


def _table(content: bytes, mrp: MRP, encoding: str | None, decimal: str | None) -> Floats:
    """Every column but `state` is a feature. States that are never occupied may be left out."""
    table = read_table(content, Wanted(("state",), (), all_others=True), encoding)
    columns = [name for name in table.columns if name != "state"]
    if not columns:
        raise InputError("there is no column of features beside state")
    place = {str(name): k for k, name in enumerate(mrp.names)}
    written, codes = table.distinct("state")
    states = np.array([place.get(name, -1) for name in written])[codes]
    table.require("state", states >= 0, "a state of the problem")
    table.require("state", np.bincount(states)[states] == 1, "given once")
    if (k := checks.first(~np.isin(mrp.occupied, states))) is not None:
        raise InputError(f"state {mrp.names[mrp.occupied[k]]} has no row")
    found, features = cells.numbers(table, columns, decimal), np.zeros((mrp.n_states, len(columns)))
    features[states] = np.transpose([found[name].values for name in columns])
    return features
