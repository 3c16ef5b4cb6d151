"""The one-year figures of emerged samples, as plain data."""

from dataclasses import asdict
from typing import Any

import numpy as np

from bayesres.arrays import Floats
from bayesres.capital import risk_adjustment, tail_value_at_risk, value_at_risk


def _one_year_figures(ultimates: Floats, best_estimates: Floats, level: float) -> dict[str, Any]:
    """The risk of one column over a year, beside its risk to ultimate. Losses are from the mean."""
    mean = float(ultimates.mean())
    losses = best_estimates - mean
    return {
        "mean": mean,
        "ultimate_sd": float(ultimates.std()),
        "ultimate_value_at_risk": asdict(risk_adjustment(ultimates, level)),
        "cdr_mean": -float(losses.mean()),
        "cdr_sd": float(losses.std()),
        "alpha": float(losses.std() / ultimates.std()) if np.ptp(ultimates) else None,
        "scr": asdict(value_at_risk(losses, level)),
        "tvar": asdict(tail_value_at_risk(losses, level)),
    }


def summarise(
    names: list[str], ultimates: Floats, best_estimates: Floats, level: float
) -> dict[str, Any]:
    """The figures of each column, and of their total."""
    return {
        "columns": {
            name: _one_year_figures(ultimates[:, index], best_estimates[:, index], level)
            for index, name in enumerate(names)
        },
        "total": _one_year_figures(ultimates.sum(axis=1), best_estimates.sum(axis=1), level),
    }
