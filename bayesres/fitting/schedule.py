"""When each increment of a predicted triangle falls, and any weighted sum of those increments."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesres.arrays import Bools, Floats, Ints
from bayesres.triangle.data import Column, Triangle

_NUMBERS_PER_BLOCK = 250_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """An entry for each month of each origin's development. It holds no draws.

    A cell's increment is spread evenly over its months, so a sum may begin and end anywhere. It is
    exact where it takes whole cells.

    Attributes
    ----------
    origin, cell
        Positions in the predicted triangles.
    age
        The origin's age at the end of the month.
    month
        Counted from the valuation: 1 is the first after it, and 0 the last before.
    to_come
        Whether the amount follows the origin's latest known one, and so is part of the reserve.
    overdue
        To come, though its date is past, as for an origin whose latest valuation is missing.
        Its `month` is 1.
    """

    origin: Ints
    cell: Ints
    age: Ints
    month: Ints
    to_come: Bools
    overdue: Bools
    cell_months: Ints
    cells_known: Ints
    to_date: Floats | None

    @classmethod
    def of(cls, triangle: Triangle, ages: Ints, column: Column = "paid") -> Self:
        """For predictions of one of the triangle's tables at these ages."""
        starts, valuation = triangle.origin_starts, triangle.valuation
        latest_age, to_date = valuation - starts, None
        if column in triangle.columns:
            latest_age = np.where(np.isnan(triangle.table(column)), 0, triangle.ages).max(axis=1)
            to_date = triangle.latest(column)
        cells_known = np.searchsorted(ages, latest_age, side="right")
        origin, months_before = np.divmod(np.arange(len(starts) * ages[-1]), ages[-1])
        age = months_before + 1
        cell, month = np.searchsorted(ages, age), starts[origin] + age - valuation
        to_come = cell >= cells_known[origin]
        overdue = to_come & (month < 1)
        return cls(
            origin=origin,
            cell=cell,
            age=age,
            month=np.where(overdue, 1, month),
            to_come=to_come,
            overdue=overdue,
            cell_months=np.diff(ages, prepend=0),
            cells_known=cells_known,
            to_date=to_date,
        )

    def period(self, months: int) -> Ints:
        """Each entry's calendar period of this length: 1 is the first after the valuation."""
        return -(-self.month // months)

    def add_up(
        self, cumulative: Floats, weight: Floats | Bools, group: Ints, groups: int
    ) -> Floats:
        """From triangles (draw, origin, age) to the weighted sums of entries (draw, group)."""
        from scipy import sparse  # Slow to import, and a bootstrap needs nothing else of SciPy.

        origins, edges = len(self.cells_known), len(self.cell_months) + 1
        taken = np.flatnonzero(weight)
        cell_end = (self.origin * edges + self.cell + 1)[taken]
        by_cell = sparse.csr_array(
            (weight[taken].astype(float), (cell_end, group[taken])), (origins * edges + 1, groups)
        )
        by_cell.data /= np.r_[1, self.cell_months][by_cell.tocoo().coords[0] % edges]
        # Summed by parts, only the amounts at which the weight changes have to be read.
        by_edge = by_cell[:-1] - by_cell[1:]
        is_read = (np.diff(by_edge.indptr) > 0) & (np.arange(origins * edges) % edges > 0)
        known = np.zeros(groups)
        if self.to_date is not None:
            latest = np.arange(origins) * edges + self.cells_known
            known, is_read[latest] = self.to_date @ by_edge[latest], False
        read = np.flatnonzero(is_read)
        weights, columns = by_edge[read].T.tocsr(), read - read // edges - 1

        amounts = cumulative.reshape(len(cumulative), -1)
        sums = np.empty((len(amounts), groups))
        block = max(1, _NUMBERS_PER_BLOCK // max(len(read), 1))
        for first in range(0, len(amounts), block):
            rows = slice(first, first + block)
            sums[rows] = (weights @ amounts[rows].take(columns, axis=1).T).T + known
        return sums

    def by_origin_and_period(self, cumulative: Floats, months: int) -> Floats:
        """What is to come, in calendar periods of this length: (draw, origin, future period)."""
        period, origins = self.period(months), len(self.cells_known)
        periods = max(int(period.max()), 1)
        group = self.origin * periods + period - 1
        sums = self.add_up(cumulative, self.to_come, group, origins * periods)
        return sums.reshape(-1, origins, periods)
