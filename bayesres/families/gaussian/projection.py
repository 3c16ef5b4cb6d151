"""Carry the tables forward from what is known, for many draws at once."""

from dataclasses import dataclass, fields
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from bayesres.arrays import Floats, Ints
from bayesres.families.draws import Independent
from bayesres.families.gaussian.cells import Law, simulated
from bayesres.families.gaussian.layout import Layout, last_known
from bayesres.families.gaussian.steps import Linkage, Steps, Tables
from bayesres.families.protocol import Chance


@dataclass(frozen=True, kw_only=True)
class Position:
    """Where some origins stand: each table's last edge (origin,) and amount ([draw,] origin)."""

    origin: Ints
    paid_edge: Ints
    incurred_edge: Ints
    paid: Floats
    incurred: Floats

    @classmethod
    def latest(cls, layout: Layout, origin: Ints) -> Self:
        paid_edge, incurred_edge = (
            last_known(table)[origin, -1] for table in (layout.paid, layout.incurred)
        )
        return cls(
            origin=origin,
            paid_edge=paid_edge,
            incurred_edge=incurred_edge,
            paid=layout.paid[origin, paid_edge],
            incurred=layout.incurred[origin, incurred_edge],
        )

    def of(self, chosen: Ints) -> Self:
        return type(self)(**{f.name: getattr(self, f.name)[..., chosen] for f in fields(self)})

    def steps_to(self, edge: Ints) -> Steps:
        return Steps(
            origin=self.origin,
            paid_from=self.paid_edge,
            paid_to=edge,
            incurred_from=self.incurred_edge,
            incurred_to=edge,
            case_before=self.incurred - self.paid,
        )

    def moved(self, edge: Ints, law: Law, chance: Chance | None) -> Self:
        """The position after a step: a random one or, with no chance, the expected one."""
        paid, incurred = law.paid_mean, law.incurred_mean
        if chance is not None:
            shock = partial(chance.cells, draws=len(paid), origin=self.origin, edge=edge)
            paid, incurred = simulated(law, self.incurred - self.paid, shock)
        paid = self.paid + paid
        incurred = paid if incurred is None else self.incurred + incurred
        if not edge.all():  # An origin that has yet to begin took an empty step.
            paid, incurred = (np.where(edge > 0, each, 0) for each in (paid, incurred))
        return type(self)(
            origin=self.origin, paid_edge=edge, incurred_edge=edge, paid=paid, incurred=incurred
        )


def advance(
    tables: Tables,
    linkage: Linkage | None,
    start: Position,
    edge: Ints,
    chance: Chance | None = None,
) -> Position:
    return start.moved(edge, tables.law(start.steps_to(edge), linkage), chance)


def complete(
    tables: Tables,
    linkage: Linkage | None,
    layout: Layout,
    rng: np.random.Generator,
    chance: Chance | None = None,
) -> tuple[Floats, Floats]:
    """Paid and incurred (draw, origin, edge), with every unknown cell simulated.

    The future's shocks come from `chance`, if that is given.
    """
    chance = chance or Independent(rng)
    draws, edges = len(tables.ultimate), len(layout.edges)
    # Edges come first while the tables are filled, which keeps each step's cells together.
    paid, incurred = (
        np.repeat(np.nan_to_num(table).T[:, None], draws, axis=1)
        for table in (layout.paid, layout.incurred)
    )
    latest = Position.latest(layout, layout.active)
    resumes = np.maximum(latest.paid_edge, latest.incurred_edge) + 1
    for edge in range(int(resumes.min()), edges):
        before = np.flatnonzero(resumes < edge)
        origin, previous = layout.active[before], np.full(len(before), edge - 1)
        under_way = Position(
            origin=origin,
            paid_edge=previous,
            incurred_edge=previous,
            paid=paid[edge - 1][:, origin],
            incurred=incurred[edge - 1][:, origin],
        )
        for start in (under_way, latest.of(np.flatnonzero(resumes == edge))):
            end = advance(tables, linkage, start, np.full(len(start.origin), edge), chance)
            paid[edge][:, end.origin], incurred[edge][:, end.origin] = end.paid, end.incurred
    incurred[-1] = paid[-1]

    paid, incurred = (np.moveaxis(table, 0, -1) for table in (paid, incurred))
    for origin, resume in zip(layout.active, resumes, strict=True):
        _fill_gaps(tables, origin, layout.paid[origin, :resume], paid[:, origin], rng, False)
        if linkage:
            known = layout.incurred[origin, :resume]
            _fill_gaps(tables, origin, known, incurred[:, origin], rng, True)
    return paid, incurred


def _fill_gaps(
    tables: Tables,
    origin: int,
    known: Floats,
    amounts: Floats,
    rng: np.random.Generator,
    is_incurred: bool,
) -> None:
    """Simulate the unknown cells of the past, given the sum that each run of them must reach."""
    pattern = tables.pattern
    own_variance = pattern.incurred_variance if is_incurred else pattern.paid_variance
    fixed = np.append(np.flatnonzero(~np.isnan(known)), len(known))
    for start, end in pairwise(fixed):
        if end - start == 1:
            continue
        edges, origins = np.arange(start, end + 1), np.full(end - start + 1, origin)
        mean = tables.paid(origins[1:], edges[:-1], edges[1:])
        if is_incurred:
            mean = mean + np.diff(tables.case(origins, edges))
        variance = -np.diff((own_variance + pattern.late_variance)[:, edges])
        variance = variance * tables.noise_volume[:, origin, None]
        cells = mean + np.sqrt(variance) * rng.standard_normal(mean.shape)
        shortfall = amounts[:, end] - amounts[:, start] - cells.sum(axis=1)
        cells += variance * (shortfall / variance.sum(axis=1))[:, None]
        amounts[:, start + 1 : end] = amounts[:, start, None] + cells.cumsum(axis=1)[:, :-1]
