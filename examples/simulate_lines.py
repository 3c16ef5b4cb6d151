"""Simulate three correlated lines of business. No real insurer is behind them.

python examples/simulate_lines.py lines.csv     # Quarterly; add --annual for years.
"""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd

VALUATION = {4: pd.Period("2025Q3"), 1: pd.Period("2025")}


@dataclass(frozen=True)
class Line:
    quarters: int
    premium: float  # Of the coming year.
    loss_ratio: float
    delay: float  # Mean years from a loss to its payment.
    noise: float


LINES = {
    "fire": Line(quarters=31, premium=10_000, loss_ratio=0.60, delay=0.8, noise=0.10),
    "motor": Line(quarters=55, premium=10_000, loss_ratio=0.72, delay=2.8, noise=0.05),
    "liability": Line(quarters=43, premium=10_000, loss_ratio=0.55, delay=2.0, noise=0.07),
}
# Those of the example in Posthuma's talk (2013).
CORRELATION = np.array([[1, -0.17, 0.53], [-0.17, 1, 0.42], [0.53, 0.42, 1]])


def simulate(per_year: int = 4, seed: int = 1) -> pd.DataFrame:
    """The long table, with a year of future loss periods. Every shock has `CORRELATION`."""
    rng = np.random.default_rng(seed)
    lengths = [round(line.quarters * per_year / 4) for line in LINES.values()]
    periods = max(lengths)

    def shocks(*shape: int) -> np.ndarray:
        return np.moveaxis(rng.multivariate_normal(np.zeros(3), CORRELATION, shape), -1, 0)

    level, inflation = shocks(periods), shocks(2 * periods)
    news, timing = shocks(periods, periods), shocks(periods, periods)
    tables = []
    for n, (name, line) in enumerate(LINES.items()):
        origin = np.arange(periods + per_year)
        premium = line.premium / per_year * 1.03 ** ((origin - periods) // per_year)
        ultimate = premium[:periods] * line.loss_ratio * np.exp(0.06 * level[n])
        prices = np.exp(0.02 * inflation[n].cumsum() / per_year**0.5)
        paid, case = develop(line, per_year, ultimate, prices, news[n], timing[n])

        first = periods - lengths[n]
        labels = np.array([str(VALUATION[per_year] + k + 1 - periods) for k in origin])
        row, age = np.nonzero(np.add.outer(origin, origin) < periods)
        row, age = row[row >= first], age[row >= first]
        known = {"origin": labels[row], "development": (age + 1) * 12 // per_year}
        amounts = {"paid": paid[row, age], "incurred": (paid + case)[row, age]}
        past = pd.DataFrame(known | amounts | {"exposure": premium[row]})
        future = pd.DataFrame({"origin": labels[periods:], "exposure": premium[periods:]})
        tables += [past.assign(line=name), future.assign(line=name)]
    return pd.concat(tables, ignore_index=True).astype({"development": "Int64"}).round(2)


def develop(
    line: Line,
    per_year: int,
    ultimate: np.ndarray,
    prices: np.ndarray,
    news: np.ndarray,
    timing: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Cumulative payments and case reserves (origin, age). News is paid out as claims settle."""
    periods = len(ultimate)
    since_loss = (np.arange(periods) + 0.5) / per_year
    unpaid = np.append(1, np.exp(-since_loss / line.delay))
    reserved = 0.8 * unpaid[1:] * (1 - np.exp(-since_loss / 0.2))
    paid, case = np.zeros((2, periods, periods))
    excess, size = np.zeros(periods), line.noise * ultimate
    for age in range(periods):
        share, staying = unpaid[age] - unpaid[age + 1], unpaid[age + 1] / unpaid[age]
        surprise = size * np.sqrt(unpaid[age] / 2 + 0.005) * news[:, age]
        early = size * np.sqrt(share * per_year / 2 + 0.005) * timing[:, age]
        paid[:, age] = (
            ultimate * share * prices[age : age + periods] + excess * (1 - staying) + early
        )
        excess = excess * staying + surprise - early
        # What no case reserve is left to absorb is paid at once.
        case[:, age] = np.maximum(ultimate * reserved[age] + excess, 0)
        paid[:, age] += ultimate * reserved[age] + excess - case[:, age]
        excess = case[:, age] - ultimate * reserved[age]
    return paid.cumsum(axis=1), case


if __name__ == "__main__":
    simulate(1 if "--annual" in sys.argv[2:] else 4).to_csv(sys.argv[1], index=False)
