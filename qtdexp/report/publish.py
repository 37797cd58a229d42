"""Draws the chosen figures, and writes them with the tables and the report."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from qtdexp.checks import counted
from qtdexp.comparison import estimates
from qtdexp.comparison import tables as own_tables
from qtdexp.comparison.comparison import LeftOut
from qtdexp.comparison.curves import Missing
from qtdexp.comparison.findings import finding
from qtdexp.comparison.problems import NOT_ASKED, Problem, Request, problems
from qtdexp.figures import style, views
from qtdexp.figures.views import View
from qtdexp.paper.catalog import Catalog
from qtdexp.progress import bar
from qtdexp.report import gallery, page, tables, tex
from qtdexp.report.files import Files
from qtdexp.report.gallery import Plot

_MOST_LINES = 10  # Of one kind, on the terminal. The report has them all.


@dataclass(frozen=True)
class Order:
    """What `qtdexp-plot` was asked for."""

    folder: Path
    figures: Collection[str]
    formats: Sequence[str]
    request: Request
    x: str | None
    width: float | None
    command: str  # As it was typed.
    out: str  # Added to each suggested command, to send its results to the right place.

    @property
    def is_plain(self) -> bool:
        return not self.figures and self.x is None and self.request == Request()


class Publisher:
    """Making one checks the order against the results, and writes nothing."""

    def __init__(self, catalog: Catalog, order: Order) -> None:
        self._catalog, self._order = catalog, order
        self._problems = problems(catalog.runs, order.request)
        self._against, self._not_against = (
            views.against(self._problems, order.x) if order.x else ([], [])
        )
        self._missing: dict[str, str] = {}  # The command that a figure's results need.

    def publish(self) -> Iterator[str]:
        """Yields the lines to print."""
        catalog, order = self._catalog, self._order
        self._files = Files(order.folder)
        pictures = [
            p for plot in bar(self._standard_plots(), desc="figures") if (p := self._draw(plot))
        ]
        own = self._own_problems()
        shown = [view for problem in own for view in views.of_problem(problem)] + self._against
        sections = [self._section(view) for view in bar(shown, desc="problems")]

        frames = {
            "verdicts": tables.verdicts(catalog, order.out),
            "methods": own_tables.methods(self._problems),
            "draws": tables.draws(catalog),
            **{name: study.table(catalog) for name, (study, _) in gallery.STUDIES.items()},
        }
        left_out = self._left_out()
        frames["left_out"] = pd.DataFrame(left_out, columns=list(LeftOut._fields))
        self._write_tables(frames, own)
        made_by = dict.fromkeys(c for result in catalog.results for c in result.config["commands"])
        content = page.Content(
            pictures, sections, frames, self._not_against, self._missing, [*made_by, order.command]
        )
        self._files.write("report.html", page.render(content), catalog.results)

        yield from _first_lines(
            [f"{s.name}: {s.title}\n  {s.finding}".rstrip() for s in sections], "problems"
        )
        told = [str(one) for one in left_out if one.reason != NOT_ASKED] + self._not_against
        yield from _first_lines([f"left out: {line}" for line in told], "are left out")
        yield from self._lines_on_the_paper(frames["verdicts"], bool(pictures))
        if removed := self._files.tidy():
            yield f"removed, as their results are gone: {', '.join(removed)}"
        count = len(pictures) + sum(len(section.pictures) for section in sections)
        yield f"figures drawn: {count}, in {order.folder}"
        yield f"report: {order.folder / 'report.html'}"

    def _standard_plots(self) -> list[Plot]:
        catalog, order = self._catalog, self._order
        groups = {
            "paper": gallery.paper_plots(catalog),
            "draws": [gallery.draws_plot(catalog)],
            "studies": gallery.study_plots(catalog),
            "theory": gallery.theory_plots(catalog, order.width is not None),
        }
        return [
            plot
            for group, members in groups.items()
            for plot in members
            if order.is_plain or group in order.figures or plot.name in order.figures
        ]

    def _own_problems(self) -> list[Problem]:
        """Unless asked for, not those of which the figures so far show every result."""
        order, compared = self._order, [p for p in self._problems if p.comparisons]
        if not order.is_plain:
            return compared if "runs" in order.figures or not (order.figures or order.x) else []
        shown = defaultdict(list)
        for entry in self._catalog.shown:
            shown[entry.runs].append(entry)
        return [
            problem
            for problem in compared
            if not all(
                any(
                    entry.holds(result) and entry.updates >= result.config["updates"]
                    for entry in shown[runs]
                )
                for runs in problem.asked
                for result in runs.results
            )
        ]

    def _section(self, view: View) -> page.Section:
        plots = gallery.view_plots(view, self._order.width is not None)
        pictures = [picture for plot in plots if (picture := self._draw(plot))]
        if "ranking" not in view.panels:
            return page.Section(view.name, view.title, pictures)
        (comparison,) = view.comparisons
        return page.Section(
            view.name,
            f"{comparison.title}, after {counted(comparison.updates, 'update')}",
            pictures,
            finding(comparison),
            [own_tables.row(comparison, entry) for entry in comparison.ranking],
            estimates.by_state(comparison.entries),
        )

    def _draw(self, plot: Plot) -> page.Picture | None:
        formats, shown = [f for f in self._order.formats if f != "tex"], self._catalog.shown
        before = len(shown)
        try:
            images = style.render(plot.draw, dict.fromkeys(["png", *formats]), self._order.width)
        except Missing:
            del shown[before:]  # What it found before that was not shown.
            self._missing[plot.name] = plot.command + self._order.out
            return None
        results = [*plot.results, *(result for entry in shown[before:] for result in entry.results)]
        for extension in formats:
            self._files.write(f"{plot.name}.{extension}", images[extension], results)
        return page.Picture(plot.name, plot.caption, images["png"])

    def _left_out(self) -> list[LeftOut]:
        found = {one.folder: one for one in self._catalog.left_out()}
        found.update({one.folder: one for problem in self._problems for one in problem.left_out()})
        return list(found.values())

    def _write_tables(self, frames: dict[str, pd.DataFrame], own: list[Problem]) -> None:
        results = self._catalog.results
        for name, table in frames.items():
            if len(table) or name == "left_out":
                self._files.write(f"{name}.csv", tables.to_csv(table), results)
        if "tex" in self._order.formats:
            methods = frames["methods"]
            for name, to_tex in {
                "methods": tex.methods,
                "verdicts": tex.verdicts,
                "draws": tex.draws,
                **dict.fromkeys(gallery.STUDIES, tex.study),
            }.items():
                if len(frames[name]):
                    self._files.write(f"{name}.tex", to_tex(frames[name]), results)
            for problem in own:
                content = tex.methods(methods[methods.figure == problem.name])
                self._files.write(f"{problem.name}.tex", content, problem.main.results)

    def _lines_on_the_paper(self, verdicts: pd.DataFrame, any_drawn: bool) -> Iterator[str]:
        if self._order.figures:
            for needed in dict.fromkeys(self._missing.values()):
                names = ", ".join(name for name in self._missing if self._missing[name] == needed)
                yield f"no results for {names}; run: {needed}"
        elif any_drawn and (rest := [n for n in self._missing if n not in gallery.STUDIES]):
            yield f"not drawn: {', '.join(rest)}; the report says what to run for them"
        if len(judged := verdicts.dropna(subset="cases")):
            counts = ", ".join(
                f"{word} {count}" for word, count in judged.verdict.value_counts().items()
            )
            lacking = len(verdicts) - len(judged)
            more = f"; {lacking} more are undecided for lack of results" if lacking else ""
            yield f"verdicts: {counts}{more}"


def _first_lines(lines: list[str], rest: str) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"{len(lines) - _MOST_LINES:,} more {rest}; see the report"]
