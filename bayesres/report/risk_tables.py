"""The tables of the one-year view and of capital."""

from collections.abc import Mapping

from bayesres.report.rounding import decimals_for
from bayesres.report.tables import Cell, Summary, Table, is_discounted, percent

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


def main_figures(summary: Summary, errors: Mapping[str, float]) -> Table:
    """`errors` are those of `Run.errors`."""
    reserve, year = summary["reserve"], summary["one_year"]
    low, high = map(reserve["percentiles"].get, ("5", "95"))
    rows: list[list[Cell]] = [
        [
            "Reserve (best estimate)",
            reserve["mean"],
            errors["mean"],
            "The mean of all that is still to be paid",
        ],
        ["Reserve at 5%", low, errors["5"], "The lower end of its 90% range"],
        ["Reserve at 95%", high, errors["95"], "The upper end"],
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
    rows.append(
        ["SD to ultimate", reserve["sd"], errors["sd"], "The standard deviation of the reserve"]
    )
    if is_discounted(summary):
        rows.append(
            [
                "Discounted SD to ultimate",
                summary["discounted_reserve"]["sd"],
                None,
                "That of the discounted reserve",
            ]
        )
    rows.append(
        [
            "SD over one year",
            year["cdr_sd"],
            errors["cdr_sd"],
            "That of the change in the estimate over the next year",
        ]
    )
    if emergence := year["emergence_factor"]:
        meaning = f"The one-year SD over the {'discounted ' * is_discounted(summary)}SD to ultimate"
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
        rows.append(["Confidence level of the margin", percent(level, 0), None, meaning])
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


def further_capital(summary: Summary) -> list[Table]:
    """Premium risk and the loads for events not in the data, where there are any."""
    tables, places = [], decimals_for(summary)
    rows: list[list[Cell]]
    if combined := summary.get("combined_risk"):
        risks = {
            "Reserve risk": summary["one_year"],
            "Premium risk": summary["premium_risk"],
            "Less diversification": {"scr": combined["diversification"]},
            "Combined": combined,
        }
        rows = [
            [name, *map(x.get, ("cdr_sd", "scr", "scr_se", "tvar"))] for name, x in risks.items()
        ]
        headings = ["", "SD over one year", "SCR", "Error of the SCR", "TVaR"]
        note = (
            "Premium risk is the change over one year in the estimated claims of the future loss "
            "periods. Every other SCR in this report is for reserve risk alone."
        )
        if combined["diversification"] < 0:
            note += " Diversification can come out below zero by simulation error."
        tables.append(
            Table("Reserve and premium risk", headings, rows, places, has_total=True, note=note)
        )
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
        "Error of the SCR",
        "TVaR",
        "Risk margin",
    ]
    note = (
        "The shortcuts start from new simulations of the ultimate, so even perfect foresight "
        "differs a little from the figures to ultimate above."
    )
    return Table("Methods compared", headings, rows, decimals, note=note)
