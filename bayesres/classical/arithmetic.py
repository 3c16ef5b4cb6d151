"""Array steps that the chain-ladder methods share."""

import numpy as np
from numpy.typing import ArrayLike

from bayesres.arrays import Bools, Floats, Ints


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """Divide, with `otherwise` where the denominator is zero."""
    top, bottom = np.broadcast_arrays(numerator, denominator)
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom != 0)


def to_ultimate(factors: Floats) -> Floats:
    """The product of the factors from each age on, along the first axis; one at the last age."""
    products = np.ones((len(factors) + 1, *factors.shape[1:]))
    for step in reversed(range(len(factors))):
        products[step] = products[step + 1] * factors[step]
    return products


def last_index(known: Bools) -> Ints:
    """The position of each origin's last known cell, or -1 where it has none."""
    return np.where(known, np.arange(known.shape[1]), -1).max(axis=1)


def has_link(amounts: Floats) -> Bools:
    """Which steps of which origins are known at both ends."""
    return ~np.isnan(np.diff(amounts, axis=1))
