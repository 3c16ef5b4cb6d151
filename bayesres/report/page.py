"""report.html: one file that needs no network."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined

from bayesres.fitting import diagnostics
from bayesres.fitting.result import Fit, family_of, flat, spec_of
from bayesres.fitting.storage import recorded
from bayesres.report import figures, tables
from bayesres.report.tables import Summary, Table
from bayesres.yearly.summary import CapitalBasis, one_year_losses


def render(template: str, **content: Any) -> str:
    loader = PackageLoader("bayesres", "report")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return pages.get_template(template).render(content)


def fit_page(fit: Fit, year: xr.Dataset, basis: CapitalBasis, summary: Summary) -> str:
    triangle, decimals = fit.triangle, tables.decimals_for(summary)
    past, cash_flows = ~triangle.is_future, flat(fit.cash_flows)
    ultimate = basis.discount.present_value(cash_flows[:, past].sum(axis=1))
    losses = one_year_losses(year, cash_flows.mean(axis=0), basis.discount)[:, past].sum(axis=1)
    with figures.house_style():
        scr = summary["one_year"]["scr"]
        distributions = figures.svg(
            figures.loss_distributions(ultimate - ultimate.mean(), losses, scr)
        )
        fans = figures.svg(figures.development_fans(fit))
    return render(
        "fit.html",
        title=triangle.name or "Reserve risk report",
        valuation=tables.valuation_label(triangle),
        summary=summary,
        basis=basis,
        money=partial(tables.amount, decimals=decimals),
        distributions=distributions,
        fans=fans,
        headline=tables.headline(summary),
        further_capital=tables.further_capital(summary),
        chain_ladder=tables.beside_chain_ladder(summary),
        by_origin=tables.by_origin(summary),
        cash_flows=tables.cash_flows(summary, triangle),
        sampler=_sampler(summary["diagnostics"]),
        description=spec_of(fit).description,
        parameters=_parameters(fit),
        data=tables.known_amounts(triangle, decimals),
        fingerprint=recorded(fit.data, "data_sha256"),
        versions=recorded(fit.data, "versions"),
    )


def _sampler(found: Summary) -> Table:
    allowed = int(diagnostics.MAX_DIVERGENT_SHARE * found["draws"])
    rows = [
        [
            "Disagreement between chains (R-hat)",
            f"{found['max_rhat']:.3f}",
            f"at most {diagnostics.MAX_RHAT}",
        ],
        ["Fewest effective draws", found["min_ess_bulk"], f"at least {diagnostics.MIN_ESS}"],
        [f"Divergent draws, of {found['draws']:,}", found["divergences"], f"at most {allowed}"],
    ]
    return Table("Sampler", ["Check", "Found", "Needed"], rows)


def _parameters(fit: Fit) -> Table:
    posterior, rows = fit.data["posterior"].to_dataset(), []
    for name, (parameter, prior) in family_of(fit).priors.items():
        found = ["", ""]
        if not prior.is_fixed and name in posterior and posterior[name].ndim == 2:
            low, median, high = np.percentile(posterior[name], [5, 50, 95])
            found = [f"{median:.3g}", f"{low:.3g} to {high:.3g}"]
        rows.append([name, parameter.meaning, str(prior), *found])
    return Table(
        "Parameters", ["Parameter", "Meaning", "Prior", "Posterior median", "90% range"], rows
    )
