"""Works out what `qtdexp-plot` shows of one study. Its first figure answers what was swept."""

import re
from functools import partial

from qtdexp.analysis import findings, study_trends, trends
from qtdexp.analysis.problems import Selection
from qtdexp.analysis.study import Study
from qtdexp.reporting import csv_tables, gallery, page, text_tables
from qtdexp.reporting.figures import layouts, study_figure, views
from qtdexp.reporting.gallery import Plot
from qtdexp.reporting.options import PlotOptions
from qtdexp.reporting.studies import beyond, controls, textbook
from qtdexp.store.runs import COUNTS

_OWN_FIGURES = {"controls": controls, "beyond": beyond, "textbook": textbook}
_RATIOS = (
    "Each row is a tuned method, and the dashed line is the reference: to the left of it a method "
    "has less error. A diamond pools the draws, its bar is a 95% interval, and a dot is one draw."
)


class StudyOutput:
    def __init__(self, study: Study, options: PlotOptions) -> None:
        self.study, self._options, self.name = study, options, csv_tables.file_name(study)
        # A preset's special figure takes the plain name.
        self.ratios_name = self.name + "-study" * (study.preset in _OWN_FIGURES)
        self.is_wanted = options.wants_study(study)
        selection = options.selection if self.is_wanted else Selection()
        self.entries, self._notes = study.selected(selection, options.tuned)

        draws = [len(entry.draws) for entry in self.entries]
        self._is_one_problem = not study.design.declared and draws == [1]
        self._swept = [options.x] if options.x else study_trends.swept_keys(study)
        keys = self._swept
        if not (keys or self._is_one_problem):
            keys = ["lr"] if study_trends.has_typed_rates(study) else []
            keys.append(study_trends.time_axis(self.entries))
        drawn = dict.fromkeys(keys, self.entries)
        if self.is_wanted and study.design.declared and not options.x:
            drawn = {**study_trends.series_by_key(self.entries), **drawn}
        self.trends = {}
        for key, entries in drawn.items() if self.is_wanted else []:
            found, notes = study_trends.against(entries, key)
            self._notes += notes
            if found:
                self.trends[key] = found

    def plots(self) -> list[Plot]:
        """Lists its figures. Those against what was swept come first, and learning curves last."""
        by_key = {key: self._against(key) for key in self.trends}
        if self._options.x or not self.is_wanted:
            return list(by_key.values())
        if self._is_one_problem and not self._options.width:
            # The first panel of its own figure is the one against the rate.
            overview, has_rates = self._overview(), by_key.pop("lr", None)
            return [overview, *by_key.values()] if has_rates else [*by_key.values(), overview]
        ratios = self._ratios() if self.study.compares else []
        return [*by_key.values(), *ratios] if self._swept else [*ratios, *by_key.values()]

    def section(self, pictures: list[Plot]) -> page.Section:
        study, entries = self.study, self.entries
        swept = [trend for key in self.trends if key not in COUNTS for trend in self.trends[key]]
        return page.Section(
            self.name,
            study.design.overrides,
            pictures,
            {entry.title: findings.conclusion(entry) for entry in entries},
            [*study.notes, *self._notes],
            f"{findings.describe_size(entries)}; {findings.basis(entries)}" if entries else "",
            {entry.title: text_tables.ranking(entry) for entry in study.entries if study.compares},
            text_tables.against(swept),
        )

    def _overview(self) -> Plot:
        (entry,) = self.entries
        view = views.of_comparison(self.name, entry, entry.with_curves(every=True))
        view = layouts.for_overview(view, brief=True)
        return Plot(self.name, gallery.caption(view), partial(layouts.overview, view), view.results)

    def _ratios(self) -> list[Plot]:
        study = self.study
        draw = partial(study_figure.draw, study, self.entries, self._options.width)
        plots = [Plot(self.ratios_name, _RATIOS, draw, study.results)]
        if own := _OWN_FIGURES.get(study.preset):
            plots.append(Plot(self.name, own.CAPTION, partial(own.draw, study), study.results))
        return plots

    def _against(self, key: str) -> Plot:
        found = self.trends[key]
        shown = views.of_study(self.study, found)
        name = f"{self.study.name}-by-" + re.sub(r"[^\w.]", "_", key)
        draw = partial(layouts.grid, shown, self._options.width)
        caption = gallery.caption(shown[0])
        return Plot(name, caption, draw, self.study.results, table=trends.table(found))
