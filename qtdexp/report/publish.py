"""Draws the chosen figures, and writes them with the tables and the report."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from qtdexp.comparison.curves import Missing
from qtdexp.comparison.problems import Comparison, comparisons
from qtdexp.paper.catalog import Catalog
from qtdexp.progress import bar
from qtdexp.report import gallery, page, tables
from qtdexp.report.gallery import Plot
from qtdexp.store.slot import write_atomically


class Publisher:
    def __init__(
        self, catalog: Catalog, folder: Path, formats: Sequence[str], override: str
    ) -> None:
        """`override` is added to each suggested command, to send its results to the right place."""
        self._override = override
        self._catalog, self._folder, self._formats = catalog, folder, formats
        self.pictures: list[page.Picture] = []
        self.missing: dict[str, str] = {}  # The command that a figure's results need.

    def publish(self, chosen: Collection[str], command: str, say: Callable[[str], None]) -> None:
        """With nothing chosen: all that can be drawn, but a problem only if it is not shown yet."""
        catalog = self._catalog
        self._folder.mkdir(parents=True, exist_ok=True)
        groups = {
            "paper": gallery.paper_plots(),
            "draws": [gallery.draws_plot()],
            "theory": gallery.theory_plots(catalog),
        }
        plots = [
            plot
            for group, members in groups.items()
            for plot in members
            if not chosen or group in chosen or plot.name in chosen
        ]
        for plot in bar(plots, desc="figures"):
            self._draw(plot)

        every = comparisons(catalog.runs)
        unseen = [
            c for c in every if any(runs.setting.id not in catalog.used for runs in c.methods)
        ]
        drawn = every if "runs" in chosen else [] if chosen else unseen
        for comparison in bar(drawn, desc="problems"):
            self._draw(gallery.problem_plot(comparison), comparison)

        # Hundreds of draws would bury the rest, and they have a table of their own.
        listed = [c for c in every if c in drawn or c.setting.env_seed in (0, catalog.env_seed)]
        frames = {
            "verdicts": tables.verdicts(catalog),
            "methods": tables.methods(listed),
            "draws": tables.draws(catalog),
        }
        for name, table in frames.items():
            if len(table):
                self._write(f"{name}.csv", tables.to_csv(table))
        made_by = dict.fromkeys(c for result in catalog.results for c in result.config["commands"])
        self._write(
            "report.html", page.render(self.pictures, self.missing, frames, [*made_by, command])
        )

        for needed in dict.fromkeys(self.missing.values()):
            names = ", ".join(name for name in self.missing if self.missing[name] == needed)
            say(f"no results for {names}; run: {needed}")
        if (judged := frames["verdicts"].dropna(subset="cases")).size:
            lacking = len(frames["verdicts"]) - len(judged)
            more = f"; {lacking} more are undecided for lack of results" if lacking else ""
            counts = judged.verdict.value_counts()
            say(
                "verdicts: " + ", ".join(f"{word} {count}" for word, count in counts.items()) + more
            )
        for comparison in drawn:
            say(f"{comparison.name}: {comparison.title}")
        say(f"figures drawn: {len(self.pictures)}, in {self._folder}")
        say(f"report: {self._folder / 'report.html'}")

    def _draw(self, plot: Plot, comparison: Comparison | None = None) -> None:
        used = set(self._catalog.used)
        try:
            images = plot.render(self._catalog, list(dict.fromkeys(["png", *self._formats])))
        except Missing:
            self._catalog.used = used  # What it found before that was not shown.
            self.missing[plot.name] = plot.command + self._draw_override(plot) + self._override
            return
        for extension in self._formats:
            self._write(f"{plot.name}.{extension}", images[extension])
        values = comparison.values if comparison else None
        self.pictures.append(page.Picture(plot.name, plot.caption, images["png"], values))

    def _draw_override(self, plot: Plot) -> str:
        has_draw = plot.name.startswith("fig") and plot.name != "fig05"
        return f" env.seed={self._catalog.env_seed}" if self._catalog.env_seed and has_draw else ""

    def _write(self, name: str, content: bytes) -> None:
        write_atomically(self._folder / name, content)
