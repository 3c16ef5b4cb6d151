"""The tables of a summary, once for the terminal, the page and the workbook."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import getitem
from typing import Any, cast

from bayesres.triangle.data import Triangle

type Summary = Mapping[str, Any]
type Cell = str | float | None

_WITHOUT_PAID = "With no paid amounts, it gives IBNR alone: the ultimate less incurred."


class Measure(float):
    """A number with a format of its own, which is still a number in the workbook."""

    places = 0
    is_percent = False


def number(figure: float | None, places: int = 0, *, is_percent: bool = False) -> Cell:
    """A cell for a count, a factor or a correlation."""
    if figure is None or not math.isfinite(figure):
        return None
    cell = Measure(figure)
    cell.places, cell.is_percent = places, is_percent
    return cell


def percent(share: float | None, places: int = 1) -> Cell:
    """A cell for a ratio or a chance: 0.652 shows as 65.2%."""
    return number(share, places, is_percent=True)


@dataclass(frozen=True)
class Table:
    """Rows that begin with a label. Plain numbers are amounts, shown to `decimals` places.

    `note` stands under the table, to explain its terms.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    decimals: int = 0
    has_total: bool = False
    note: str = ""

    def text(self) -> list[list[str]]:
        return [[amount(cell, self.decimals) for cell in row] for row in self.rows]

    @property
    def word_columns(self) -> set[int]:
        """The columns that hold words and no number, and so are set to the left."""
        return {
            position
            for position, cells in enumerate(zip(*self.rows, strict=False))
            if all(cell is None or isinstance(cell, str) for cell in cells)
            and any(letter.isalpha() for cell in cells for letter in str(cell or ""))
        }


def amount(cell: Cell, decimals: int) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, Measure):
        if cell.is_percent:
            return f"{cell:z,.{cell.places}%}"
        return f"{round(cell, cell.places):z,.{max(cell.places, 0)}f}"
    return amount(number(cell, decimals), 0)


def decimals_for(summary: Summary) -> int:
    """Enough places to show three figures of the reserve's standard deviation."""
    return decimals_to_show(summary["reserve"]["sd"], 3)


def decimals_to_show(size: float, figures: int) -> int:
    return min(max(figures - 1 - math.floor(math.log10(size)), 0), 9) if size else 0


def places_shown(summary: Summary) -> int:
    """As `decimals_for`, but without the meaningless last digits of very large amounts."""
    spread = summary["reserve"]["sd"]
    return 3 - math.floor(math.log10(spread)) if spread >= 1e5 else decimals_for(summary)


def roughly(figure: float, summary: Summary) -> Cell:
    """No digit beyond the third of the reserve's standard deviation, but two at least."""
    spread = summary["reserve"]["sd"]
    places = 2 - math.floor(math.log10(spread)) if spread else 0
    if figure:
        places = max(places, 1 - math.floor(math.log10(abs(figure))))
    return number(figure, min(places, decimals_for(summary)))


def rounded(figure: float, summary: Summary) -> str:
    return amount(roughly(figure, summary), 0)


def is_discounted(summary: Summary) -> bool:
    return "basis" in summary and any(summary["basis"]["discount"]["rates"])


def valuation_label(triangle: Triangle, years_later: int = 0) -> str | None:
    """The month of the valuation, or of one of its anniversaries, as YYYY-MM."""
    if triangle.first_month is None:
        return None
    year, month = map(int, triangle.first_month.split("-"))
    years, month = divmod(month - 2 + triangle.valuation, 12)
    return f"{year + years + years_later}-{month + 1:02}"


def year_label(triangle: Triangle, years_later: int) -> str:
    """The twelve months that end so many years after the valuation."""
    if month := valuation_label(triangle, years_later):
        return month.removesuffix("-12")
    return f"Year {years_later}" if years_later > 0 else str(years_later or "Now")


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


def further_capital(summary: Summary) -> list[Table]:
    """Premium risk and the loads for events not in the data, where there are any."""
    tables, places = [], decimals_for(summary)
    rows: list[list[Cell]]
    if combined := summary.get("combined_risk"):
        risks = {
            "Reserve risk": summary["one_year"],
            "Premium risk": summary["premium_risk"],
            "Combined": combined,
        }
        rows = [
            [name, *map(x.get, ("cdr_sd", "scr", "scr_se", "tvar"))] for name, x in risks.items()
        ]
        rows.append(["Diversification", None, combined["diversification"], None, None])
        headings = ["", "SD over one year", "SCR", "Its error", "TVaR"]
        note = (
            "Premium risk is the change over one year in the estimated claims of the future loss "
            "periods. Every other SCR in this report is for reserve risk alone."
        )
        tables.append(Table("Reserve and premium risk", headings, rows, places, note=note))
    if enid := summary.get("enid"):
        loads = list(enid.get("events", {}).get("by_event", {}).items())
        if len(loads) > 1:
            loads.append(("All these events", enid["events"]))
        if "truncation" in enid:
            period = summary["basis"]["return_period"]
            loads.append((f"Rarer than 1 in {period:g}", enid["truncation"]))
        rows = [[name, x["mean_load"], x["scr_load"], x["loaded_scr"]] for name, x in loads]
        headings = ["", "Load on the reserve", "Load on the SCR", "SCR with it"]
        note = (
            "These loads are judgement, and are in no other figure of this report. Loads on the "
            "SCR do not add up."
        )
        tables.append(Table("Events not in the data", headings, rows, places, note=note))
    return tables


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
