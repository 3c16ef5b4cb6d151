"""A fit's simulated futures, seen at the valuation and at each of its anniversaries."""

from collections.abc import Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from bayesres.arrays import Floats
from bayesres.families.draws import count_of, joined
from bayesres.families.protocol import Amounts, Draws, Family
from bayesres.fitting.restated import each_table, is_centred, mean_tables
from bayesres.fitting.result import Fit, family_of, flat
from bayesres.sampling.sampler import pooled

_CELLS_PER_BLOCK = 2_000_000
_CACHED_DRAWS = 2000  # So many stay in the processor's cache, which saves a third of the time.
_MOST_CELLS_KEPT = 2_500_000

_kept: WeakKeyDictionary[Fit, tuple[tuple[int, int], list[Amounts]]] = WeakKeyDictionary()


def completed_triangles(
    fit: Fit, scenarios: int, rng: np.random.Generator, *, anew: bool = False
) -> Iterator[Amounts]:
    """Triangles (scenario, origin, age), a block at a time: the fit's own, and then new ones."""
    stored = Amounts(flat(fit.paid), None if fit.incurred is None else flat(fit.incurred))
    count, block = len(stored.paid), max(1, _CELLS_PER_BLOCK // stored.paid[0].size)
    source = np.resize(rng.permutation(count), scenarios)
    own, new = np.split(source, [0 if anew or is_centred(fit) else count])
    for first in range(0, len(own), block):
        yield stored[own[first : first + block]]
    if len(new):
        family, draws = family_of(fit), pooled(fit.data["posterior"].to_dataset())
        for first in range(0, len(new), block):
            rows = new[first : first + block]
            yield family.predict({name: each[rows] for name, each in draws.items()}, rng)


def triangles_under(
    family: Family, draws: Draws, scenarios: int, rng: np.random.Generator
) -> Iterator[Amounts]:
    """As `completed_triangles`, from other draws than the fit's."""
    source = np.resize(rng.permutation(count_of(draws)), scenarios)
    for rows in np.split(source, range(_CACHED_DRAWS, scenarios, _CACHED_DRAWS)):
        yield family.predict({name: each[rows] for name, each in draws.items()}, rng)


def by_year(fit: Fit, completed: Amounts) -> Amounts:
    """The same amounts as (scenario, year, origin): today first, and settlement last."""
    triangle, ages = fit.triangle, fit.paid["development"].values
    dates = triangle.valuation + 12 * np.arange(fit.cash_flows.sizes["future_year"] + 1)
    reached = np.searchsorted(ages, dates[:, None] - triangle.origin_starts, side="right")

    def at_dates(table: Floats) -> Floats:
        # In this order each year and origin of all scenarios lies together, as regressions want.
        amounts = table.T[reached.T - 1, np.arange(reached.shape[1])[:, None]]
        amounts[reached.T == 0] = 0
        return amounts.T

    paid, incurred = completed.paid, completed.incurred
    return Amounts(at_dates(paid), None if incurred is None else at_dates(incurred))


def futures(fit: Fit, scenarios: int, seed: int) -> Amounts:
    """Cumulative amounts (scenario, year, origin)."""
    return from_one_start(list(yearly_blocks(fit, scenarios, seed)), centre_of(fit))


def yearly_blocks(fit: Fit, scenarios: int, seed: int) -> Iterable[Amounts]:
    """`completed_triangles` by year. A small book's are kept, since a report asks twice."""
    rng = np.random.default_rng([seed, 2])
    blocks = (by_year(fit, block) for block in completed_triangles(fit, scenarios, rng))
    if scenarios * fit.paid[0, 0].size > _MOST_CELLS_KEPT:
        return blocks
    if (kept := _kept.get(fit)) is None or kept[0] != (scenarios, seed):
        kept = _kept[fit] = (scenarios, seed), list(blocks)
    return kept[1]


def centre_of(fit: Fit) -> Amounts | None:
    """The mean amounts (1, year, origin) that new simulations must be given, if not their own."""
    return by_year(fit, mean_tables(fit)[None]) if is_centred(fit) else None


def centred(amounts: Amounts, centre: Amounts | None) -> Amounts:
    return (
        each_table(lambda x, mean: x - x.mean(axis=0) + mean, amounts, centre)
        if centre
        else amounts
    )


def from_one_start(blocks: list[Amounts], centre: Amounts | None) -> Amounts:
    """All scenarios, with today's amounts at their mean where the triangle does not give them."""
    amounts = centred(joined(blocks), centre)
    for table in (amounts.paid, amounts.incurred):
        if table is not None:
            table[:, 0] = table[:, 0].mean(axis=0)
    return amounts
