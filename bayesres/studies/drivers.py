"""Which parameters the parameter error comes from.

The measure is the first-order Sobol index, Var E[outcome | parameter] over the parameter variance.
It is the share that knowing the one parameter would remove, and holds for correlated parameters.
"""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesres.arrays import Floats, Ints
from bayesres.families.gaussian.effects import JUDGED_EFFECTS
from bayesres.sampling.sampler import pooled
from bayesres.studies.studied_fit import StudiedFit

# What the posterior's arrays are. Single parameters are described with their priors.
_MEANINGS = {
    "origin_effect": "The loss ratio of origin {}",
    "speed_effect": "The settlement speed of origin {}",
    "pattern_effect": "How payments depart from the curve at age {} months",
    "case_effect": "How case reserves depart from the curve at age {} months",
    "log_error_scale": "The size of this book's model error",
    "reversion_effect": "How far payments to come lean towards the usual loss ratio",
    "inflation_index": "The level of payments in the latest year",
    "adequacy_index": "The adequacy of case reserves in the latest year",
    "link_mean": "The mean link ratio from age {} months",
    "link_sd": "The spread of link ratios from age {} months",
    "incurred_link_mean": "The mean incurred link ratio from age {} months",
    "incurred_link_sd": "The spread of incurred link ratios from age {} months",
    "level": "The level of origin {}",
    "share": "The share of the ultimate that falls at age {} months",
    "beta": "The development reached at age {} months",
    "sigma": "The noise at age {} months",
}


def drivers(
    subject: StudiedFit, a: Ints, b: Ints, contrasts: Mapping[str, tuple[Floats, Floats]]
) -> pd.DataFrame:
    """A row for each uncertain parameter, the most important first.

    `contrasts` holds, for each quantity, two independent measurements of its mean under the draws
    `a` less its mean under the draws `b`. Their noise cancels in the product.
    """
    rows = {}
    for name, meaning, values in _parameters(subject):
        scores = ndtri((values.argsort().argsort() + 0.5) / len(values))
        curves = np.column_stack([(values - values.mean()) / values.std(), scores, scores**2])
        basis = np.linalg.qr(curves[a] - curves[b])[0]
        rows[name] = {"meaning": meaning} | {
            f"{quantity}_share": _share(basis, *measured)
            for quantity, measured in contrasts.items()
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
    return table.sort_values("reserve_share", ascending=False, kind="stable")


def _share(basis: Floats, one: Floats, other: Floats) -> float:
    whole = one @ other
    return float(np.clip((one @ basis) @ (other @ basis) / whole, 0, 1)) if whole > 0 else 0.0


def _parameters(subject: StudiedFit) -> Iterator[tuple[str, str, Floats]]:
    posterior, priors = subject.fit.data["posterior"].to_dataset(), subject.family.priors
    # Only an index's latest level carries into the future. The earlier ones would just echo it.
    posterior = posterior.isel(past_year=-1, missing_dims="ignore")
    posterior = posterior.drop_vars(JUDGED_EFFECTS, errors="ignore")  # Their terms are listed.
    for name, draws in pooled(posterior).items():
        labels = product(*(posterior[dim].values for dim in posterior[name].dims[2:]))
        for label, values in zip(labels, draws.reshape(len(draws), -1).T, strict=True):
            if np.ptp(values) <= 1e-12 * np.abs(values).max():
                continue
            place = ", ".join(map(str, label))
            meaning = priors[name][0].meaning if name in priors else _MEANINGS.get(name, "")
            yield f"{name}[{place}]" if label else name, meaning.format(place), values
