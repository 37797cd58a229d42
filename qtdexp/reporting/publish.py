"""Draws the chosen figures, and writes them with the tables and the report."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from qtdexp import built_in
from qtdexp.analysis import findings, methods_table, study_trends
from qtdexp.analysis.curves import Missing
from qtdexp.analysis.problems import NOT_ASKED, TD, LeftOut, ProblemResults, problems
from qtdexp.analysis.runs import Runs
from qtdexp.analysis.solved import fixed_points
from qtdexp.analysis.study import Study
from qtdexp.checks import InputError
from qtdexp.progress import bar
from qtdexp.reporting import csv_tables, gallery, page, terminal, tex, text_tables
from qtdexp.reporting.figures import colours, style, views
from qtdexp.reporting.figures.views import View
from qtdexp.reporting.files import FigureFolder
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.options import PlotOptions
from qtdexp.reporting.paper import claims, theory_claims
from qtdexp.reporting.paper import results as paper
from qtdexp.reporting.paper.verdicts import verdict_table
from qtdexp.reporting.studies import draws
from qtdexp.reporting.study_output import StudyOutput
from qtdexp.store.folder import Result


class ReportWriter:
    """Writes all the output of `qtdexp-plot`.

    The constructor checks the options against the results, and writes nothing.
    """

    def __init__(self, results: list[Result], studies: list[Study], options: PlotOptions) -> None:
        self._results, self._studies, self._options = results, studies, options
        try:
            self._problems = problems(results, options.selection)
        except InputError:  # A study's reference may be tuned over settings. A problem's may not.
            if not any(options.names(s) and s.named(options.selection.reference) for s in studies):
                raise
            self._problems = problems(results, replace(options.selection, reference=TD))
        # Those that are drawn come first, beginning with the one that was launched last.
        self._outputs = sorted(
            (StudyOutput(study, options) for study in studies),
            key=lambda output: (not output.is_wanted, -output.study.design.launched),
        )
        self._x_views, self._trend_notes = self._single_problems_against_x()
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

        studies = [self._study_section(one, len(frames["draws"]) > 0) for one in self._outputs]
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
            any(one.is_wanted and not one.study.design.declared for one in self._outputs[:1]),
            [*against, *sorted(singles, key=lambda single: not single.pictures)],
            frames["verdicts"].to_dict("records"),
            findings.run_warnings(c for problem in self._problems for c in problem.at_ends),
            left_out,
            self._trend_notes,
            missing,
            [*made_by, options.command],
        )
        self._files.write("report.html", page.render(content), self._results)
        yield from terminal.lines(content, options, self._repeats())
        if removed := self._files.remove_stale():
            yield f"removed, as their results are gone: {', '.join(removed)}"
        count = len(pictures) + sum(len(part.pictures) for part in (*studies, *content.singles))
        yield f"figures drawn: {count}, in {options.folder}"
        yield f"report: {options.folder / 'report.html'}"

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

    def _single_problems_against_x(self) -> tuple[list[View], list[str]]:
        """Returns their views and notes. There are none if `--figures` asks for studies alone."""
        options = self._options
        named = [output for output in self._outputs if options.names(output.study)]
        if options.x and (not named or "runs" in options.figures):
            return views.against(self._problems, options.x)
        if options.x and not any(output.trends for output in named):
            study_trends.refuse(options.x, [e for output in named for e in output.study.entries])
        return [], []

    def _study_section(self, output: StudyOutput, has_draws_table: bool) -> page.Section:
        wants_draws = "draws" in self._options.figures or has_draws_table
        # Where it stands for `draws`, its figure of ratios is written under that name too.
        also = ["draws"] if wants_draws and output.study is self._draws_study else []
        drawn = (
            self._draw(p, also if p.name == output.ratios_name else []) for p in output.plots()
        )
        return output.section([picture for picture in drawn if picture])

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
            setting, updates = result.setting.id, result.updates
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
            f"{comparison.title}, after {comparison.length}",
            self._draw_view(view) if draw else [],
            {comparison.title: findings.conclusion(comparison)} if draw else {},
            basis=f"all stored runs; {findings.basis([comparison])}",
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
        if plot.table is not None:
            self._files.write(f"{plot.name}.csv", csv_tables.to_csv(plot.table), plot.results)
        return replace(plot, png=images["png"])

    def _left_out(self, paper_runs: list[Runs]) -> list[LeftOut]:
        """Lists the unused results. One that a study pools or draws counts as used."""
        found = {one.folder: one for one in paper.left_out(self._stored, paper_runs)}
        found.update({one.folder: one for problem in self._problems for one in problem.left_out()})
        shown = (o.study for o in self._outputs if o.is_wanted or o.study.has_many_draws)
        used = {result.folder.name for study in shown for result in study.results}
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
        for output in self._outputs:
            if (study := output.study).compares and output.entries:
                content = tex.study(output.entries)
                is_draws = study is self._draws_study and len(frames["draws"])
                for name in {output.name, *(["draws"] if is_draws else [])}:
                    write(f"{name}.tex", content, study.results)
        for problem in own:
            write(f"{problem.name}.tex", tex.methods(problem.comparisons), problem.main.results)

    def _repeats(self) -> set[str]:
        """Names the single problems whose runs are all in one entry of a study."""
        entries = (entry for output in self._outputs for entry in output.entries)
        told = [{result.folder for result in e.results} for e in entries if len(e.draws) == 1]
        return {
            view.name
            for problem in self._problems
            if problem.comparisons and self._options.is_default
            for view in views.of_problem(problem)
            if any(own.issuperset(result.folder for result in view.results) for own in told)
        }
