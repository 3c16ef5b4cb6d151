"""Write the folder of results."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from bayesres.files import write_text
from bayesres.fitting import storage
from bayesres.fitting.result import Fit
from bayesres.progress import announce
from bayesres.report import tables
from bayesres.report.page import fit_page
from bayesres.report.workbook import write_workbook
from bayesres.yearly.summary import CapitalBasis, summarise


def write_results(
    fit: Fit, year: xr.Dataset, folder: str | PathLike[str], basis: CapitalBasis | None = None
) -> dict[str, Any]:
    """Write results.nc, summary.json, report.html and tables.xlsx, and return the summary."""
    announce("Writing the report")
    basis, out = basis or CapitalBasis(), Path(folder)
    # All is computed before anything is written, so a failure leaves an earlier run's files alone.
    summary = summarise(fit, year, basis)
    text = json.dumps(summary, indent=2, allow_nan=False)
    page = fit_page(fit, year, basis, summary)
    remarks = [[kind, each] for kind in ("warnings", "assumptions") for each in summary[kind]]
    sheets = [
        tables.headline(summary),
        *tables.further_capital(summary),
        tables.Table("Warnings and assumptions", ["Kind", ""], remarks),
        tables.beside_chain_ladder(summary),
        tables.by_origin(summary),
        tables.cash_flows(summary, fit.triangle),
        *tables.known_amounts(fit.triangle, tables.decimals_for(summary)),
    ]
    stored = fit.data.copy()
    stored["one_year"] = year.assign_attrs(basis=json.dumps(basis.to_dict()))

    storage.write(stored, out / "results.nc")
    write_text(out / "summary.json", text + "\n")
    write_text(out / "report.html", page)
    write_workbook(sheets, out / "tables.xlsx")
    return summary
