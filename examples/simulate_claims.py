"""Make simulated.csv, the built-in example, claim by claim. No real insurer is behind it."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(2025)
FIRST, LAST = 2016, 2025
rows = []
for origin in range(FIRST, LAST + 1):
    premium = round(20_000 * 1.04 ** (origin - FIRST) * rng.lognormal(0, 0.02))
    count = rng.poisson(premium * 0.68 / 10 * rng.lognormal(0, 0.05))
    size = rng.lognormal(np.log(10) - 1.2**2 / 2, 1.2, count)
    reported = rng.uniform(0, 1, count) + rng.exponential(0.25, count)
    # Large claims take longer. Part is paid on account half way to settlement.
    duration = rng.gamma(1.3, 1.1, count) * (size / 10) ** 0.25
    estimate = size * rng.lognormal(-0.2, 0.35, count)
    for age in range(1, LAST - origin + 2):
        share_paid = np.select(
            [age >= reported + duration, age >= reported + duration / 2], [1, 0.3]
        )
        paid = size @ share_paid
        case = estimate @ ((age >= reported) * (1 - share_paid))
        rows.append((origin, 12 * age, round(paid), round(paid + case), premium))

table = pd.DataFrame(rows, columns=["origin", "development", "paid", "incurred", "exposure"])
table.to_csv(Path(__file__).with_name("simulated.csv"), index=False)
