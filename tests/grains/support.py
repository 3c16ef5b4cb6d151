"""One simulated book of single claims, reported at any grain. It owes nothing to the models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FIRST_YEAR = 2018
MONTHLY_PREMIUM = 1000.0


def origin_label(start, months):
    year, month = FIRST_YEAR + start // 12, start % 12
    labels = {12: year, 6: f"{year}H{month // 6 + 1}", 3: f"{year}Q{month // 3 + 1}"}
    return labels.get(months, f"{year}-{month + 1:02}")


@dataclass(frozen=True)
class Book:
    """Dates are months since the first year began. A claim is paid in one sum."""

    occurred: np.ndarray
    reported: np.ndarray
    settled: np.ndarray
    estimate: np.ndarray
    cost: np.ndarray

    @classmethod
    def simulated(cls, seed, years=10):
        """Each month has a loss ratio of about 65%, from 100 claims."""
        rng = np.random.default_rng(seed)
        count = rng.poisson(1200 * years)
        occurred = rng.uniform(0, 12 * years, count)
        delay = 14 * rng.weibull(1.2, count)
        estimate = rng.gamma(2, 0.65 * MONTHLY_PREMIUM / 200, count)
        return cls(
            occurred=occurred,
            reported=occurred + np.minimum(rng.exponential(2, count), delay),
            settled=occurred + delay,
            estimate=0.9 * estimate,
            cost=estimate * rng.gamma(4, 1 / 4, count),
        )

    def to_come(self, valuation, first=0, last=None):
        """What is truly still to be paid on the losses that occur between two dates."""
        chosen = (self.occurred >= first) & (self.occurred < (last or valuation))
        return self.cost[chosen & (self.settled > valuation)].sum()

    def table(self, origin_months, dates, planned=0):
        """The plain table, valued at these dates, with `planned` future origins."""
        rows = []
        for start in range(0, max(dates) + planned * origin_months, origin_months):
            own = (self.occurred >= start) & (self.occurred < start + origin_months)
            origin = {"origin": origin_label(start, origin_months)}
            origin["exposure"] = MONTHLY_PREMIUM * origin_months
            cells = []
            for date in (date for date in dates if date > start):
                paid = self.cost[own & (self.settled <= date)].sum()
                case = self.estimate[own & (self.reported <= date) & (self.settled > date)].sum()
                cells.append({"development": date - start, "paid": paid, "incurred": paid + case})
            rows += [origin | cell for cell in cells or [{}]]
        return pd.DataFrame(rows)


def every(step, valuation):
    """Valuation dates that run back from the last."""
    return list(range(valuation, 0, -step))[::-1]


# Months in an origin period, and the dates of valuation.
GRAINS = {
    "years": (12, every(12, 72)),
    "half-years": (6, every(6, 48)),
    "quarters": (3, every(3, 36)),
    "months": (1, every(1, 18)),
    "years by quarter": (12, every(3, 48)),
    "yearly at first": (3, [12, 24, 27, 30, 33, 36]),
    "late start": (12, [48, 60, 72]),
    "part year": (12, [12, 24, 36, 48, 60, 69]),
    "mid-year": (12, every(12, 66)),
    "mid-quarter": (3, every(1, 20)),
}
