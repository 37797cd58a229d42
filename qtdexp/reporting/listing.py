"""Lists a folder's results by problem, for `qtdexp-plot --list`."""

from collections import defaultdict
from collections.abc import Iterator

from qtdexp.analysis.problems import problems
from qtdexp.checks import aligned, counted
from qtdexp.store import runs
from qtdexp.store.folder import Result


def listing(results: list[Result]) -> Iterator[str]:
    found = problems(results)
    titles = {problem.setting.problem_id: problem.title for problem in found}
    reasons = {one.folder: one.reason for problem in found for one in problem.left_out()}
    by_problem = defaultdict(list)
    for result in results:
        setting = result.setting
        by_problem[titles.get(setting.problem_id, setting.problem_label)].append(result)
    for title, group in sorted(by_problem.items()):
        yield title
        for result, line in zip(group, aligned(list(map(_cells, group))), strict=True):
            yield f"  {line}"
            if result.folder.name in reasons:
                yield f"    left out: {reasons[result.folder.name]}"
    yield f"{counted(len(results), 'result')}, {sum(map(_bytes, results)) / 1e6:,.1f} MB"


def _cells(result: Result) -> tuple[str, ...]:
    config, extent = result.config, "fixed points"
    if result.kind == runs.KIND:
        seeds, rates = runs.seeds_of(result), config["rates"]
        span = f"{rates[0]:.3g} to {rates[-1]:.3g}" if len(rates) > 1 else f"{rates[0]:.3g}"
        first = f" from {seeds.start:,}" if seeds.start else ""
        extent = (
            f"{counted(len(seeds), 'seed')}{first} × {counted(len(rates), 'rate')} ({span}) × "
            f"{result.setting.length(result.updates)}"
        )
    size = f"{_bytes(result) / 1e6:.2f} MB"
    made = result.made or "time not recorded"
    return result.setting.method_name, extent, size, made, str(result.folder)


def _bytes(result: Result) -> int:
    return sum((result.folder / name).stat().st_size for name in result.config["files"])
