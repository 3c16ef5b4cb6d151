"""A chart as plain data. svg.py draws it on the page, and drawing.py with matplotlib."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesres.arrays import Floats
from bayesres.report.axes import Axis

# These stay apart for colour-blind readers, and in grey on paper.
BLUE, ORANGE, GREY, INK, TEAL = "#1f5f8b", "#c8641b", "#6b7280", "#1c2430", "#2a9d8f"
WIDTH = 920


@dataclass(frozen=True)
class Mark:
    """NaN in `x` or `y` parts one piece from the next, and infinity is the panel's edge."""

    kind: Literal["line", "area", "dots"]
    x: Floats
    y: Floats
    colour: str
    label: str = ""
    opacity: float = 1.0
    dashed: bool = False
    size: float = 1.6  # A line's width or a dot's radius, in pixels.

    def pieces(self) -> list[Floats]:
        """The unbroken runs, each as (point, 2)."""
        points = np.column_stack([self.x, self.y])
        runs = np.split(points, np.flatnonzero(np.isnan(points).any(axis=1)))
        whole = (run[~np.isnan(run).any(axis=1)] for run in runs)
        return [run for run in whole if len(run)]


@dataclass(frozen=True)
class Panel:
    marks: Sequence[Mark]
    x: Axis = field(default_factory=Axis)
    y: Axis = field(default_factory=Axis)
    title: str = ""

    def sideways(self) -> Self:
        """The same with its categories down the side, the first at the top."""
        last = len(self.x.labels) - 1
        marks = [replace(mark, x=mark.y, y=last - mark.x) for mark in self.marks]
        return replace(self, marks=marks, x=self.y, y=replace(self.x, labels=self.x.labels[::-1]))

    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        return (
            self.x.span(np.concatenate([mark.x for mark in self.marks])),
            self.y.span(np.concatenate([mark.y for mark in self.marks])),
        )

    def clipped(self) -> list[Mark]:
        x, y = self.limits()
        return [replace(m, x=np.clip(m.x, *x), y=np.clip(m.y, *y)) for m in self.marks]


@dataclass(frozen=True)
class Chart:
    """Panels in a grid. Sizes are in pixels: the width of the whole, and the height of a panel."""

    title: str
    panels: Sequence[Panel]
    note: str = ""
    columns: int = 1
    height: int = 250
    width: int = WIDTH

    @property
    def panel_width(self) -> int:
        return (self.width - 20 * (self.columns - 1)) // self.columns

    @property
    def legend(self) -> list[Mark]:
        marks = (mark for panel in self.panels for mark in panel.marks if mark.label)
        return list({mark.label: mark for mark in marks}.values())


def line(x: ArrayLike, y: ArrayLike, colour: str, label: str = "", *, dashed: bool = False) -> Mark:
    return Mark("line", _floats(x), _floats(y), colour, label, dashed=dashed)


def dots(
    x: ArrayLike, y: ArrayLike, colour: str, label: str = "", size: float = 3, opacity: float = 1
) -> Mark:
    return Mark("dots", _floats(x), _floats(y), colour, label, opacity, size=size)


def rule(x: float, colour: str, label: str = "", *, dashed: bool = False) -> Mark:
    """An upright line through the whole panel."""
    return line([x, x], [-np.inf, np.inf], colour, label, dashed=dashed)


def level(y: float, colour: str, label: str = "", *, dashed: bool = False) -> Mark:
    return replace(line([-np.inf, np.inf], [y, y], colour, label, dashed=dashed), size=1)


def whiskers(x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str = "") -> Mark:
    return replace(line(_woven(x, x), _woven(low, high), colour, label), size=1.2)


def band(
    x: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    colour: str,
    label: str = "",
    opacity: float = 0.2,
) -> Mark:
    across, below, above = np.broadcast_arrays(_floats(x), _floats(low), _floats(high))
    outline = np.append(across, across[::-1]), np.append(below, above[::-1])
    return Mark("area", *outline, colour, label, opacity)


def bars(
    x: ArrayLike,
    top: ArrayLike,
    colour: str,
    label: str = "",
    *,
    base: ArrayLike = 0,
    width: float = 0.66,
    opacity: float = 0.55,
) -> Mark:
    left, right = _floats(x) - width / 2, _floats(x) + width / 2
    outline = _woven(left, left, right, right), _woven(base, top, top, base)
    return Mark("area", *outline, colour, label, opacity)


def histogram(
    sample: Floats, edges: Floats, colour: str, label: str = "", opacity: float = 0.4
) -> Mark:
    """The share of the sample in each bin. What lies beyond the edges is not drawn."""
    shares = np.histogram(sample, edges)[0] / len(sample)
    return Mark("area", edges.repeat(2), np.pad(shares.repeat(2), 1), colour, label, opacity)


def bin_edges(samples: Sequence[Floats], *shown: float, bins: int = 60) -> Floats:
    """Edges that hold all but the far tails of the samples, and the figures to be shown."""
    ends = np.append([np.quantile(sample, [0.002, 0.997]) for sample in samples], shown)
    low, high = ends.min(), ends.max()
    room = 0.04 * (high - low) or 0.01 * abs(high) or 1
    return np.linspace(low - room, high + room, bins + 1)


def _floats(figures: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(figures, dtype=float))


def _woven(*corners: ArrayLike) -> Floats:
    """Each shape's corners in turn, with a gap after each shape."""
    return np.column_stack(np.broadcast_arrays(*map(_floats, corners), np.nan)).ravel()
