"""Draws the chosen figures, and writes them with the tables and the report."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from qtdexp import built_in
from qtdexp.analysis import estimates, findings
from qtdexp.analysis import methods_table as own_tables
from qtdexp.analysis.comparison import LeftOut
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.entry import Tuned
from qtdexp.analysis.problems import NOT_ASKED, Problem, Request, problems
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.solved import fixed_points
from qtdexp.analysis.study import Study
from qtdexp.checks import counted
from qtdexp.progress import bar
from qtdexp.reporting import csv_tables as tables
from qtdexp.reporting import gallery, page, tex
from qtdexp.reporting.figures import colours, style, views
from qtdexp.reporting.figures.views import View
from qtdexp.reporting.files import Files
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.paper import claims, theory_claims
from qtdexp.reporting.paper import results as paper
from qtdexp.reporting.paper.verdicts import verdict_table
from qtdexp.reporting.studies import draws
from qtdexp.store.folder import Result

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
    env_seed: int
    tuned: Tuned

    @property
    def is_plain(self) -> bool:
        return not self.figures and self.x is None and self.request == Request()

    def wants(self, *names: str) -> bool:
        return self.is_plain or any(name in self.figures for name in names)


class Publisher:
    """Making one checks the order against the results, and writes nothing."""

    def __init__(self, results: list[Result], studies: list[Study], order: Order) -> None:
        self._results, self._studies, self._order = results, studies, order
        self._problems = problems(results, order.request)
        self._against, self._not_against = (
            views.against(self._problems, order.x) if order.x else ([], [])
        )
        self._stored = paper.of_the_paper(results, order.env_seed)
        self._palette = colours.palette(result.setting for result in results)

    def publish(self) -> Iterator[str]:
        """Yields the lines to print."""
        order, self._files = self._order, Files(self._order.folder)
        plots = self._standard_plots()
        pictures = [p for plot in bar(plots, desc="figures") if (p := self._draw(plot))]
        drawn = {picture.name for picture in pictures}
        missing = {plot.name: plot.command + order.out for plot in plots if plot.name not in drawn}
        shown = [runs for plot in plots if plot.name in drawn for runs in plot.runs]

        cases = {c: c.found(self._stored) for c in (*claims.CLAIMS, *theory_claims.CLAIMS)}
        draw = f" env.seed={order.env_seed}" if order.env_seed else ""
        judged = [runs for own in cases.values() for case in own for runs in case.runs]
        left_out = self._left_out([*shown, *judged])
        frames = {
            "verdicts": verdict_table(cases, order.out + draw),
            "methods": own_tables.methods(self._problems),
            "draws": draws.table(self._studies),
            "left_out": pd.DataFrame(left_out, columns=list(LeftOut._fields)),
        }

        studies = [self._study(study, len(frames["draws"]) > 0) for study in self._studies]
        own = self._own_problems(shown)
        rows = defaultdict(list)
        for row in frames["methods"].to_dict("records"):
            rows[row["figure"], row["updates"]].append(row)
        singles = [
            self._single(problem, view, rows, problem in own)
            for problem in bar(self._problems, desc="problems")
            if problem.comparisons
            for view in views.of_problem(problem)
        ]
        against = [page.Single(v.name, v.title, self._draw_view(v)) for v in self._against]
        self._write_tables(frames, own)

        made_by = dict.fromkeys(c for result in self._results for c in result.config["commands"])
        content = page.Content(
            studies,
            pictures,
            [*against, *sorted(singles, key=lambda single: not single.pictures)],
            frames["verdicts"].to_dict("records"),
            findings.run_warnings(c for problem in self._problems for c in problem.at_ends),
            left_out,
            self._not_against,
            missing,
            [*made_by, order.command],
        )
        self._files.write("report.html", page.render(content), self._results)
        yield from self._lines(content, frames["verdicts"])

    def _standard_plots(self) -> list[Plot]:
        order = self._order
        solved = fixed_points(self._results, paper.problem_title)
        groups = {
            "paper": gallery.paper_plots(self._stored, order.env_seed),
            "theory": gallery.theory_plots(solved, order.width is not None),
        }
        plots = [p for group in groups for p in groups[group] if order.wants(group, p.name)]
        present = {study.preset for study in self._studies} | {s.name for s in self._studies}
        if self._pooled() is not None:
            present.add("draws")
        absent = [
            name for name in built_in.studies() if name in order.figures and name not in present
        ]
        return plots + [gallery.missing(name, f"qtdexp experiment={name}") for name in absent]

    def _pooled(self) -> Study | None:
        """The study that draws.png shows: the one of that name, or the first with several draws."""
        found = [study for study in self._studies if study.has_many_draws or study.name == "draws"]
        return min(found, key=lambda study: study.name != "draws", default=None)

    def _study(self, study: Study, of_the_paper: bool) -> page.Pooled:
        order, name = self._order, tables.file_name(study)
        kinds = ["studies", study.name, study.preset, *["draws"] * study.has_many_draws]
        plots = (
            gallery.study_plots(study, name, order.tuned, order.width)
            if order.wants(*kinds)
            else []
        )
        stands_for_draws = study is self._pooled() and ("draws" in order.figures or of_the_paper)
        pictures = [
            picture
            for k, plot in enumerate(plots)
            if (picture := self._draw(plot, ["draws"] if stands_for_draws and not k else []))
        ]
        return page.Pooled(name, study, order.tuned, pictures)

    def _own_problems(self, shown: list[Runs]) -> list[Problem]:
        """Unless asked for, not those that the paper's figures or a study of many draws cover."""
        order, compared = self._order, [p for p in self._problems if p.comparisons]
        if not order.is_plain:
            return compared if "runs" in order.figures or not (order.figures or order.x) else []
        many = [study for study in self._studies if study.has_many_draws]
        pooled = {(cell.setting, cell.updates) for study in many for cell in study.design.cells}

        def is_covered(result: Result) -> bool:
            setting, updates = result.setting.id, result.config["updates"]
            return (setting, updates) in pooled or any(
                runs.setting.id == setting and runs.updates >= updates and runs.holds(result)
                for runs in shown
            )

        return [
            problem
            for problem in compared
            if not all(is_covered(result) for own in problem.stored.values() for result in own)
        ]

    def _single(
        self, problem: Problem, view: View, rows: dict[tuple[str, int], list[page.Row]], draw: bool
    ) -> page.Single:
        (comparison,) = view.comparisons
        own = dict(zip(comparison.methods, rows[problem.name, comparison.updates], strict=True))
        return page.Single(
            view.name,
            f"{comparison.title}, after {counted(comparison.updates, 'update')}",
            self._draw_view(view) if draw else [],
            findings.of_problem(comparison) if draw else "",
            [own[runs] for runs in comparison.ranking],
            estimates.by_state(comparison.methods) if draw else None,
        )

    def _draw_view(self, view: View) -> list[page.Picture]:
        plots = gallery.view_plots(view, self._order.width is not None)
        return [picture for plot in plots if (picture := self._draw(plot))]

    def _draw(self, plot: Plot, also: Sequence[str] = ()) -> page.Picture | None:
        formats = [extension for extension in self._order.formats if extension != "tex"]
        try:
            images = style.render(
                plot.draw, dict.fromkeys(["png", *formats]), self._order.width, self._palette
            )
        except Missing:
            return None
        for name in {plot.name, *also}:
            for extension in formats:
                self._files.write(f"{name}.{extension}", images[extension], plot.results)
        return page.Picture(plot.name, plot.caption, images["png"])

    def _left_out(self, in_the_paper: list[Runs]) -> list[LeftOut]:
        """Not what a study uses: that is in its table, whatever single problems make of it."""
        found = {one.folder: one for one in paper.left_out(self._stored, in_the_paper)}
        found.update({one.folder: one for problem in self._problems for one in problem.left_out()})
        pooled = (study for study in self._studies if study.has_many_draws)
        used = {result.folder.name for study in pooled for result in study.results}
        return [one for one in found.values() if one.folder not in used or one.reason == NOT_ASKED]

    def _write_tables(self, frames: dict[str, pd.DataFrame], own: list[Problem]) -> None:
        write, methods = self._files.write, frames["methods"]
        for name, table in frames.items():
            if len(table) or name == "left_out":
                write(f"{name}.csv", tables.to_csv(table), self._results)
        for name, (table, study) in tables.of_studies(self._studies).items():
            if len(table):
                write(f"{name}.csv", tables.to_csv(table), study.results)
        if "tex" not in self._order.formats:
            return
        for name, to_tex in {"methods": tex.methods, "verdicts": tex.verdicts}.items():
            if len(frames[name]):
                write(f"{name}.tex", to_tex(frames[name]), self._results)
        for study in self._studies:
            if study.tuned(self._order.tuned):
                content = tex.study(study.table, self._order.tuned)
                is_draws = study is self._pooled() and len(frames["draws"])
                for name in {tables.file_name(study), *(["draws"] if is_draws else [])}:
                    write(f"{name}.tex", content, study.results)
        for problem in own:
            content = tex.methods(methods[methods.figure == problem.name])
            write(f"{problem.name}.tex", content, problem.main.results)

    def _lines(self, content: page.Content, verdicts: pd.DataFrame) -> Iterator[str]:
        for pooled in content.studies:
            yield pooled.name + (f": {pooled.typed}" if pooled.typed else "")
            sentences = [f"  {name}: {text}" for name, text in pooled.sentences]
            yield from _first_lines(sentences, "problems", 2 * _MOST_LINES)
            yield from _first_lines([f"  warning: {note}" for note in pooled.notes], "warnings")
        singles = [single for single in content.singles if single.pictures]
        yield from _first_lines(
            [f"{s.name}: {s.title}\n  {s.finding}".rstrip() for s in singles], "problems"
        )
        told = [str(one) for one in content.left_out if one.reason != NOT_ASKED] + content.notes
        yield from _first_lines([f"left out: {line}" for line in told], "are left out")

        if self._order.figures:
            for needed in dict.fromkeys(content.missing.values()):
                names = ", ".join(
                    name for name in content.missing if content.missing[name] == needed
                )
                yield f"no results for {names}; run: {needed}"
        elif content.pictures and content.missing:
            yield f"not drawn: {', '.join(content.missing)}; the report says what to run for them"
        if len(judged := verdicts.dropna(subset="cases")):
            counts = ", ".join(f"{word} {n}" for word, n in judged.verdict.value_counts().items())
            lacking = len(verdicts) - len(judged)
            more = f"; {lacking} more are undecided for lack of results" if lacking else ""
            yield f"verdicts: {counts}{more}"
        if removed := self._files.tidy():
            yield f"removed, as their results are gone: {', '.join(removed)}"
        count = len(content.pictures) + sum(len(part.pictures) for part in content.studies)
        count += sum(len(single.pictures) for single in singles)
        yield f"figures drawn: {count}, in {self._order.folder}"
        yield f"report: {self._order.folder / 'report.html'}"


def _first_lines(lines: list[str], rest: str, most: int = _MOST_LINES) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"{len(lines) - most:,} more {rest}; see the report"]
