"""The report's figures."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bayesres.arrays import Floats
from bayesres.fitting.result import Fit, flat
from bayesres.triangle.data import Column

BLUE, ORANGE, GREY = "#1f5f8b", "#c8641b", "#6b7280"
_MOST_DRAWS = 1000
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesres",
    # Users' labels are text, even with a dollar sign.
    "text.parse_math": False,
}


@contextmanager
def house_style() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


def svg(figure: Figure) -> str:
    """The figure as an element to put in a page."""
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _amounts() -> FuncFormatter:
    def label(amount: float, _: Any) -> str:
        for size, suffix in ((1e9, "bn"), (1e6, "m")):
            if abs(amount) >= size:
                return f"{amount / size:,.4g}{suffix}"
        return f"{round(amount, 9):z,.6g}"

    return FuncFormatter(label)


def loss_distributions(ultimate: Floats, one_year: Floats, scr: float) -> Figure:
    """How far the best estimate may move: by settlement, and within a year."""
    figure = Figure((8.5, 2.9))
    axes = figure.subplots()
    low, high = np.quantile(np.append(ultimate, one_year), [0.001, 0.998])
    edges = np.linspace(low, max(high, 1.15 * scr, low + 1e-9), 61)
    for losses, name, colour in ((ultimate, "To ultimate", GREY), (one_year, "One year", BLUE)):
        shares = np.histogram(losses, edges)[0] / len(losses)
        axes.stairs(shares, edges, fill=True, alpha=0.4, color=colour, label=name)
    axes.axvline(scr, color=ORANGE, label="SCR")
    axes.set(xlabel="Rise in the estimated ultimate (a loss)", yticks=[])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(_amounts())
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def development_fans(fit: Fit) -> Figure:
    """Known amounts and the predicted median and 90% range, for origins from young to old."""
    triangle = fit.triangle
    past = np.flatnonzero(~triangle.is_future)
    back = np.array([0, 1, 2, 3, 5, 8]) * (12 // triangle.origin_months)
    if back[-1] >= len(past):
        back = np.unique(np.linspace(0, len(past) - 1, len(back)).astype(int))
    chosen = past[::-1][back]
    rows = -(-len(chosen) // 3)
    figure = Figure((8.5, 0.6 + 2.1 * rows))
    panels = figure.subplots(rows, 3, squeeze=False).ravel()
    ages = fit.paid["development"].values
    shown = ages <= max(triangle.ages[-1] + 24, 96)
    tables: list[tuple[Column, Any, str]] = [
        ("incurred", fit.incurred, ORANGE),
        ("paid", fit.paid, BLUE),
    ]
    for axes, origin in zip(panels, chosen, strict=False):
        for name, predicted, colour in tables:
            if predicted is not None:
                draws = flat(predicted)[:_MOST_DRAWS, origin, shown]
                low, median, high = np.percentile(draws, [5, 50, 95], axis=0)
                axes.fill_between(ages[shown] / 12, low, high, color=colour, alpha=0.18, lw=0)
                axes.plot(ages[shown] / 12, median, color=colour, lw=1, label=name.capitalize())
            if name in triangle.columns:
                axes.plot(triangle.ages / 12, triangle.table(name)[origin], "o", ms=3, color=colour)
        axes.set_title(str(triangle.origins[origin]))
        axes.yaxis.set_major_formatter(_amounts())
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    for unused in panels[len(chosen) :]:
        unused.set_visible(False)
    figure.supxlabel("Age in years", fontsize=9)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def pp_plots(panels: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """Sorted PITs against uniform ones, a panel for each title and a line for each method."""
    columns = min(len(panels), 4)
    rows = -(-len(panels) // columns)
    figure = Figure((max(2.3 * columns, 6), 0.7 + (2.3 if columns > 2 else 3) * rows))
    grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    for axes, (title, methods) in zip(grid, panels.items(), strict=False):
        # Kolmogorov's 95% band, which holds only for independent forecasts.
        reach = 1.36 / np.sqrt(max(map(len, methods.values())) or 1)
        axes.fill_between(
            [0, 1], [-reach, 1 - reach], [reach, 1 + reach], color=GREY, alpha=0.15, lw=0
        )
        for (name, pits), colour in zip(methods.items(), (BLUE, ORANGE), strict=True):
            expected = (np.arange(len(pits)) + 0.5) / max(len(pits), 1)
            axes.plot(
                expected,
                np.sort(pits),
                color=colour,
                lw=1.4,
                label=name,
                marker="o" * (len(pits) < 20),
            )
        axes.set(title=title, xlim=(0, 1), ylim=(0, 1), aspect="equal")
        axes.set(xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    for unused in grid[len(panels) :]:
        unused.set_visible(False)
    figure.supxlabel("Expected percentile", fontsize=9)
    figure.supylabel("Percentile of the outcome", fontsize=9)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
