"""Triangles of any grain, simulated claim by claim like the built-in example."""

import numpy as np
import pandas as pd

_YEARLY_PREMIUM = 20_000
_MEAN_CLAIM = 10
_GRAINS = {12: "Y", 3: "Q", 1: "M"}


def simulated_table(origins, months, seed=2025):
    """A long table of paid and incurred, with this many origins of this many months each."""
    rng, period, tables = np.random.default_rng(seed), months / 12, []
    starts = pd.period_range(end="2025-12", periods=origins, freq=_GRAINS[months])
    for origin, start in enumerate(starts):
        premium = _YEARLY_PREMIUM * period * 1.04 ** (origin * period) * rng.lognormal(0, 0.02)
        count = rng.poisson(premium * 0.68 / _MEAN_CLAIM * rng.lognormal(0, 0.05))
        size = rng.lognormal(np.log(_MEAN_CLAIM) - 1.2**2 / 2, 1.2, count)
        reported = rng.uniform(0, period, count) + rng.exponential(0.25, count)
        duration = rng.gamma(1.3, 1.1, count) * (size / _MEAN_CLAIM) ** 0.25
        estimate = size * rng.lognormal(-0.2, 0.35, count)
        ages = months * np.arange(1, origins - origin + 1)
        since_report = ages[:, None] / 12 - reported
        share_paid = np.select([since_report >= duration, since_report >= duration / 2], [1, 0.3])
        paid = share_paid @ size
        case = ((since_report >= 0) * (1 - share_paid)) @ estimate
        table = pd.DataFrame({"origin": str(start), "development": ages, "paid": paid.round()})
        tables.append(table.assign(incurred=(paid + case).round(), exposure=round(premium)))
    return pd.concat(tables)
