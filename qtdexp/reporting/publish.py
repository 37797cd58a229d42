"""Draws the chosen figures, and writes them with the tables and the report."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from qtdexp import built_in
from qtdexp.analysis import findings, methods_table
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.problems import NOT_ASKED, LeftOut, ProblemResults, Selection, problems
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.scores import Tuned
from qtdexp.analysis.solved import fixed_points
from qtdexp.analysis.study import Study
from qtdexp.checks import counted
from qtdexp.progress import bar
from qtdexp.reporting import csv_tables, gallery, page, tex, text_tables
from qtdexp.reporting.figures import colours, style, views
from qtdexp.reporting.figures.views import View
from qtdexp.reporting.files import FigureFolder
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.paper import claims, theory_claims
from qtdexp.reporting.paper import results as paper
from qtdexp.reporting.paper.verdicts import verdict_table
from qtdexp.reporting.studies import draws
from qtdexp.store.folder import Result

_MOST_LINES = 10  # Of one kind, on the terminal. The report has them all.


@dataclass(frozen=True)
class PlotOptions:
    """The options of `qtdexp-plot`."""

    folder: Path
    figures: Collection[str]
    formats: Sequence[str]
    selection: Selection
    x: str | None
    width: float | None
    command: str  # As it was typed.
    out_override: str  # Added to each suggested command, to send its results to the right place.
    env_seed: int
    tuned: Tuned

    @property
    def is_default(self) -> bool:
        """Whether no option narrows down what is drawn."""
        return not self.figures and self.x is None and self.selection == Selection()

    def wants(self, *names: str) -> bool:
        """Whether to draw a figure that `--figures` can select by any of these names."""
        return self.is_default or any(name in self.figures for name in names)


class ReportWriter:
    """Writes all the output of `qtdexp-plot`.

    The constructor checks the options against the results, and writes nothing.
    """

    def __init__(self, results: list[Result], studies: list[Study], options: PlotOptions) -> None:
        self._results, self._studies, self._options = results, studies, options
        self._problems = problems(results, options.selection)
        self._x_views, self._trend_notes = (
            views.against(self._problems, options.x) if options.x else ([], [])
        )
        self._stored = paper.of_the_paper(results, options.env_seed)
        # draws.png shows the study of that name, or else the first with several draws.
        pooled = (study for study in studies if study.has_many_draws or study.name == "draws")
        self._draws_study = min(pooled, key=lambda study: study.name != "draws", default=None)
        self._palette = colours.palette(result.setting for result in results)

    def publish(self) -> Iterator[str]:
        """Writes the figures, tables and report, and yields the lines to print."""
        options, self._files = self._options, FigureFolder(self._options.folder)
        plots = self._standard_plots()
        pictures = [p for plot in bar(plots, desc="figures") if (p := self._draw(plot))]
        drawn = {picture.name for picture in pictures}
        missing = {
            plot.name: plot.command + options.out_override
            for plot in plots
            if plot.name not in drawn
        }
        shown = [runs for plot in plots if plot.name in drawn for runs in plot.runs]

        cases = {c: c.found(self._stored) for c in (*claims.CLAIMS, *theory_claims.CLAIMS)}
        seed_override = f" env.seed={options.env_seed}" if options.env_seed else ""
        judged = [runs for own in cases.values() for case in own for runs in case.runs]
        left_out = self._left_out([*shown, *judged])
        frames = {
            "verdicts": verdict_table(cases, options.out_override + seed_override),
            "methods": methods_table.methods(self._problems),
            "draws": draws.table(self._studies),
            "left_out": pd.DataFrame(left_out, columns=list(LeftOut._fields)),
        }

        studies = [self._study_section(study, len(frames["draws"]) > 0) for study in self._studies]
        own = self._problems_to_draw(shown)
        singles = [
            self._problem_section(view, problem in own)
            for problem in bar(self._problems, desc="problems")
            if problem.comparisons
            for view in views.of_problem(problem)
        ]
        against = [page.Section(v.name, v.title, self._draw_view(v)) for v in self._x_views]
        self._write_tables(frames, own)

        made_by = dict.fromkeys(c for result in self._results for c in result.config["commands"])
        content = page.Content(
            studies,
            pictures,
            [*against, *sorted(singles, key=lambda single: not single.pictures)],
            frames["verdicts"].to_dict("records"),
            findings.run_warnings(c for problem in self._problems for c in problem.at_ends),
            left_out,
            self._trend_notes,
            missing,
            [*made_by, options.command],
        )
        self._files.write("report.html", page.render(content), self._results)
        yield from self._lines(content, frames["verdicts"])

    def _standard_plots(self) -> list[Plot]:
        """Lists the wanted paper and theory figures, and requested studies with no results."""
        options = self._options
        solved = fixed_points(self._results, paper.problem_title)
        groups = {
            "paper": gallery.paper_plots(self._stored, options.env_seed),
            "theory": gallery.theory_plots(solved, options.width is not None),
        }
        plots = [p for group in groups for p in groups[group] if options.wants(group, p.name)]
        present = {study.preset for study in self._studies} | {s.name for s in self._studies}
        if self._draws_study is not None:
            present.add("draws")
        absent = [
            name for name in built_in.studies() if name in options.figures and name not in present
        ]
        return plots + [gallery.missing(name, f"qtdexp experiment={name}") for name in absent]

    def _study_section(self, study: Study, has_draws_table: bool) -> page.Section:
        options, name = self._options, csv_tables.file_name(study)
        kinds = ["studies", study.name, study.preset, *["draws"] * study.has_many_draws]
        plots = (
            gallery.study_plots(study, name, options.tuned, options.width)
            if options.wants(*kinds)
            else []
        )
        wants_draws = "draws" in options.figures or has_draws_table
        stands_for_draws = wants_draws and study is self._draws_study
        pictures = [
            picture
            for k, plot in enumerate(plots)
            if (picture := self._draw(plot, ["draws"] if stands_for_draws and not k else []))
        ]
        tuned = study.tuned(options.tuned)
        why = "tuning across draws needs two independent draws with rates in common"
        return page.Section(
            name,
            study.design.overrides,
            pictures,
            {entry.title: findings.conclusion(entry) for entry in tuned},
            [
                *study.notes,
                *(f"{e.title}: {why}" for e in study.entries if options.tuned not in e.tunings),
            ],
            {entry.title: text_tables.ranking(entry) for entry in study.entries},
        )

    def _problems_to_draw(self, shown: list[Runs]) -> list[ProblemResults]:
        """Chooses the problems that get a figure of their own.

        By default, it skips those that the paper's figures or a study of several draws cover.
        """
        options, compared = self._options, [p for p in self._problems if p.comparisons]
        if not options.is_default:
            wanted = "runs" in options.figures or not (options.figures or options.x)
            return compared if wanted else []
        many = [study for study in self._studies if study.has_many_draws]
        pooled = {(cell.setting, cell.updates) for study in many for cell in study.design.cells}

        def is_covered(result: Result) -> bool:
            setting, updates = result.setting.id, result.config["updates"]
            return (setting, updates) in pooled or any(
                runs.setting.id == setting and runs.updates >= updates and runs.includes(result)
                for runs in shown
            )

        return [
            problem
            for problem in compared
            if not all(is_covered(result) for own in problem.stored.values() for result in own)
        ]

    def _problem_section(self, view: View, draw: bool) -> page.Section:
        (comparison,) = view.comparisons
        tables = {"Each method at its best rate": text_tables.ranking(comparison)}
        return page.Section(
            view.name,
            f"{comparison.title}, after {counted(comparison.updates, 'update')}",
            self._draw_view(view) if draw else [],
            {comparison.title: findings.conclusion(comparison)} if draw else {},
            tables=tables | (text_tables.by_state(comparison) if draw else {}),
        )

    def _draw_view(self, view: View) -> list[Plot]:
        plots = gallery.view_plots(view, self._options.width is not None)
        return [picture for plot in plots if (picture := self._draw(plot))]

    def _draw(self, plot: Plot, also: Sequence[str] = ()) -> Plot | None:
        """Writes a figure under its name and those in `also`. None if its results are missing."""
        formats = [extension for extension in self._options.formats if extension != "tex"]
        try:
            images = style.render(
                plot.draw, dict.fromkeys(["png", *formats]), self._options.width, self._palette
            )
        except Missing:
            return None
        for name in {plot.name, *also}:
            for extension in formats:
                self._files.write(f"{name}.{extension}", images[extension], plot.results)
        return replace(plot, png=images["png"])

    def _left_out(self, paper_runs: list[Runs]) -> list[LeftOut]:
        """Lists the unused results. One that a study of several draws pools counts as used."""
        found = {one.folder: one for one in paper.left_out(self._stored, paper_runs)}
        found.update({one.folder: one for problem in self._problems for one in problem.left_out()})
        pooled = (study for study in self._studies if study.has_many_draws)
        used = {result.folder.name for study in pooled for result in study.results}
        return [one for one in found.values() if one.folder not in used or one.reason == NOT_ASKED]

    def _write_tables(self, frames: dict[str, pd.DataFrame], own: list[ProblemResults]) -> None:
        write = self._files.write
        for name, table in frames.items():
            if len(table) or name == "left_out":
                write(f"{name}.csv", csv_tables.to_csv(table), self._results)
        for name, (table, study) in csv_tables.of_studies(self._studies).items():
            if len(table):
                write(f"{name}.csv", csv_tables.to_csv(table), study.results)
        if "tex" not in self._options.formats:
            return
        write("verdicts.tex", tex.verdicts(frames["verdicts"]), self._results)
        if every := [one for problem in self._problems for one in problem.comparisons]:
            write("methods.tex", tex.methods(every), self._results)
        for study in self._studies:
            if entries := study.tuned(self._options.tuned):
                content = tex.study(entries)
                is_draws = study is self._draws_study and len(frames["draws"])
                for name in {csv_tables.file_name(study), *(["draws"] if is_draws else [])}:
                    write(f"{name}.tex", content, study.results)
        for problem in own:
            write(f"{problem.name}.tex", tex.methods(problem.comparisons), problem.main.results)

    def _lines(self, content: page.Content, verdicts: pd.DataFrame) -> Iterator[str]:
        for pooled in content.studies:
            yield pooled.name + (f": {pooled.title}" if pooled.title else "")
            sentences = [f"  {name}: {text}" for name, text in pooled.findings.items()]
            yield from _first_lines(sentences, "problems", 2 * _MOST_LINES)
            yield from _first_lines([f"  warning: {note}" for note in pooled.notes], "warnings")
        singles = [single for single in content.singles if single.pictures]
        yield from _first_lines(
            ["\n  ".join([f"{s.name}: {s.title}", *s.findings.values()]) for s in singles],
            "problems",
        )
        told = [str(one) for one in content.left_out if one.reason != NOT_ASKED] + content.notes
        yield from _first_lines([f"left out: {line}" for line in told], "are left out")

        if self._options.figures:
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
        if removed := self._files.remove_stale():
            yield f"removed, as their results are gone: {', '.join(removed)}"
        count = len(content.pictures) + sum(len(part.pictures) for part in content.studies)
        count += sum(len(single.pictures) for single in singles)
        yield f"figures drawn: {count}, in {self._options.folder}"
        yield f"report: {self._options.folder / 'report.html'}"


def _first_lines(lines: list[str], rest: str, most: int = _MOST_LINES) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"{len(lines) - most:,} more {rest}; see the report"]
