"""How a Triangle and a Fit show in a notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesres.digits import decimals_to_show
from bayesres.report import fit_tables
from bayesres.report.page import render
from bayesres.report.tables import Table
from bayesres.triangle.data import Triangle

if TYPE_CHECKING:
    from bayesres.fitting.result import Fit

_MOST_ROWS, _MOST_COLUMNS = 24, 14


def triangle_html(triangle: Triangle) -> str:
    largest = max(np.nanmax(np.abs(triangle.table(name)), initial=0) for name in triangle.columns)
    decimals = decimals_to_show(largest, 4)
    facts = (
        f"Origins {triangle.origins[0]} to {triangle.origins[-1]}. Columns are ages in months, and "
        "a blank cell is unknown."
    )
    shown = fit_tables.known_amounts(triangle, decimals)
    return _html(triangle.name or "Triangle", facts, triangle.warnings, shown)


def fit_html(fit: "Fit") -> str:
    summary = fit.summary()
    state = summary["diagnostics"]["verdict"] if summary["diagnostics"]["ok"] else ""
    title = f"{fit.triangle.name or 'A fit'}, by the model {fit.model}"
    shown = [fit_tables.distributions(summary), *fit_tables.by_origin(summary, fit.triangle)]
    return _html(title, f"Seed {fit.seed}. {state}", summary["warnings"], shown)


def _html(title: str, facts: str, warnings: Sequence[str], shown: list[Table]) -> str:
    short = [_abridged(table) for table in shown]
    return render("notebook.html", title=title, facts=facts, warnings=warnings, tables=short)


def _abridged(table: Table) -> Table:
    """The first and last rows and columns of a large table, as pandas shows them."""

    def ends[T](items: list[T], most: int, gap: T) -> list[T]:
        return items if len(items) <= most else [*items[: most // 2], gap, *items[-most // 2 :]]

    headings = ends(list(table.headings), _MOST_COLUMNS, "…")
    rows = [ends(list(row), _MOST_COLUMNS, "…") for row in table.rows]
    rows = ends(rows, _MOST_ROWS, ["…"] * len(headings))
    return Table(table.title, headings, rows, table.decimals, table.has_total)
