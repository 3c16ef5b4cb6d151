"""The box against what a user would get next year, by fitting the longer triangle."""

import numpy as np
import pandas as pd

import bayesres as br
from bayesres.fitting.models import load_model
from bayesres.one_year_risk.reliability import total_cdr
from bayesres.sampling.sampler import Sampler, pooled, sample


def longer_triangle(triangle, scenario):
    ages = triangle.valuation + 12 - triangle.origin_starts
    new = pd.DataFrame({"origin": triangle.origins, "development": ages})
    for column in triangle.columns:
        new[column] = scenario[column].values
    if triangle.exposure is not None:
        new["exposure"] = triangle.exposure
    return br.read_triangle(pd.concat([triangle.to_frame(), new]))


def errors_against_refits(fit, year, draws, rows=None):
    """In CDR standard deviations. By default: the worst, four more of the tail, and 15 others."""
    cdr, errors = total_cdr(year), []
    tail = np.argsort(cdr)[(np.array([0, 0.0002, 0.001, 0.005, 0.01]) * len(cdr)).astype(int)]
    for row in [*tail, *range(15)] if rows is None else rows:
        family = load_model(fit.model).apply(longer_triangle(fit.triangle, year.isel(scenario=row)))
        sampler = Sampler(chains=2, draws=draws, tune=200)
        posterior, _ = sample(family, sampler, np.random.default_rng(row))
        closing = family.expected_ultimate(pooled(posterior)).mean(axis=0).sum()
        errors.append(cdr[row] - (float(year["opening"].sum()) - closing))
    return np.array(errors) / cdr.std()
