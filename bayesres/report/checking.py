"""The tables and charts of the checks: residuals, predictive checks, priors and the sampler."""

import math
from collections.abc import Sequence

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.digits import decimals_to_show
from bayesres.fitting.checks import LEAST_P_VALUE, PredictiveCheck, PriorAndPosterior, Residuals
from bayesres.one_year_risk.trust import (
    LEAST_ESS_TO_THIN,
    LEAST_TAIL_ESS,
    MAX_BIAS_SHARE,
    MAX_ERROR_SHARE,
    THINNING_LIMITS,
)
from bayesres.report import chart
from bayesres.report.axes import Axis
from bayesres.report.chart import BLUE, COLOURS, GREY, INK, ORANGE, Chart, Panel
from bayesres.report.dates import year_label
from bayesres.report.tables import Cell, Summary, Table, number, percent
from bayesres.sampling import diagnostics
from bayesres.triangle.data import Triangle

_MOST_DOTS = 300
_WIDEST_SHIFT = 5


def residual_chart(triangle: Triangle, tables: Sequence[Residuals]) -> Chart:
    panels = []
    for cells in tables:
        origins = [str(origin) for origin in triangle.origins[: cells.origin.max() + 1]]
        years = [year_label(triangle, year) for year in range(cells.year.min(), 1)]
        views = {
            "origin": (cells.origin, Axis("Origin", labels=origins)),
            "age": (cells.age / 12, Axis("Age in years", "whole", from_zero=True)),
            "calendar year": (cells.year - cells.year.min(), Axis("Year ending", labels=years)),
        }
        reach, shown = 1.08 * np.append(cells.value, [-3, 3]), _worth_a_dot(cells.value)
        y = Axis(kind="whole", limits=(reach.min(), reach.max()))
        names = [f"{origins[cells.origin[at]]} at {cells.age[at]:g} months" for at in shown]
        for name, (places, x) in views.items():
            groups, member = np.unique(places, return_inverse=True)
            means = np.bincount(member, cells.value) / np.bincount(member)
            size = 2.4 if len(shown) < 200 else 1.5
            cloud = chart.dots(
                places[shown], cells.value[shown], COLOURS[cells.table], "", size, 0.55
            )
            marks = [
                chart.band([-np.inf, np.inf], -2, 2, GREY, "Within ± 2", 0.1),
                chart.level(0, GREY),
                cloud.reading({"Residual": cells.value[shown]}, names),
                chart.line(groups, means, INK, "Average"),
            ]
            panels.append(Panel(marks, x, y, f"{cells.table.capitalize()}, by {name}"))
    note = (
        "A residual is actual less expected, in standard deviations. About 19 in 20 should lie in "
        "the band, with no slope or wave in their average."
    ) + " Of many cells, a sample and the largest are drawn; the average takes all." * any(
        len(cells.value) > _MOST_DOTS for cells in tables
    )
    return Chart("Residuals", panels, note, columns=3, height=180)


def _worth_a_dot(residuals: Floats) -> Ints:
    sample = np.random.default_rng(0).permutation(len(residuals))[:_MOST_DOTS]
    return np.union1d(sample, np.argsort(-np.abs(residuals))[:20])


def predictive_table(checks: Sequence[PredictiveCheck]) -> Table:
    tables = list(dict.fromkeys(check.table for check in checks))
    rows: list[list[Cell]] = []
    for name, question in {check.name: check.question for check in checks}.items():
        found = {check.table: check for check in checks if check.name == name}
        failed = [table for table, check in found.items() if not check.ok]
        p_values = [found[table].p_value if table in found else math.nan for table in tables]
        chances = [percent(p_value, int(p_value < 0.05)) for p_value in p_values]
        outcome = f"Failed on {' and '.join(failed)}" if failed else "Passed"
        rows.append([name, question, *chances, outcome])
    note = (
        "The known cells are simulated again from the fitted model. Each figure is how often the "
        "simulated data are as extreme as the real data (a posterior predictive p-value). A check "
        f"fails below {LEAST_P_VALUE:.0%}."
    )
    headings = ["Check", "Question", *(table.capitalize() for table in tables), "Outcome"]
    return Table("Predictive checks", headings, rows, note=note)


def prior_chart(parameters: Sequence[PriorAndPosterior]) -> Chart:
    free = [each for each in parameters if not each.fixed]
    at, ends = np.arange(len(free)), np.transpose([each.standardised for each in free])
    reach = float(np.clip(1.05 * np.abs(ends).max(), 3, _WIDEST_SHIFT))
    conflict = np.array([each.conflict for each in free])
    marks = [
        chart.band([-np.inf, np.inf], -1.645, 1.645, GREY, "The prior's 90% range", 0.15),
        chart.level(0, GREY),
        chart.bars(at, ends[4], BLUE, "The posterior's 90% range", base=ends[0], width=0.5),
        chart.dots(at, ends[2], INK, "Its median", 2.6),
    ]
    if conflict.any():
        marks.append(chart.dots(at[conflict], ends[2][conflict], ORANGE, "In conflict", 4))
    y = Axis("Prior standard deviations from the prior's centre", "whole", limits=(-reach, reach))
    panel = Panel(marks, Axis(labels=[each.name for each in free]), y).sideways()
    note = (
        "The prior is what the model believed before it saw these data, and the posterior what it "
        "believes now. A short bar was settled by the data. One that fills the grey band rests on "
        "the prior, and one far outside it shows data unlike those that the prior expected. The "
        "parameters are explained under Assumptions."
    )
    return Chart("Prior against posterior", [panel], note, height=54 + 17 * len(free))


def parameter_table(parameters: Sequence[PriorAndPosterior]) -> Table:
    def cells(each: PriorAndPosterior) -> list[Cell]:
        if each.fixed:
            return [None] * 3
        low, median, high = each.posterior[[0, 2, 4]]
        places = decimals_to_show(high - low, 2)
        return [number(figure, places) for figure in (median, low, high)]

    rows = [[each.name, each.meaning, each.prior_text, *cells(each)] for each in parameters]
    headings = ["Parameter", "Meaning", "Prior", "Median", "5%", "95%"]
    note = "The last three columns describe the posterior. The names are those of the model file."
    return Table("Priors and parameters", headings, rows, note=note)


def sampler_table(found: Summary) -> Table:
    allowed = int(diagnostics.MAX_DIVERGENT_SHARE * found["draws"])
    rows: list[list[Cell]] = [
        [
            "Disagreement between chains (R-hat)",
            number(found["max_rhat"], 3),
            f"at most {diagnostics.MAX_RHAT}",
        ],
        ["Effective draws", number(found["min_ess_bulk"]), f"at least {diagnostics.MIN_ESS}"],
        ["Effective draws in the tails", number(found["min_ess_tail"]), ""],
        [
            f"Divergent draws, of {found['draws']:,}",
            number(found["divergences"]),
            f"at most {allowed}",
        ],
    ]
    note = (
        "Each is the worst over all parameters. Effective draws are what the draws are worth as "
        "independent ones. A divergent draw is a step at which the sampler lost its way."
    )
    return Table("Sampler", ["Check", "Found", "Needed"], rows, note=note)


def reweighting_table(found: Summary) -> Table:
    rows: list[list[Cell]] = [
        [
            "Error, as a share of the loss",
            percent(found["tail_error_share"]),
            f"at most {MAX_ERROR_SHARE:.0%}",
        ],
        [
            "Effective draws (median)",
            number(found["tail_median_ess"]),
            f"at least {LEAST_TAIL_ESS}",
        ],
        ["Unevenness of weights (Pareto k)", number(found["tail_median_pareto_k"], 2), ""],
        ["Scenarios refitted", number(found["refitted"]), ""],
        ["Scenarios still on few draws", number(found["tail_weak"]), ""],
    ]
    note = (
        "Next year's reserve is found by weighting today's draws, or by a refit where few of them "
        f"suit a scenario. The figures are for the worst {found['tail_scenarios']:,} scenarios: "
        "the 1 in 200 that lie beyond the SCR, and as many again just short of it."
    )
    is_thin = found["tail_median_ess"] < LEAST_TAIL_ESS
    mean_gap: list[Cell] = [
        "Mean gap",
        percent(found.get("tail_bias", 0)),
        f"within {MAX_BIAS_SHARE:.0%}",
    ]
    if found.get("regressed"):
        rows = [rows[0], mean_gap, [*rows[1][:2], ""]]
        note += (
            " Here the effective draws are too few, so the estimates are by regression on those "
            "under the draws that made the scenarios. The mean gap is from such draws, held out."
        )
    elif "thinning_gap" in found:
        rows[0][2], rows[1][2] = "", f"at least {LEAST_ESS_TO_THIN}"
        needed = "from {:.0%} to {:+.0%}".format(*THINNING_LIMITS)
        change = percent(found["thinning_gap"])
        rows.insert(0, ["Change with a quarter of the draws", change, needed])
        note += (
            " Here the weights are uneven, so the SCR was worked out again from each quarter of "
            "the draws. If that hardly moves it, more draws would not either."
        )
    elif "tail_gap" in found and (is_thin or found["tail_error_share"] > MAX_ERROR_SHARE):
        rows += [
            mean_gap,
            ["Typical gap", percent(found["tail_gap"]), f"at most {MAX_ERROR_SHARE:.0%}"],
        ]
        note += (
            " Where the first two checks fail, the last two decide. They compare each estimate "
            "with that under the draw which made its scenario."
        )
    return Table("Reweighting", ["Check", "Found", "Needed"], rows, note=note)
