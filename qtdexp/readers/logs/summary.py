"""Says in three plain lines how a log was understood: its steps, its ends and its columns."""

from qtdexp import checks
from qtdexp.readers.logs.linking import Linked, WrittenRows

_LAST_ROWS = {
    "terminal": "at its last row",
    "by_time": "if its rows stop before the log does",
}


def lines(
    rows: WrittenRows, linked: Linked, on_arrival: bool, time_unit: object
) -> tuple[str, ...]:
    named = {column: rows.table.only(column)[1] for column in rows.table.columns}
    step = "A step is a row"
    if "next_state" not in named:
        step += ", and leads to the next" + " of its episode" * ("episode" in named)
        step += " in time" if "time" in named else " in the file"
    paid = "the next row's reward" if on_arrival else "its own reward"
    paid = paid if "reward" in named else "the reward given (a state that is never left gets none)"
    per = "step" if time_unit is None else f"time unit of {time_unit}"

    flags = {"terminal": "is set", "discount": "is 0"}
    ways = [f"where {named[column]} {how}" for column, how in flags.items() if column in named]
    if names := [name for name, is_end in zip(rows.names, rows.is_end, strict=True) if is_end]:
        ways.append(f"on entering {checks.some(names)}")
    if rows.last_row in _LAST_ROWS:
        ways.append(_LAST_ROWS[rows.last_row])
    ends = "Nothing in the log ends an episode."
    if count := int((linked.steps.terminal & ~linked.dropped).sum()):
        how = ", or ".join(ways) or "where no next state is given"
        ends = f"An episode ends {how}: {checks.counted(count, 'row')} in all."
    columns = " ".join(f"{ours.partition('[')[0]}={theirs}" for ours, theirs in named.items())
    return f"{step}. It pays {paid}; gamma is for each {per}.", ends, f"Columns: {columns}"
