"""The main figures. One added here is in the JSON, the page, the workbook and the terminal."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bayesres.arrays import Floats
from bayesres.digits import decimals_to_show
from bayesres.records import Distribution
from bayesres.sampling.mixing import error_of_mean, error_of_quantile, error_of_sd
from bayesres.valuations.records import Figure, Summary
from bayesres.valuations.valuation import Valuation

type Rows = Iterator[tuple[str, Figure]]


def row(key: str, label: str, amount: float, meaning: str, **options: Any) -> tuple[str, Figure]:
    """`key` is its name in the summary's `main_figures`; `options` are Figure's other fields."""
    return key, Figure(label=label, amount=amount, meaning=meaning, **options)


def _reserves(valuation: Valuation, summary: Summary) -> Rows:
    draws, reserve = valuation.total_cash_flows.sum(axis=1), summary.reserve

    def interval(found: Distribution) -> str:
        places, ends = decimals_to_show(reserve.sd, 3), found.percentiles
        return f"90% between {ends['5']:z,.{places}f} and {ends['95']:z,.{places}f}"

    label, meaning = "Reserve (best estimate)", "The mean of all that is still to be paid"
    label, error = (
        ("Reserve (booked)", None) if summary.booked else (label, _error(draws, error_of_mean))
    )
    meaning = (
        "What the company holds for all that is still to be paid" if summary.booked else meaning
    )
    yield row("reserve", label, reserve.mean, meaning, error=error, remark=interval(reserve))
    if booked := summary.booked:
        yield row(
            "model_reserve", "The model's reserve", booked.model, "The model's own best estimate"
        )
        if (level := booked.percentile) is not None:
            label, meaning = "Booked, as a percentile", "The chance, in the model, that it suffices"
            yield row("booked_percentile", label, level, meaning, is_share=True)
    for end, meaning in (
        ("5", "The lower end of its 90% range"),
        ("95", "The upper end of that range"),
    ):
        amount, error = reserve.percentiles[end], _error(draws, error_of_quantile, int(end) / 100)
        label = f"Reserve at {end}%"
        yield row(f"reserve_{end}", label, amount, meaning, error=error, in_terminal=False)
    if any(valuation.basis.discount.rates):
        amount, remark = summary.discounted_reserve.mean, "as are the one-year figures"
        meaning = f"In today's money, {remark}"
        yield row("discounted_reserve", "Discounted reserve", amount, meaning, remark=remark)
    if earned := summary.earned_reserve:
        meaning = "The part for losses that have already occurred"
        yield row("earned_reserve", "Earned reserve", earned.mean, meaning, in_terminal=False)
    if ibnr := summary.ibnr:
        meaning = "Incurred but not reported: the ultimate less incurred to date"
        meaning += ". Below zero, incurred is expected to fall" * (ibnr.mean < 0)
        yield row("ibnr", "IBNR", ibnr.mean, meaning, remark=interval(ibnr))
    if future := summary.future_losses:
        label, meaning = "Future loss periods", "Their expected claims; not in the reserve"
        yield row("future_losses", label, future.mean, meaning, remark=interval(future))


def _spreads(valuation: Valuation, summary: Summary) -> Rows:
    year, is_discounted = summary.one_year, any(valuation.basis.discount.rates)
    error = _error(valuation.total_cash_flows.sum(axis=1), error_of_sd)
    meaning = "The standard deviation of the reserve"
    yield row("reserve_sd", "SD to ultimate", summary.reserve.sd, meaning, error=error, remark="")
    if is_discounted:
        label, meaning = "Discounted SD to ultimate", "The same, in today's money"
        yield row("discounted_sd", label, summary.discounted_reserve.sd, meaning, in_terminal=False)
    emergence, error = year.emergence_factor, _error(valuation.total_losses, error_of_sd)
    remark = f"emergence factor {emergence:.2f}" if emergence else ""
    meaning = "The standard deviation of next year's change in the estimate"
    yield row("cdr_sd", "SD over one year", year.cdr_sd, meaning, error=error, remark=remark)
    if emergence:
        label = "Emergence factor"
        meaning = f"The one-year SD as a share of the {'discounted ' * is_discounted}SD to ultimate"
        meaning += "; above 100%, by simulation error or an overreacting method" * (emergence > 1)
        yield row("emergence_factor", label, emergence, meaning, is_share=True, in_terminal=False)


def _capital(valuation: Valuation, summary: Summary) -> Rows:
    year, meaning = summary.one_year, "The one-year loss that is exceeded 1 time in 200"
    yield row("scr", f"SCR ({year.scr_level:.1%})", year.scr, meaning, error=year.scr_se)
    meaning = "The mean loss of the worst 1 year in 100: twice as many as exceed the SCR"
    yield row("tvar", f"TVaR ({year.tvar_level:.0%})", year.tvar, meaning, error=year.tvar_se)
    meaning, error = "The cost of holding each year's SCR until all is paid", summary.risk_margin_se
    yield row("risk_margin", "Risk margin", summary.risk_margin, meaning, error=error)
    if level := summary.risk_margin_confidence:
        label = "Confidence level of the margin"
        meaning = "The chance that the reserve and the risk margin together suffice"
        yield row("risk_margin_confidence", label, level, meaning, is_share=True, in_terminal=False)
    if found := summary.risk_adjustment:
        label = f"IFRS 17 risk adjustment ({100 * found.level:g}%)"
        meaning = "What must be added to the reserve for it to suffice with that chance"
        yield row("risk_adjustment", label, found.amount, meaning, error=found.amount_se)
    if formula := summary.standard_formula:
        label, implied = f"Standard formula (σ {100 * formula.sigma:g}%)", formula.implied_sigma
        remark = f"our SCR implies σ {implied:.1%}" if implied else ""
        meaning = "3 × σ × reserve"
        if valuation.is_portfolio or valuation.line is not None:
            label = f"One σ for all lines ({100 * formula.sigma:g}%)"
            meaning += ", not the standard formula, which goes by segment"
        meaning += f"; {remark}" * bool(remark)
        yield row("standard_formula", label, formula.scr, meaning, remark=remark)


FIGURES: list[Callable[[Valuation, Summary], Rows]] = [_reserves, _spreads, _capital]


def with_main_figures(valuation: Valuation, summary: Summary) -> Summary:
    found = (pair for rows in FIGURES for pair in rows(valuation, summary))
    return replace(summary, main_figures=dict(found))


def _error(draws: Floats, error_of: Callable[..., float], *level: float) -> float:
    """The simulation error, allowing for the likeness of successive draws."""
    return error_of(draws[None], *level) if np.ptp(draws) else 0.0
