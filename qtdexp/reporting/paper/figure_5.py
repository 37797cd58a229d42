"""Figure 5: few quantiles miss a rare reward. The MRP and the values of m are ours."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from qtdexp.analysis import trends
from qtdexp.analysis.comparison import Comparison
from qtdexp.reporting.figures import style
from qtdexp.reporting.figures.colours import LIGHT
from qtdexp.reporting.figures.panels import Panels
from qtdexp.reporting.paper.results import at_papers_updates


def draw(found: list[Comparison]) -> Figure:
    (comparison,) = at_papers_updates(found)
    updates, panels = comparison.updates, Panels.grid(1, 2, style.column_width(), 2.1)
    panels.axes[0].get_gridspec().set_width_ratios([2, 3])  # type: ignore[union-attr]
    _diagram(panels.axes[0], **comparison.setting.env.params)
    panels.draw(panels.axes[1], trends.by_rate(comparison, comparison.shown).errors())
    panels.axes[1].set(xlabel="learning rate", ylabel="MSE ± 2 standard errors")
    return panels.finish(f"Our MRP and our values of m; {updates:,} updates, {panels.seeds_text}")


def _diagram(ax: Axes, chance: float, prize: float) -> None:
    ax.set(xlim=(-1.5, 1.5), ylim=(-0.5, 3.5), aspect="equal")
    ax.set_axis_off()
    for name, y in (("wait", 2), ("win", 0)):
        ax.add_patch(Circle((0, y), 0.42, facecolor=LIGHT, edgecolor="black", linewidth=0.6))
        ax.text(0, y, name, ha="center", va="center")
    arrows = [
        ((0.25, 1.66), (0.25, 0.34), -0.3, (0.55, 1), "left", f"p = {chance:g}\nr = {prize:g}"),
        ((-0.25, 0.34), (-0.25, 1.66), -0.3, (-0.55, 1), "right", "p = 1\nr = 0"),
        ((-0.25, 2.34), (0.25, 2.34), -2.2, (0, 3.15), "center", f"p = {1 - chance:g}, r = 0"),
    ]
    for start, end, bend, where, side, text in arrows:
        ax.add_patch(
            FancyArrowPatch(
                start,
                end,
                connectionstyle=f"arc3,rad={bend}",
                arrowstyle="-|>",
                mutation_scale=6,
                linewidth=0.6,
                color="black",
                shrinkA=0,
                shrinkB=0,
            )
        )
        ax.text(*where, text, ha=side, va="center")
