"""What a model family provides, so that one sampler, box, back-test and report serve them all.

Every family is a `Family`, and either `Sampled` or `Algorithmic`. The protocols after those are
optional. Code asks what a family can do, by `isinstance` with a protocol, and never what it is.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bayesres.arrays import Bools, Floats, Ints
from bayesres.errors import ModelError
from bayesres.families.known_cells import KnownCells
from bayesres.families.priors import Parameter, Prior
from bayesres.triangle.data import Column

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayesres.classical.box import Algorithm

# Posterior draws by variable, with chains and draws together on the first axis.
type Draws = Mapping[str, Floats]
# What a cell's shock moves: a table, or the size of the noise in both.
type CellShock = Column | Literal["scale"]


@dataclass(frozen=True)
class Amounts:
    """Cumulative amounts in the triangle's currency. `incurred` is None if it is not modelled."""

    paid: Floats
    incurred: Floats | None = None

    def __getitem__(self, rows: Any) -> "Amounts":
        return Amounts(self.paid[rows], None if self.incurred is None else self.incurred[rows])

    @classmethod
    def joined(cls, blocks: list[Any]) -> "Amounts":
        incurred = [block.incurred for block in blocks if block.incurred is not None]
        paid = np.concatenate([block.paid for block in blocks])
        return Amounts(paid, np.concatenate(incurred) if incurred else None)


@dataclass(frozen=True)
class Program:
    """A PyMC model apart from its data, so that one compilation serves many triangles.

    Attributes
    ----------
    key
        Equal, and with the same repr, for programs that differ only in data and lengths.
    variables
        The length of each free variable. All are vectors, sampled on PyMC's unconstrained scale.
    data
        Arrays of 64-bit floats or integers. A length that varies must come from these.
    build
        Makes the model, with a `pm.Data` for each entry of `data`.
    start
        Rough unconstrained values of the variables. Those left out start at zero.
    is_near_normal
        Whether the posterior has one peak, whose curvature is a sound first guess at its shape.
    """

    key: Hashable
    variables: Mapping[str, int]
    data: Mapping[str, NDArray[Any]]
    build: Callable[[], "pm.Model"]
    start: Mapping[str, Floats] = field(default_factory=dict)
    is_near_normal: bool = False
    centring: "Centring | None" = None


class Centring(Protocol):
    """A program in other coordinates, which are fitted to the data to suit the sampler."""

    @property
    def program(self) -> Program: ...

    @property
    def is_linear(self) -> Bools:
        """Which entries of its variables, end to end, are nearly normal given the others."""

    def refitted(self, centre: Draws, variances: Draws) -> Self:
        """From the posterior's mode or mean, and the variances of those entries there."""

    def moved_to(self, other: Self, positions: Draws) -> dict[str, Floats]:
        """The same points in another's coordinates."""

    def standard(self, positions: Draws) -> dict[str, Floats]:
        """The original program's variables."""


class NextYear(Protocol):
    """The coming twelve months under each posterior draw.

    A column is a draw, paired with a value of any unknowns that only next year can inform.
    """

    def log_weights(self, year_end: Amounts) -> Floats:
        """How likely each scenario (scenario, origin) is in each column: (scenario, column).

        A term may be left out if it is the same for all columns.
        """

    def expected_ultimate(self, year_end: Amounts, weights: Floats) -> Floats:
        """The closing best estimate (scenario, origin), for weights whose rows add up to one."""


class OpenYear(Protocol):
    """The coming twelve months with the unknowns that only they can inform left open."""

    def fitted_to(self, year_end: Amounts) -> NextYear:
        """For these scenarios alone: one column for a draw, with the unknowns integrated out."""


class YearByDraw(NextYear, Protocol):
    def closing_totals(self, year_end: Amounts, counted: Bools) -> Floats:
        """The mean total ultimate of these origins, given each column: (scenario, column)."""


class Chance(Protocol):
    """Where a simulation gets its standard normal shocks. A portfolio's lines share theirs."""

    def cells(self, table: CellShock, draws: int, origin: Ints, edge: Ints) -> Floats:
        """Shocks (draw, step) of the steps that take these origins to these edges."""

    def calendar(self, index: str, draws: int, years: int) -> Floats:
        """Shocks (draw, future year) of a calendar index."""


class YearSimulator(Protocol):
    def __call__(self, rng: np.random.Generator, chance: Chance | None = None) -> Amounts:
        """`simulate_year` for draws that were given beforehand."""


class Family(Protocol):
    """A model applied to one triangle. Making one is quick, and refuses unsuitable data."""

    @property
    def ages(self) -> Ints:
        """The ages of the predicted triangles, in months, up to settlement."""

    @property
    def cells(self) -> int:
        """How many cells one prediction draws."""

    @property
    def columns(self) -> tuple[Column, ...]:
        """The tables that the model learns from."""

    @property
    def priors(self) -> Mapping[str, tuple[Parameter, Prior]]:
        """The priors in force, by the name of the posterior's variable."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What any fit of this kind takes for granted, a sentence each."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What had to be assumed for this triangle in particular."""

    def predict(self, draws: Draws, rng: np.random.Generator) -> Amounts:
        """One completed triangle for each draw: (draw, origin, age)."""

    def expected_ultimate(self, draws: Draws) -> Floats:
        """The mean of each origin's ultimate given each draw: (draw, origin)."""


@runtime_checkable
class Sampled(Family, Protocol):
    """Its draws are from a posterior, whose mean is the best estimate, today and in a year."""

    @property
    def has_next_year_unknowns(self) -> bool:
        """Whether next year has unknowns that no draw holds, such as its inflation."""

    def program(self) -> Program: ...

    def posterior(self, sampled: Draws) -> "xr.Dataset":
        """The named variables that the other methods read, with a `sample` dimension."""

    def simulate_year(self, draws: Draws, rng: np.random.Generator) -> Amounts:
        """The amounts twelve months after the valuation, once for each draw: (draw, origin)."""

    def next_year(self, draws: Draws, rng: np.random.Generator) -> NextYear:
        """What the box needs to reweight the draws."""

    def after(self, year_end: Amounts) -> Self:
        """The same model once one scenario (origin,) is known, ready to be fitted again."""


@runtime_checkable
class Algorithmic(Family, Protocol):
    """It simulates with no posterior, so a draw is only a number. An algorithm sets the reserve."""

    @property
    def counterpart(self) -> str:
        """The name of the Bayesian model that is most like it."""

    def with_algorithm(self, algorithm: "Algorithm") -> Self: ...

    def opening_ultimates(self) -> Floats: ...

    def closing_ultimates(self, completed: Amounts, year: int = 1) -> Floats:
        """The algorithm's ultimates (draw, origin), `year` years into the predicted triangles."""

    def rerun(self, scenarios: int, rng: np.random.Generator) -> tuple[Amounts, Floats]:
        """New scenarios: their amounts after a year, and the algorithm's ultimates then."""


@runtime_checkable
class CellByCell(Protocol):
    """Its likelihood has a term for each known cell, which gives residuals and their checks."""

    def known_cells(self, draws: Draws) -> list[KnownCells]:
        """For each table that the model fits."""


@runtime_checkable
class LeavesOut(CellByCell, Protocol):
    """Cells, by origin and age in months, can leave its likelihood. The amounts to date stay."""

    def can_leave_out(self, origin: Ints, age: Ints) -> Bools:
        """Of all the fitted cells: not, say, the only one behind a parameter with a flat prior."""

    def without(self, origin: Ints, age: Ints) -> Family | None:
        """The model ready to be fitted again, or None if it cannot spare all those cells."""


@runtime_checkable
class ScalesPriors(Protocol):
    """Its priors in force are not simply the model file's `[priors]`, so it changes them itself."""

    def with_priors(self, priors: Mapping[str, Prior]) -> Self: ...


@runtime_checkable
class WeighsPriors(Protocol):
    """Its priors may be of any distribution, so it gives their densities itself."""

    def log_priors(self, draws: Draws) -> dict[str, Floats]: ...

    def with_powers(self, names: Sequence[str], power: float) -> Family:
        """The model with those priors' densities raised to a power."""


@runtime_checkable
class StoresMore(Protocol):
    @property
    def to_store(self) -> Mapping[str, Any]:
        """Values of its spec's fields that results must keep, though no model file holds them."""


@runtime_checkable
class DrawByDraw(Sampled, Protocol):
    """It integrates no parameter out, so other weights on its draws give another posterior."""

    def year_by_draw(
        self, draws: Draws, rng: np.random.Generator, columns_per_draw: int
    ) -> YearByDraw:
        """As `next_year`, with several columns side by side for each draw."""


@runtime_checkable
class WithShocks(Protocol):
    """Its future is made from normal shocks to cells and calendar years, which can be given."""

    def predict(self, draws: Draws, rng: np.random.Generator, chance: Chance) -> Amounts: ...

    def simulate_year(self, draws: Draws, rng: np.random.Generator, chance: Chance) -> Amounts: ...

    def many_years(self, draws: Draws) -> YearSimulator: ...

    def open_year(self, draws: Draws, rng: np.random.Generator) -> OpenYear: ...


@runtime_checkable
class Redraws(Protocol):
    def redrawing(self, draws: Draws) -> Callable[[np.random.Generator], Draws]:
        """These draws again and again, with new values of what the sampler integrated out."""


@runtime_checkable
class WithSurges(Protocol):
    """Its calendar effects may have rare surges, whose weight can be changed or taken away."""

    @property
    def has_surges(self) -> bool: ...

    def surges_in_words(self, draws: Draws) -> str: ...

    def surge_once_in(self, years: float, draws: Draws) -> float:
        """The rise in payment levels that a surge reaches so rarely."""

    def with_surges_scaled(self, draws: Draws, factor: float) -> Draws:
        """The same parameters and the same past, with the surges' weight times this."""

    def log_density_of_calendar(self, draws: Draws) -> Floats:
        """Of each draw's past calendar effects: the only term of the posterior with the surges."""

    def surge_priors(self, factor: float) -> dict[str, Prior]:
        """The priors in force, with the surges' weight times this."""

    def with_priors(self, priors: Mapping[str, Prior]) -> Family: ...


@runtime_checkable
class WithoutProcess(Protocol):
    """It has no posterior, but can simulate the error in its estimates alone."""

    def year_without_process(self, scenarios: int, rng: np.random.Generator) -> Amounts:
        """The amounts (scenario, origin) expected in a year, given each scenario's parameters."""


@runtime_checkable
class Joinable(WithShocks, Protocol):
    """Its known steps have a normal law too, so a portfolio's lines can have one joint model."""

    def known_law(self, draws: Draws) -> Any: ...


@runtime_checkable
class WithNewLosses(Protocol):
    """It predicts losses yet to occur from their exposure, whatever their origin has paid."""

    @property
    def origins_vary(self) -> bool:
        """Whether each origin has a loss ratio of its own."""

    def without_amounts(self, origin: int) -> Family: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class APriori:
    """An origin's loss ratio as expected before its own claims are seen."""

    origin: int
    label: str
    prior: Prior
    worth: Floats  # What a unit paid in each cell adds to the loss ratio.
    said: str  # The assumption, in words.


@runtime_checkable
class TakesLossRatios(Protocol):
    def with_loss_ratios(self, ratios: Sequence[APriori]) -> Family:
        """The model with these in place of what it would expect of those origins."""


@runtime_checkable
class WeighsPayments(Protocol):
    """It knows its expected payments age by age, which a selected tail or inflation needs."""

    def with_weights(self, weights: Floats) -> Family:
        """The model whose best estimates count each payment to come (origin, cell) so often."""


def integrates_shocks(family: Sampled) -> TypeGuard[WithShocks]:
    """Whether next year has calendar shocks, which the family integrates out."""
    return isinstance(family, WithShocks) and family.has_next_year_unknowns


def sampled(family: Family) -> Sampled:
    if not isinstance(family, Sampled):
        raise ModelError("This model has no posterior to sample or reweight.")
    return family
