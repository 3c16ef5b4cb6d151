"""The tables that the page and the workbook add to those of the terminal."""

from collections.abc import Mapping

from bayesres.report.tables import (
    Cell,
    Summary,
    Table,
    decimals_for,
    is_discounted,
    percent,
)

_METHODS = {
    "actuary-in-the-box": "The model sets the reserve anew on each simulated year",
    "gaussian": "The ultimate's rank comes to light gradually",
    "linear": "A share of the ultimate's surprise is booked",
    "conditional-normal": "Claims develop by independent additions",
    "conditional-lognormal": "Claims develop by independent factors",
    "outstanding": "Next year's payments become known, and a share of the rest",
    "lifetime": "As linear, with factors quoted from inception",
    "paid-floor": "The estimate never falls below what is paid",
    "variance-run-off": "Risk runs off with case reserves and IBNR",
    "reserving-cycle": "The estimate drifts, and is then corrected at once",
    "hindsight": "Past changes in the chain ladder show the size of the next",
    "perfect-foresight": "All is known after one year",
}


def main_figures(summary: Summary) -> Table:
    reserve, year = summary["reserve"], summary["one_year"]
    rows: list[list[Cell]] = [
        [
            "Reserve (best estimate)",
            reserve["mean"],
            None,
            "The mean of all that is still to be paid",
        ]
    ]
    means = {
        "discounted_reserve": (
            "Discounted reserve",
            "In today's money, as are the one-year figures",
        ),
        "earned_reserve": ("Earned reserve", "The part for losses that have already occurred"),
        "ibnr": ("IBNR", "The ultimate less incurred to date"),
        "future_losses": ("Future loss periods", "Their expected claims; not in the reserve"),
    }
    for key, (label, meaning) in means.items():
        if key in summary and (key != "discounted_reserve" or is_discounted(summary)):
            rows.append([label, summary[key]["mean"], None, meaning])
    rows.append(["SD to ultimate", reserve["sd"], None, "The standard deviation of the reserve"])
    if is_discounted(summary):
        rows.append(["The same, discounted", summary["discounted_reserve"]["sd"], None, ""])
    rows.append(["SD over one year", year["cdr_sd"], None, "That of the claims development result"])
    if emergence := year["emergence_factor"]:
        meaning = "The one-year SD over the SD to ultimate"
        meaning += "; above 100%, by simulation error or an overreacting method" * (emergence > 1)
        rows.append(["Emergence factor", percent(emergence, 0), None, meaning])
    rows += [
        [
            f"SCR ({year['scr_level']:.1%})",
            year["scr"],
            year["scr_se"],
            "The one-year loss that is exceeded 1 time in 200",
        ],
        [
            f"TVaR ({year['tvar_level']:.0%})",
            year["tvar"],
            year["tvar_se"],
            "Tail value at risk: the mean loss in the worst 1% of years",
        ],
        [
            "Risk margin",
            summary["risk_margin"],
            summary["risk_margin_se"],
            "The cost of holding each year's SCR until all is paid",
        ],
        *_beside_capital(summary),
    ]
    note = (
        "A simulation error is one standard error: about how far the figure would move with "
        "another seed. It says nothing of the model's own error."
    )
    headings = ["", "Amount", "Simulation error", "What it is"]
    return Table("Main figures", headings, rows, decimals_for(summary), note=note)


def _beside_capital(summary: Summary) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    if level := summary.get("risk_margin_confidence"):
        meaning = "The chance that the reserve and the risk margin together suffice"
        rows.append(["Its confidence level", percent(level, 0), None, meaning])
    if found := summary.get("risk_adjustment"):
        label = f"IFRS 17 risk adjustment ({100 * found['level']:g}%)"
        meaning = "That percentile of all future payments, less their mean"
        rows.append([label, found["amount"], found["amount_se"], meaning])
    if found := summary.get("standard_formula"):
        implied = found["implied_sigma"]
        meaning = "3 × σ × reserve" + (f"; our SCR implies σ {implied:.1%}" if implied else "")
        rows.append(
            [f"Standard formula (σ {100 * found['sigma']:g}%)", found["scr"], None, meaning]
        )
    return rows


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


def methods(compared: Mapping[str, Summary], decimals: int) -> Table:
    keys = ("cdr_sd", "scr", "scr_se", "tvar", "risk_margin")
    rows = [
        [name, _METHODS.get(name, "") if found["scr"] is not None else found["notes"]]
        + [found[key] for key in keys]
        for name, found in compared.items()
    ]
    headings = [
        "Method",
        "It assumes",
        "SD over one year",
        "SCR",
        "Its error",
        "TVaR",
        "Risk margin",
    ]
    return Table("Methods compared", headings, rows, decimals)
