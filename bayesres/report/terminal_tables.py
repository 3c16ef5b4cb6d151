"""The main tables again, narrow enough for a terminal."""

from collections.abc import Mapping

from bayesres.report.rounding import decimals_for
from bayesres.report.tables import Cell, Summary, Table, amount, is_discounted


def headline(summary: Summary) -> Table:
    reserve, year = summary["reserve"], summary["one_year"]
    places = decimals_for(summary)

    def error(name: str, figures: Summary) -> str:
        return f"± {amount(figures[f'{name}_se'], places)} simulation error"

    def interval(figures: Summary) -> str:
        low, high = (amount(figures["percentiles"][level], places) for level in ("5", "95"))
        return f"90% between {low} and {high}"

    rows: list[list[Cell]] = [["Reserve (best estimate)", reserve["mean"], interval(reserve)]]
    if is_discounted(summary):
        discounted = summary["discounted_reserve"]
        rows.append(["Discounted reserve", discounted["mean"], "as are the one-year figures"])
    for name, label in (("ibnr", "IBNR"), ("future_losses", "Future loss periods")):
        if name in summary:
            rows.append([label, summary[name]["mean"], interval(summary[name])])
    emergence = year["emergence_factor"]
    rows += [
        ["SD to ultimate", reserve["sd"], ""],
        [
            "SD over one year",
            year["cdr_sd"],
            f"emergence factor {emergence:.2f}" if emergence else "",
        ],
        [f"SCR ({year['scr_level']:.1%})", year["scr"], error("scr", year)],
        [f"TVaR ({year['tvar_level']:.0%})", year["tvar"], error("tvar", year)],
        ["Risk margin", summary["risk_margin"], error("risk_margin", summary)],
    ]
    if adjustment := summary.get("risk_adjustment"):
        label = f"IFRS 17 risk adjustment ({100 * adjustment['level']:g}%)"
        rows.append([label, adjustment["amount"], error("amount", adjustment)])
    if formula := summary.get("standard_formula"):
        implied = formula["implied_sigma"]
        label = f"Standard formula (σ {100 * formula['sigma']:g}%)"
        rows.append([label, formula["scr"], f"our SCR implies σ {implied:.1%}" if implied else ""])
    return Table("Main figures", ["", "Amount", ""], rows, places)


def methods_compared(methods: Mapping[str, Summary], decimals: int) -> Table:
    def with_error(figures: Summary, name: str) -> str:
        pair = (figures[name], figures[f"{name}_se"])
        return "-" if pair[0] is None else " ± ".join(amount(each, decimals) for each in pair)

    rows = [
        [
            method,
            figures["cdr_sd"],
            *(with_error(figures, x) for x in ("scr", "tvar", "risk_margin")),
        ]
        for method, figures in methods.items()
    ]
    headings = ["Method", "CDR SD", "SCR (99.5%)", "TVaR (99%)", "Risk margin"]
    return Table("Methods compared", headings, rows, decimals)
