"""The best estimate in every future year, by least-squares Monte Carlo.

Reweighting collapses after a year or two, as each year adds unknowns of its own. But a best
estimate is a conditional mean, so what each simulated future has yet to pay can be regressed on
what that future has shown so far. Each scenario is estimated from the others alone, so it cannot
see its own outcome.
"""

from itertools import pairwise

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.families.protocol import Amounts
from bayesres.triangle.data import Triangle

_FOLDS = 8
_RIDGE = 1e-7  # Some features are exact sums of others.
_OLDEST_BAND = 11
_WILDEST = 0.0005
# Bad news beyond these standard deviations gets a slope of its own: it is more likely to last.
_BENDS = (0.0, 1.5)


def bands_of(triangle: Triangle) -> Ints:
    """A band for each origin, from 0: a year of origins, or all the oldest, or all to come."""
    years_old = np.clip((triangle.valuation - 1 - triangle.origin_starts) // 12, -1, _OLDEST_BAND)
    return np.unique(-years_old, return_inverse=True)[1]


def in_bands(amounts: Amounts, bands: Ints) -> Amounts:
    if np.array_equal(bands, np.arange(len(bands))):
        return amounts
    members = np.eye(bands.max() + 1)[bands]
    incurred = amounts.incurred
    return Amounts(amounts.paid @ members, None if incurred is None else incurred @ members)


def tamed(amounts: Amounts) -> Amounts:
    """With each year's payments and case reserves capped, far beyond the SCR's level.

    Under heavy tails one wild future can set a late year's slopes, and so add noise to all others.
    """

    def capped(table: Floats) -> Floats:
        # As np.quantile, which takes five times as long.
        beyond, share = divmod(_WILDEST * (len(table) - 1), 1)
        ordered = np.sort(table, axis=0)
        ends = (each[int(beyond) :] for each in (ordered, ordered[::-1]))
        low, high = (end[0] + share * (end[1] - end[0]) for end in ends)
        return np.minimum(np.maximum(table, low, out=ordered), high, out=ordered)

    payments = amounts.paid.copy(order="K")
    payments[:, 1:] -= amounts.paid[:, :-1]
    paid = np.cumsum(capped(payments), axis=1, out=payments)
    incurred = amounts.incurred
    return Amounts(paid, None if incurred is None else paid + capped(incurred - amounts.paid))


def band_reserves(amounts: Amounts) -> Floats:
    """Estimated reserves, from cumulative amounts by band. Both are (scenario, year, band)."""
    paid, reserves = amounts.paid, _todays_reserves(amounts)
    for year in range(1, paid.shape[1] - 1):
        unpaid = paid[:, -1] - paid[:, year]
        design = _design(np.hstack(_features(amounts, reserves, year)))
        closing = paid[:, year].sum(axis=1) + held_out(design, unpaid.sum(axis=1))
        news = closing - (paid[:, year - 1] + reserves[:, year - 1]).sum(axis=1)
        bends = np.array([np.maximum(news - bend * news.std(), 0) for bend in _BENDS]).T
        of_bends = _design(bends, np.abs(paid[0, year]).max())[:, 1:]
        reserves[:, year] = held_out(np.hstack([design, of_bends]), unpaid)
    return reserves


def first_year_totals(amounts: Amounts, year_end: Amounts, counted: Ints) -> Floats:
    """The closing totals of these bands that `band_reserves` would give other year-end amounts."""
    paid = amounts.paid
    unpaid = paid[:, -1] - paid[:, 1]

    def with_others(own: Floats, others: Floats) -> Floats:
        return np.concatenate([own[:, 1], others])

    tables = [with_others(paid, year_end.paid)]
    if amounts.incurred is not None and year_end.incurred is not None:
        tables.append(with_others(amounts.incurred, year_end.incurred))

    def predicted(features: Floats, targets: Floats) -> Floats:
        design = _design(features)
        known = design[: len(targets)]
        return design @ np.linalg.solve(known.T @ known + _ridge(known), known.T @ targets)

    features = np.hstack(tables)
    news = tables[0].sum(axis=1) + predicted(features, unpaid.sum(axis=1))
    news -= news[: len(paid)].mean()
    bends = [np.maximum(news - bend * news[: len(paid)].std(), 0) for bend in _BENDS]
    reserve = predicted(np.column_stack([features, *bends]), unpaid[:, counted].sum(axis=1))
    return year_end.paid[:, counted].sum(axis=1) + reserve[len(paid) :]


def origin_reserves(amounts: Amounts, bands: Ints) -> Floats:
    """The same by origin. One that shares a band follows the band's estimate and its own news."""
    of_bands, reserves = band_reserves(in_bands(amounts, bands)), _todays_reserves(amounts)
    alone = np.bincount(bands)[bands] == 1
    reserves[..., alone] = of_bands[..., bands[alone]]
    for year in range(1, reserves.shape[1] - 1):
        unpaid = amounts.paid[:, -1] - amounts.paid[:, year]
        own = _features(amounts, reserves, year)
        for origin in np.flatnonzero(~alone):
            band = of_bands[:, year - 1 : year + 1, bands[origin]]
            features = np.column_stack([band, *(each[:, origin] for each in own)])
            reserves[:, year, origin] = held_out(_design(features), unpaid[:, origin])
    return reserves


def _todays_reserves(amounts: Amounts) -> Floats:
    reserves = np.zeros_like(amounts.paid)
    reserves[:, 0] = amounts.paid[:, -1].mean(axis=0) - amounts.paid[:, 0]
    return reserves


def _features(amounts: Amounts, reserves: Floats, year: int) -> list[Floats]:
    """Both tables now and a year ago, and the reserve then, which stands for all that is older."""
    tables = [amounts.paid] + ([] if amounts.incurred is None else [amounts.incurred])
    now = [table[:, year] for table in tables]
    return [*now, *(table[:, year - 1] for table in tables), reserves[:, year - 1]]


def _design(features: Floats, size: float = 0) -> Floats:
    """A constant, and the standardised features that vary by more than rounding at this size."""
    centred = features - features.mean(axis=0)
    spread = np.sqrt(np.einsum("sf,sf->f", centred, centred) / len(centred))
    varies = spread > 1e-9 * (size or np.abs(features[0]).max())
    design = np.ones((len(features), 1 + varies.sum()), order="F")
    np.divide(centred if varies.all() else centred[:, varies], spread[varies], out=design[:, 1:])
    return design


def _ridge(design: Floats) -> Floats:
    return np.diag(_RIDGE * len(design) * (np.arange(design.shape[1]) > 0))


def held_out(design: Floats, targets: Floats) -> Floats:
    """Least squares, each fold of scenarios predicted by a fit to the others."""
    edges = np.linspace(0, len(design), _FOLDS + 1).astype(int)
    folds = [(design[start:end], targets[start:end]) for start, end in pairwise(edges)]
    squares = np.array([x.T @ x for x, _ in folds])
    products = np.array([x.T @ y for x, y in folds])
    all_squares, all_products = squares.sum(axis=0) + _ridge(design), products.sum(axis=0)
    return np.concatenate(
        [
            x @ np.linalg.solve(all_squares - square, all_products - product)
            for (x, _), square, product in zip(folds, squares, products, strict=True)
        ]
    )
