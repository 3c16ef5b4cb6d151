"""The tables of a fit: the reserve, its origins, the cash flows and the data."""

import math
from functools import reduce
from operator import getitem
from typing import Any, cast

from bayesres.report.dates import year_label
from bayesres.report.rounding import decimals_for, decimals_to_show, roughly
from bayesres.report.tables import Cell, Summary, Table, is_discounted
from bayesres.triangle.data import Triangle

_WITHOUT_PAID = "With no paid amounts, it gives IBNR alone: the ultimate less incurred."


def beside_chain_ladder(summary: Summary) -> Table:
    reserve = summary["reserve"]
    own = reserve["mean"], reserve["sd"], summary["one_year"]["cdr_sd"]
    rows: list[list[Cell]] = [["This model", *(roughly(each, summary) for each in own)]]
    if "latest_paid" not in summary and "lines" not in summary:
        ibnr = summary["ibnr"]["mean"], summary["ibnr"]["sd"]
        rows.append(["Its IBNR alone", *(roughly(each, summary) for each in ibnr), None])
    for column, figures in summary["chain_ladder"].items():
        if figures:
            rows.append(
                [f"Chain ladder on {column}", *map(figures.get, ("reserve", "mack_se", "cdr_se"))]
            )
    headings = ["Method", "Reserve", "SD to ultimate", "SD over one year"]
    note = (
        "SD is the standard deviation. The chain ladder's are Mack's to ultimate, and "
        "Merz-Wüthrich's over one year. It has no tail. Every reserve is the ultimate less paid."
    )
    if summary.get("latest_paid") is None:
        note = note.replace("Every reserve is the ultimate less paid.", _WITHOUT_PAID)
    if "lines" in summary:
        note = (
            "SD is the standard deviation. The chain ladder has no tail, and is the sum over the "
            "lines. Its SDs (Mack, Merz-Wüthrich) do not add up, and are shown with each line."
        )
    elif not any(summary["chain_ladder"].values()):
        note = "The chain ladder cannot be applied to these data. SD is the standard deviation."
    note += " Only the model's one-year SD is discounted." * is_discounted(summary)
    return Table("Beside the chain ladder", headings, rows, decimals_for(summary), note=note)


def distributions(summary: Summary) -> Table:
    names = {
        "reserve": "Reserve",
        "discounted_reserve": "Discounted reserve",
        "earned_reserve": "Earned reserve",
        "unearned": "Unearned part",
        "ibnr": "IBNR",
        "ultimate": "Ultimate",
        "future_losses": "Future loss periods",
    }
    if not is_discounted(summary):
        del names["discounted_reserve"]
    rows = [
        [label, found["mean"], found["sd"], *found["percentiles"].values()]
        for key, label in names.items()
        if (found := summary.get(key))
    ]
    levels = [f"{level}%" for level in summary["reserve"]["percentiles"]]
    note = (
        "A percentile is the amount that suffices with that chance. SD is the standard deviation."
    )
    return Table("Totals", ["", "Mean", "SD", *levels], rows, decimals_for(summary), note=note)


def by_origin(summary: Summary) -> Table:
    columns: dict[str, tuple[str, ...]] = {
        "Paid": ("latest_paid",),
        "Incurred": ("latest_incurred",),
        "Ultimate": ("ultimate", "mean"),
        "IBNR": ("ibnr", "mean"),
        "Reserve": ("reserve", "mean"),
        "SD to ultimate": ("reserve", "sd"),
    }
    columns = {heading: path for heading, path in columns.items() if path[0] in summary}

    if has_year := "one_year" in summary:
        columns["SD over one year"] = ("cdr_sd",)
    columns |= {f"Reserve at {level}%": ("reserve", "percentiles", level) for level in ("5", "95")}

    def row(label: str, figures: Summary) -> list[Cell]:
        return [label, *(reduce(getitem, path, cast(Any, figures)) for path in columns.values())]

    rows = [
        row(f"{each['origin']}{' (future, not in total)' * each['future']}", each)
        for each in summary["by_origin"]
    ]
    rows.append(row("Total", {**summary, **summary["one_year"]} if has_year else summary))
    headings = ["Origin", *columns]
    note = (
        "The ultimate is what will have been paid in the end, and the reserve is the part of it "
        "still unpaid. "
        + "IBNR (incurred but not reported) is the ultimate less incurred. " * ("ibnr" in summary)
        + "Standard deviations (SD) and percentiles do not add up over origins."
    )
    return Table("By origin", headings, rows, decimals_for(summary), has_total=True, note=note)


def cash_flows(summary: Summary, triangle: Triangle) -> Table:
    rows: list[list[Cell]] = []
    for flows in summary["cash_flows"]:
        year = flows["future_year"]
        label = year_label(triangle, year)
        capital = summary["scr_by_year"][year - 1 : year] or [None]
        rows.append([label, flows["mean"], *map(flows["percentiles"].get, ("5", "95")), *capital])
    headings = ["Year ending", "Expected payments", "5%", "95%", "SCR at its start"]
    while len(rows) > 1 and not any(rows[-1][1:]):
        rows.pop()
    note = "Payments are undiscounted; 5% and 95% bound their 90% range."
    return Table("Cash flows and capital", headings, rows, decimals_for(summary), note=note)


def known_amounts(triangle: Triangle, decimals: int) -> list[Table]:
    tables = []
    for column in triangle.columns:
        rows = [
            [str(origin), *(None if math.isnan(cell) else cell for cell in amounts)]
            for origin, amounts in zip(
                triangle.origins, triangle.table(column).tolist(), strict=True
            )
        ]
        tables.append(
            Table(f"Cumulative {column}", ["Origin", *map(str, triangle.ages)], rows, decimals)
        )
    if triangle.exposure is not None:
        sizes = [None if math.isnan(size) else size for size in triangle.exposure.tolist()]
        pairs = list(zip(map(str, triangle.origins), sizes, strict=True))
        # Exposure may be in other units than the claims.
        places = decimals_to_show(max((abs(size or 0) for size in sizes), default=0), 4)
        tables.append(Table("Exposure", ["Origin", "Exposure"], pairs, places))
    return tables
