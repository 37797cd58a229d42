"""Says on the terminal what `qtdexp-plot` found and wrote. The report has the rest."""

from collections import Counter
from collections.abc import Collection, Iterator

from qtdexp.analysis.problems import NOT_ASKED
from qtdexp.reporting import page, text_tables
from qtdexp.reporting.options import PlotOptions

_MOST_LINES = 10  # Of one kind.


def lines(content: page.Content, options: PlotOptions, repeats: Collection[str]) -> Iterator[str]:
    """`repeats` names the single problems whose runs a study has already given a conclusion on."""
    is_chosen = options.x or (options.figures and any(one.pictures for one in content.studies))
    for study in content.studies:
        if study.pictures or not is_chosen:
            yield study.name + (f": {study.title}" if study.title else "")
            yield from (f"  {line}" for line in text_tables.lines(study.leading))
            sentences = [f"  {name}: {text}" for name, text in study.findings.items()]
            yield from _first(sentences, "problems", 2 * _MOST_LINES)
            yield from [f"  ({study.basis})"] if study.basis else []
            yield from _first([f"  warning: {note}" for note in study.notes], "warnings")
    singles = [one for one in content.singles if one.pictures and one.name not in repeats]
    yield from _first(list(map(_single, singles)), "problems")
    told = [str(one) for one in content.left_out if one.reason != NOT_ASKED] + content.notes
    yield from _first([f"left out: {line}" for line in told], "are left out")

    if options.figures:
        for needed in dict.fromkeys(content.missing.values()):
            names = ", ".join(name for name in content.missing if content.missing[name] == needed)
            yield f"no results for {names}; run: {needed}"
    elif content.pictures and content.missing:
        yield f"not drawn: {', '.join(content.missing)}; the report says what to run for them"
    if judged := Counter(
        row["verdict"] for row in content.verdicts if isinstance(row["cases"], str)
    ):
        counts = ", ".join(f"{word} {count}" for word, count in judged.most_common())
        lacking = len(content.verdicts) - judged.total()
        more = f"; {lacking} more are undecided for lack of results" if lacking else ""
        yield f"verdicts: {counts}{more}"


def _single(part: page.Section) -> str:
    basis = [f"({part.basis})"] if part.findings else []
    return "\n  ".join([f"{part.name}: {part.title}", *part.findings.values(), *basis])


def _first(lines: list[str], rest: str, most: int = _MOST_LINES) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"{len(lines) - most:,} more {rest}; see the report"]
