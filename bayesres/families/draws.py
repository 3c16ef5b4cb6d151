"""Draws a block at a time, their shocks, and the amounts that come of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.families.protocol import Amounts, Draws, Family, WithShocks

_NUMBERS_PER_BLOCK = 2_000_000
SMALL_BOOK_CELLS = 1000  # Some twenty-five years of yearly origins.


@dataclass(frozen=True)
class Independent:
    """The `Chance` of a line that stands alone."""

    rng: np.random.Generator

    def cells(self, table: str, draws: int, origin: Ints, edge: Ints) -> Floats:
        return self.rng.standard_normal((draws, len(origin)))

    def calendar(self, index: str, draws: int, years: int) -> Floats:
        return self.rng.standard_normal((draws, years))


def joined(blocks: list[Amounts]) -> Amounts:
    return blocks[0].joined(blocks)


def count_of(draws: Draws) -> int:
    return len(next(iter(draws.values())))


def in_blocks(draws: Draws, numbers_per_draw: int) -> Iterator[Draws]:
    """The draws a few at a time, which bounds the working memory."""
    size = max(1, _NUMBERS_PER_BLOCK // numbers_per_draw)
    for first in range(0, count_of(draws), size):
        yield {name: each[first : first + size] for name, each in draws.items()}


def at_ages(completed: Amounts, ages: Ints, due: Ints) -> Amounts:
    """From triangles on these ages, the amounts (draw, origin) by the age due for each origin."""
    end = np.searchsorted(ages, due, side="right") - 1
    cells, begun = completed[:, np.arange(len(end)), end], end >= 0
    incurred = None if cells.incurred is None else np.where(begun, cells.incurred, 0.0)
    return Amounts(np.where(begun, cells.paid, 0.0), incurred)


def is_quick(family: Family) -> bool:
    """Whether it is Gaussian on a small book: any step takes a second or so, in our code alone."""
    return isinstance(family, WithShocks) and family.cells <= SMALL_BOOK_CELLS
