"""The lines' futures, side by side: simulated together, or paired from their own fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayesres.arrays import Floats
from bayesres.errors import ModelError
from bayesres.families.gaussian import GaussianFamily
from bayesres.families.protocol import Draws
from bayesres.fitting.result import Fit, flat
from bayesres.fitting.schedule import Schedule
from bayesres.lines.conditioning import power
from bayesres.lines.pairing import copula_orders, reordered, spread_over, totals
from bayesres.lines.shocks import SharedShocks
from bayesres.lines.whitening import Whitened

_CELLS_PER_BLOCK = 2_500_000


@dataclass(frozen=True, kw_only=True)
class Future:
    """One line's part in each draw of the portfolio."""

    ultimate: Floats  # (draw, origin)
    reserve: Floats
    cash_flows: Floats  # (draw, past or future origins, future year)


def transported(lines: Sequence[Whitened], mean: Floats, covariance: Floats) -> list[Draws]:
    """The lines' independent draws, moved as little as will give them this mean and covariance."""
    moved = mean + np.hstack([line.coordinates for line in lines]) @ power(covariance, 0.5)
    edges = np.cumsum([0, *(line.coordinates.shape[1] for line in lines)])
    return [
        line.moved_to(moved[:, start:end])
        for line, (start, end) in zip(lines, pairwise(edges), strict=True)
    ]


def simulated(
    fits: Sequence[Fit],
    families: Sequence[GaussianFamily],
    posterior: Sequence[Draws],
    correlation: Floats,
    rng: np.random.Generator,
) -> list[Future]:
    """The triangles are made a block at a time and not kept, which bounds the memory."""
    count = len(next(iter(posterior[0].values())))
    block = max(1, _CELLS_PER_BLOCK // sum(fit.paid[0, 0].size for fit in fits))
    schedules = [Schedule.of(fit.triangle, fit.paid["development"].values) for fit in fits]
    blocks: list[list[tuple[Floats, Floats, Floats]]] = [[] for _ in fits]
    for first in range(0, count, block):
        shocks = SharedShocks(families, correlation, rng)
        for line, family in enumerate(families):
            draws = {name: each[first : first + block] for name, each in posterior[line].items()}
            paid = family.predict(draws, rng, shocks.of(line)).paid
            if not np.isfinite(paid).all():
                raise ModelError("The joint predictions overflow. Check each line's own fit.")
            flows = schedules[line].by_origin_and_period(paid, 12)
            blocks[line].append(
                (paid[..., -1].copy(), flows.sum(axis=2), _apart(fits[line], flows))
            )
    stacked = (map(np.concatenate, zip(*own, strict=True)) for own in blocks)
    return [Future(ultimate=u, reserve=r, cash_flows=flows) for u, r, flows in stacked]


def paired(
    fits: Sequence[Fit], count: int, correlation: Floats, rng: np.random.Generator
) -> list[Future]:
    rows = [spread_over(len(flat(fit.ultimate)), count, rng) for fit in fits]
    own = [
        totals(flat(fit.reserve)[chosen], fit.triangle.is_future)
        for fit, chosen in zip(fits, rows, strict=True)
    ]
    futures = []
    for fit, chosen, order in zip(fits, rows, copula_orders(own, correlation, rng), strict=True):
        order, is_future = chosen[order], fit.triangle.is_future
        futures.append(
            Future(
                ultimate=reordered(flat(fit.ultimate), order, is_future),
                reserve=reordered(flat(fit.reserve), order, is_future),
                cash_flows=_apart(fit, flat(fit.cash_flows))[order, [0, 1]],
            )
        )
    return futures


def _apart(fit: Fit, flows: Floats) -> Floats:
    is_future = fit.triangle.is_future
    return np.array([~is_future, is_future], dtype=float) @ flows
