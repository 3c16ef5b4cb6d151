"""A chart's panels as SVG: quick to make, sharp on paper, and in need of no script."""

import math

import numpy as np
from markupsafe import Markup

from bayesres.arrays import Floats
from bayesres.report.axes import LETTER
from bayesres.report.chart import Chart, Mark, Panel

_TEXT = Markup('<text x="{:.1f}" y="{:.1f}" class="{}">{}</text>')
_GRID = Markup('<path class="{}" d="M{:.1f} {:.1f}L{:.1f} {:.1f}"/>')


def panel_svg(panel: Panel, chart: Chart) -> Markup:
    width, height = chart.panel_width, chart.height
    x_span, y_span = panel.limits()
    top, bottom = (22 if panel.y.title else 8), height - (40 if panel.x.title else 24)
    y_ticks = panel.y.ticks(y_span, bottom - top, upright=True)
    left, right = 12 + LETTER * max(map(len, y_ticks.values()), default=0), width - 8
    x_ticks = panel.x.ticks(x_span, right - left, upright=False)
    if x_ticks:
        # The plot gives way to its last label, which if pushed inwards would touch the one before.
        last = max(x_ticks)
        overhang = np.interp(last, x_span, (left, right)) + LETTER * len(x_ticks[last]) / 2 - width
        right -= max(math.ceil(overhang), 0)

    def placed(points: Floats) -> Floats:
        x = np.interp(points[:, 0], x_span, (left, right))
        return np.column_stack([x, np.interp(points[:, 1], y_span, (bottom, top))])

    parts = []
    for at, label in y_ticks.items():
        y = np.interp(at, y_span, (bottom, top))
        parts += [
            _GRID.format("grid", left, y, right, y),
            _TEXT.format(left - 6, y + 4, "end", label),
        ]
    for at, label in x_ticks.items():
        x, half = np.interp(at, x_span, (left, right)), LETTER * len(label) / 2
        parts.append(_GRID.format("axis", x, bottom, x, bottom + 4))
        if panel.y.labels:
            parts.append(_GRID.format("grid", x, top, x, bottom))
        parts.append(_TEXT.format(max(x, half), bottom + 17, "middle", label))
    parts.append(_GRID.format("axis", left, bottom, right, bottom))
    parts += [_shape(mark, [placed(piece) for piece in mark.pieces()]) for mark in panel.marks]
    if panel.x.title:
        parts.append(_TEXT.format((left + right) / 2, height - 5, "middle", panel.x.title))
    if panel.y.title:
        parts.append(_TEXT.format(0, 11, "start", panel.y.title))
    return Markup(
        '<svg class="plot" viewBox="0 0 {} {}" role="img" aria-label="{}">{}</svg>'
    ).format(width, height, f"{chart.title}: {panel.title}".rstrip(": "), Markup().join(parts))


def swatch(mark: Mark) -> Markup:
    """The mark's sign in a legend."""
    points = {
        "line": [[0, 6], [18, 6]],
        "area": [[2, 1], [16, 1], [16, 11], [2, 11]],
        "dots": [[9, 6]],
    }
    shape = _shape(mark, [np.array(points[mark.kind], dtype=float)])
    return Markup('<svg width="18" height="12" aria-hidden="true">{}</svg>').format(shape)


def _shape(mark: Mark, pieces: list[Floats]) -> Markup:
    runs = [[f"{x:.1f} {y:.1f}" for x, y in piece.tolist()] for piece in pieces]
    if mark.kind == "dots":
        # A stroke of no length with round ends is a dot, and thousands fit in one element.
        path = "".join(f"M{point}h0" for run in runs for point in run)
        style = f'fill="none" stroke-linecap="round" stroke-width="{2 * mark.size:g}"'
    else:
        path = "".join(f"M{' '.join(run)}" for run in runs)
        dashes = ' stroke-dasharray="5 3"' * mark.dashed
        style = f'fill="none" stroke-linejoin="round" stroke-width="{mark.size:g}"{dashes}'
    paint = "fill" if mark.kind == "area" else f"{style} stroke"
    return Markup('<path {}="{}" opacity="{:g}" d="{}"/>').format(
        Markup(paint), mark.colour, mark.opacity, path
    )
