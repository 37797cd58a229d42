"""The two drawings: Figure 1, and the MRP of Figure 5."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from qtdexp.figures import style
from qtdexp.figures.style import BLUE, GREY, VERMILION
from qtdexp.stats.catalog import Catalog
from qtdexp.stats.illustration import Illustration, illustration

_LIGHT = "#b8dcf2"


def quantiles_and_update(catalog: Catalog) -> Figure:
    data = illustration(catalog)
    figure = style.new_figure(style.COLUMN, 2.4)
    axes = figure.subplot_mosaic("du\ncu")
    density, cdf = axes["d"], axes["c"]
    density.sharex(cdf)
    density.stairs(data.density, data.edges, fill=True, color=_LIGHT)
    density.vlines(data.theta, 0, data.density.max() / 2, "black", linewidth=0.8)
    density.set(title="returns from x, and θ(x, ·)", ylabel="density")
    density.tick_params(labelbottom=False)
    cdf.plot(data.edges, data.cdf, color=BLUE)
    cdf.hlines(data.tau, data.edges[0], data.theta, GREY, ":", linewidth=0.6)
    cdf.vlines(data.theta, 0, data.tau, GREY, ":", linewidth=0.6)
    cdf.plot(data.theta, data.tau, "o", color="black")
    cdf.set(xlabel="return", ylabel="CDF", yticks=data.tau, ylim=(0, 1))
    _update(axes["u"], data)
    figure.legend(loc="outside lower center", ncols=3)
    figure.suptitle(
        f"QTD(5) on Garnet with exponential rewards\n"
        f"1 seed, {data.updates:,} updates; {data.samples:,} sampled returns"
    )
    return figure


def _update(ax: Axes, data: Illustration) -> None:
    ax.vlines(data.targets, 0, 1, VERMILION, linewidth=0.6, label="r + γθ(x′, j)")
    ax.plot(data.theta, data.tau, "o", color="black", markersize=3.5, label="θ(x, i)")
    ax.hlines(data.tau, data.theta, data.updated, GREY)
    ax.plot(data.updated, data.tau, "D", color=BLUE, label="θ(x, i), updated")
    ax.set(xlabel="return", ylabel="τ", yticks=data.tau, ylim=(0, 1))
    ax.set_title(f"update: r = {data.reward:.2f}, α = {data.step:g}")


def rare_reward(ax: Axes, chance: float, prize: float) -> None:
    ax.set(xlim=(-1.5, 1.5), ylim=(-0.5, 3.5), aspect="equal")
    ax.set_axis_off()
    for name, y in (("wait", 2), ("win", 0)):
        ax.add_patch(Circle((0, y), 0.42, facecolor=_LIGHT, edgecolor="black", linewidth=0.6))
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
