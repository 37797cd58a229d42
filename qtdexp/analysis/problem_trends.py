"""Finds the single problems that differ only in one key, such as gamma, to draw against it."""

from collections import defaultdict
from collections.abc import Iterable

from qtdexp import checks
from qtdexp.analysis import trends
from qtdexp.analysis.problems import ProblemResults
from qtdexp.analysis.trends import Trend
from qtdexp.store.labels import slug
from qtdexp.store.setting import OPTIONS, is_problem_key, short_hash


def against(problems: list[ProblemResults], key: str) -> tuple[dict[str, Trend], list[str]]:
    """Returns each family's trend by the name of its figure, and notes on what they leave out."""
    problems = [problem for problem in problems if problem.comparisons]
    found, notes = {}, list[str]()
    for family in _families(problems, key):
        name, trend = _trend(family, key, notes)
        if len(trends.values_of(trend.comparisons, key)) > 1:
            found[name] = trend
        else:
            notes.append(f"{trend.title}: {key} does not vary there")
    if not found:
        swept = ", ".join(_swept(problems)) or "none was"
        checks.refuse("x", key, f"lr, updates or a key that was swept: {swept}")
    return found, notes


def _swept(problems: list[ProblemResults]) -> list[str]:
    values = defaultdict(set)
    for setting in (p.settings[method] for p in problems for method in p.asked):
        for key in ("m", "gamma", *vars(setting.variant), *OPTIONS, *setting.dotted_keys()):
            values[key].add(setting.value_of(key))
    return sorted(key for key in values if key != "algo.m" and len(values[key] - {None}) > 1)


def _families(problems: list[ProblemResults], key: str) -> Iterable[list[ProblemResults]]:
    """Groups the problems that differ only in `key`."""
    if not is_problem_key(key):
        return [[problem] for problem in problems]
    alike = defaultdict(list)
    for problem in problems:
        rest = problem.setting.without(key)
        basis = "" if key.startswith(("env.", "features.")) else rest.features.fingerprint
        alike[rest.problem_label, rest.reward.fingerprint, basis, rest.sampler_version].append(
            problem
        )
    families: list[list[ProblemResults]] = []
    for group in alike.values():
        by_mrp = defaultdict(list)
        for problem in group:
            by_mrp[problem.setting.env.fingerprint].append(problem)
        # Two MRPs with one name, as after an edit, are separate families, unless the key itself
        # changes the MRP. γ does so when the policy is the optimal one.
        follows_key = key.startswith("env.") or (key == "gamma" and len(by_mrp) == len(group))
        families += [group] if follows_key else by_mrp.values()
    return families


def _trend(family: list[ProblemResults], key: str, notes: list[str]) -> tuple[str, Trend]:
    """Compares a family's problems at their most common number of updates."""
    rest = family[0].setting.without(key)
    title = rest.problem_label if len(family) > 1 else family[0].title
    if key == "gamma" and len({problem.setting.env.fingerprint for problem in family}) > 1:
        title += " (the MRP differs with gamma)"
    identity = short_hash(title, None if key.startswith("env.") else rest.env.fingerprint)

    ends = [problem.main.updates for problem in family]
    updates = max(ends, key=lambda end: (ends.count(end), end))
    by_value = {}
    for problem in sorted(family, key=lambda p: p.made, reverse=True):
        comparison, value = problem.at(updates), problem.setting.value_of(key)
        if comparison is None:
            notes.append(f"{problem.title}: it has no runs at {rest.length(updates)}")
        elif value in by_value:
            notes.append(f"{problem.title}: a later problem has the same {key}")
        else:
            by_value[value] = comparison
            notes += [
                f"{label} on {problem.title}: it has no runs at {comparison.length}"
                for label in problem.absent(comparison)
            ]
    name = f"{rest.problem_stem}-{identity[:8]}-by-{slug(key)}"
    return name, trends.by_key(list(by_value.values()), key, title)
