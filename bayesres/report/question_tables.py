"""The tables of the unearned part, of questions and of pricing."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate

from bayesres.digits import decimals_to_show
from bayesres.report.rounding import decimals_for
from bayesres.report.tables import Cell, Summary, Table, percent

_PERCENTILES = ("5", "50", "95", "99.5")
_NEARLY_ALL = 0.97
_SPREAD = ["Mean", "SD", *(f"{level}%" for level in _PERCENTILES)]


def question_tables(summary: Summary) -> list[Table]:
    """All of them that a summary has. Each table of an answer is titled by its question."""
    tables = [earned_and_unearned(summary)] if "unearned" in summary else []
    tables += [answer_table(each, name) for name, each in summary.get("questions", {}).items()]
    return tables + (pricing_tables(summary["pricing"]) if "pricing" in summary else [])


def earned_and_unearned(summary: Summary) -> Table:
    unearned = summary["unearned"]
    parts = {
        "Earned reserve": "earned_reserve",
        "  of which IBNR": "earned_ibnr",
        f"Unearned ({unearned['share']:.0%} of {unearned['origin']})": "unearned",
        "Reserve": "reserve",
    }
    rows: list[list[Cell]] = [
        [label, *_spread(summary[key])] for label, key in parts.items() if key in summary
    ]
    note = (
        "The unearned part is for losses that have yet to occur. The reserve, IBNR, cash flows and "
        "capital of the other tables include it."
    )
    places = decimals_for(summary)
    return Table("Earned and unearned", ["", *_SPREAD], rows, places, has_total=True, note=note)


def answer_table(figures: Summary, name: str | None = None) -> Table:
    by = figures["by"]
    rows: list[list[Cell]] = [
        [", ".join(str(row[dim]) for dim in by), *_spread(row)] for row in figures["rows"]
    ]
    heading = ", ".join(by).replace("_", " ").capitalize()
    return Table(
        f"{name}: {figures['description']}" if name else figures["description"],
        [heading, *_SPREAD],
        [*rows, ["Total", *_spread(figures["total"])]],
        _decimals(max((each["sd"] for each in figures["rows"]), default=0), figures["total"]),
        has_total=bool(rows),
        note=" ".join(figures["assumptions"]),
    )


def pricing_tables(figures: Summary) -> list[Table]:
    """The main figures, the ratios' distributions and the cash flows."""
    places, profit = _decimals(0, figures["losses"]), figures["profit"]

    def error(value: float) -> str:
        return f"± {value:,.{places}f} simulation error"

    main: list[list[Cell]] = [
        ["Premium", figures["premium"], f"expenses {100 * figures['expense_ratio']:g}%"],
        ["Expected losses", figures["losses"]["mean"], error(figures["losses"]["mean_se"])],
        ["Expected profit", profit["mean"], error(profit["mean_se"])],
        [
            "Chance of a loss",
            percent(figures["chance_of_loss"]),
            f"± {figures['chance_of_loss_se']:.1%} simulation error",
        ],
    ]
    if "target" in figures:
        label = f"Premium for {figures['target']}"
        main.append([label, figures["required_premium"], error(figures["required_premium_se"])])
    each = figures["by_origin"] if len(figures["by_origin"]) > 1 else []
    ratios = {f"Loss ratio of {row['origin']}": row["loss_ratio"] for row in each}
    ratios |= {"Loss ratio": figures["loss_ratio"], "Combined ratio": figures["combined_ratio"]}
    shown: list[list[Cell]] = [
        [label, *map(percent, _spread(ratio))] for label, ratio in ratios.items()
    ]
    note = " ".join(figures["assumptions"])
    return [
        Table(figures["description"], ["", "Amount", ""], main, places, note=note),
        Table("Ratios of the future loss periods", ["", *_SPREAD], shown),
        _payments(figures["cash_flows"], places),
    ]


def _payments(flows: Sequence[Summary], places: int) -> Table:
    """Period by period until nearly all is paid; the long thin tail in one row."""
    sizes = list(accumulate(abs(row["mean"]) for row in flows))
    shown = bisect_left(sizes, _NEARLY_ALL * sizes[-1]) + 1
    rows: list[list[Cell]] = [[str(row["period"]), *_spread(row)] for row in flows[:shown]]
    if later := flows[shown:]:
        rows.append(["Later", sum(row["mean"] for row in later), *[None] * (len(_SPREAD) - 1)])
    title = "Payments on the future loss periods, undiscounted"
    return Table(title, ["Period", *_SPREAD], rows, places)


def _spread(figures: Summary) -> list[float]:
    return [figures["mean"], figures["sd"], *(figures["percentiles"][x] for x in _PERCENTILES)]


def _decimals(widest_row: float, total: Summary) -> int:
    """Enough places to show three figures of the spread or, if there is none, of the amount."""
    size = widest_row or total["sd"]
    if size < 1e-9 * abs(total["mean"]):
        size = abs(total["mean"])
    return decimals_to_show(size, 3)
