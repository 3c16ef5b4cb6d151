"""The tables, plots and files of a back-test."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesres.files import write_text
from bayesres.report import chart
from bayesres.report.axes import Axis
from bayesres.report.chart import BLUE, GREY, ORANGE, Chart, Panel
from bayesres.report.page import render
from bayesres.report.tables import Cell, Summary, Table
from bayesres.report.text import write_csv
from bayesres.studies.backtest import Backtest

_VIEWS = {
    "To ultimate": ("ultimate", "mack", "pit"),
    "One year": ("one_year", "merz_wuthrich", "one_year_pit"),
}
_BENCHMARKS = {"mack": "Mack", "merz_wuthrich": "Merz-Wüthrich"}


def backtest_tables(result: Backtest) -> list[Table]:
    if "years_hidden" in result.cases:
        return [_each_forecast(result.cases)]
    summary = result.summary()
    groups = {"All": summary, **summary["by_line"], **summary["by_year"]}
    tables = []
    for title, (own, benchmark, _) in _VIEWS.items():
        if summary[own]:
            rows = [_row(name, scores, own) for name, scores in groups.items()]
            rows.append(_row(f"{_BENCHMARKS[benchmark]}, all", summary, benchmark))
            headings = ["Squares", "Count", "In 90%", "Above 99.5%", "KS", "Mean PIT"]
            tables.append(Table(title, headings + ["CRPS ratio"] * (own == "ultimate"), rows))
    return tables


def _row(name: str, scores: Summary, view: str) -> list[Cell]:
    def figure(number: float | None) -> str:
        return "-" if number is None else f"{number:.3f}"

    found = scores[view] or {"in_90": 0, "above_99.5": 0, "ks": None, "mean_pit": None}
    ratio = {"ultimate": [figure(scores["crps_ratio"])], "mack": ["1"]}.get(view, [])
    counts = [scores["cases"], f"{found['in_90']:.1%}", found["above_99.5"]]
    return [name.replace("_", " "), *counts, figure(found["ks"]), figure(found["mean_pit"]), *ratio]


def _each_forecast(cases: pd.DataFrame) -> Table:
    columns = {
        "outcome": "Paid since",
        "mean": "Forecast",
        "sd": "SD",
        "pit": "Percentile",
        "mack_pit": "Mack's",
        "one_year_pit": "One-year percentile",
        "mack_one_year_pit": "Merz-Wüthrich's",
    }
    since = cases.reindex(columns=list(columns))
    since[["outcome", "mean"]] = since[["outcome", "mean"]].sub(cases["paid_then"], axis=0)

    def cell(column: str, number: float) -> Cell:
        return "-" if pd.isna(number) else f"{number:.1%}" if column.endswith("pit") else number

    rows = [
        [str(years), *(cell(str(column), number) for column, number in row.items())]
        for years, row in zip(cases["years_hidden"], since.to_dict("records"), strict=True)
    ]
    decimals = 0 if since["outcome"].abs().max() >= 1000 else 2
    return Table(
        "Forecasts of the hidden years", ["Years hidden", *columns.values()], rows, decimals
    )


def failures(result: Backtest) -> list[str]:
    failed = result.cases[result.cases["status"] != "ok"]
    keys = result.cases.columns[: result.cases.columns.tolist().index("status")]
    return [
        f"{', '.join(f'{key} {row[key]}' for key in keys)}: {row['status']}"
        for row in failed.to_dict("records")
    ]


def pp_chart(result: Backtest, view: str) -> Chart:
    """Sorted PITs against uniform ones: for all the cases, each year and each line."""
    _, benchmark, column = _VIEWS[view]
    groups: dict[Any, pd.DataFrame] = {"All": result.cases}
    for key in ("as_of", "line"):
        if key in result.cases:
            groups |= dict(iter(result.cases.groupby(key)))
    lines = {result.model: (column, BLUE), _BENCHMARKS[benchmark]: (f"mack_{column}", ORANGE)}
    x, y = (Axis(title, "percent", limits=(0, 1)) for title in ("Expected", "Outcome's percentile"))
    panels = []
    for title, rows in groups.items():
        # Kolmogorov's 95% band, which holds only for independent forecasts.
        reach, at = 1.36 / np.sqrt(len(rows)), np.linspace(0, 1, 101)
        marks = [chart.band(at, at - reach, at + reach, GREY, opacity=0.15)]
        for name, (each, colour) in lines.items():
            pits = np.sort(rows.reindex(columns=[each])[each].dropna().to_numpy(float))
            expected = (np.arange(len(pits)) + 0.5) / max(len(pits), 1)
            marks.append(chart.line(expected, pits, colour, name))
            marks += [chart.dots(expected, pits, colour)] * (len(pits) < 20)
        panels.append(Panel(marks, x, y, str(title).replace("_", " ")))
    columns = 4 if len(panels) > 3 else 3
    return Chart(f"PP plots, {view.lower()}", panels, columns=columns, height=900 // columns)


def write_backtest(result: Backtest, folder: Path) -> None:
    """Write cases.csv, summary.json and backtest.html."""
    summary = result.summary()
    plots = [pp_chart(result, view) for view, (own, *_) in _VIEWS.items() if summary[own]]
    page = render(
        "backtest.html",
        title=f"Back-test of {result.model}",
        summary=summary,
        failures=failures(result),
        tables=backtest_tables(result),
        plots=plots,
    )
    write_csv(result.cases, folder / "cases.csv")
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")
    write_text(folder / "backtest.html", page)
