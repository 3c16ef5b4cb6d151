"""A chart as a matplotlib figure."""

import io
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from bayesres.report.chart import GREY, Chart, Mark

_PIXELS_PER_INCH = 100
_POINTS_PER_PIXEL = 0.72
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    # Users' labels are text, even with a dollar sign.
    "text.parse_math": False,
}


class _Shown(Figure):
    """A notebook shows a plain Figure only once pyplot has drawn one."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def draw(chart: Chart) -> Figure:
    rows = -(-len(chart.panels) // chart.columns)
    size = chart.width / _PIXELS_PER_INCH, (rows * (chart.height + 20) + 60) / _PIXELS_PER_INCH
    with rc_context(_STYLE):
        figure = _Shown(size)
        grid = figure.subplots(rows, chart.columns, squeeze=False).ravel()
        legend: dict[str, Artist] = {}
        for axes, panel in zip(grid, chart.panels, strict=False):
            legend |= {mark.label: _add(axes, mark) for mark in panel.clipped()}
            x_span, y_span = panel.limits()
            x_ticks = panel.x.ticks(x_span, chart.panel_width - 70, upright=False)
            y_ticks = panel.y.ticks(y_span, chart.height - 40, upright=True)
            axes.set_xticks(list(x_ticks), list(x_ticks.values()))
            axes.set_yticks(list(y_ticks), list(y_ticks.values()))
            axes.set(xlim=x_span, ylim=y_span, xlabel=panel.x.title, ylabel=panel.y.title)
            axes.set(title=panel.title, axisbelow=True)
            axes.grid(axis="y", color="#e6e9ee")
            axes.tick_params(left=False)
        for unused in grid[len(chart.panels) :]:
            unused.set_visible(False)
        figure.suptitle(chart.title, fontweight="bold")
        legend.pop("", None)
        if legend:
            columns = min(len(legend), chart.width // 200)
            figure.legend(
                list(legend.values()), list(legend), loc="outside lower center", ncols=columns
            )
    return figure


def _add(axes: Axes, mark: Mark) -> Artist:
    size = mark.size * _POINTS_PER_PIXEL
    if mark.kind == "area":
        shapes = PolyCollection(mark.pieces(), color=mark.colour, alpha=mark.opacity, linewidth=0)
        return axes.add_collection(shapes)
    style = "o" if mark.kind == "dots" else "--" if mark.dashed else "-"
    return axes.plot(
        mark.x, mark.y, style, color=mark.colour, alpha=mark.opacity, lw=size, ms=2 * size, mew=0
    )[0]
