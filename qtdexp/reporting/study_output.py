"""Works out what `qtdexp-plot` shows of one study: its figures, tables and conclusions."""

from qtdexp.analysis import findings, study_trends
from qtdexp.analysis.problems import Selection
from qtdexp.analysis.study import Study
from qtdexp.analysis.trends import Trend
from qtdexp.reporting import csv_tables, page, study_plots, text_tables
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.options import PlotOptions


class StudyOutput:
    def __init__(self, study: Study, options: PlotOptions) -> None:
        self.study, self._options, self.name = study, options, csv_tables.file_name(study)
        self.is_wanted = options.wants_study(study)
        selection = options.selection if self.is_wanted else Selection()
        self.entries, self._notes = study.selected(selection, options.tuned)
        self._keys = [options.x] if options.x else study_trends.swept_keys(study)
        self._trends: dict[str, list[Trend]] = {}
        has_learning_curves = not (options.x or self._keys or study_plots.is_one_problem(study))
        for key in (["updates"] if has_learning_curves else self._keys) if self.is_wanted else []:
            found, notes = study_trends.against(self.entries, key)
            if found:
                self._trends[key] = found
                self._notes += notes

    @property
    def has_trends(self) -> bool:
        return bool(self._trends)

    def plots(self) -> list[Plot]:
        """Lists its figures. Those against what was swept come first, and learning curves last."""
        study, x, width = self.study, self._options.x, self._options.width
        by_key = {k: study_plots.against(study, found, width) for k, found in self._trends.items()}
        if x or not self.is_wanted:
            return list(by_key.values())
        main = study_plots.main(study, self.entries, width)
        if "lr" in by_key and study_plots.is_one_problem(study) and not width:
            del by_key["lr"]  # That is the first panel of the main figure.
            return [*main, *by_key.values()]
        return [*by_key.values(), *main] if self._keys else [*main, *by_key.values()]

    def section(self, pictures: list[Plot]) -> page.Section:
        study, entries = self.study, self.entries
        swept = [trend for key in self._keys for trend in self._trends.get(key, [])]
        ranked = study.entries if study.compares else []
        return page.Section(
            self.name,
            study.design.overrides,
            pictures,
            {entry.title: findings.conclusion(entry) for entry in entries},
            [*study.notes, *self._notes],
            f"{findings.describe_size(entries)}; {findings.basis(entries)}" if entries else "",
            {entry.title: text_tables.ranking(entry) for entry in ranked},
            {} if self._options.x == "updates" else text_tables.against(swept),
        )
