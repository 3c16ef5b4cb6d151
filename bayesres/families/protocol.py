"""What a model family provides, so that one sampler, box, back-test and report serve them all."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bayesres.arrays import Floats, Ints

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from bayesres.families.spec import Parameter, Prior

# Posterior draws by variable, with chains and draws together on the first axis.
type Draws = Mapping[str, Floats]


@dataclass(frozen=True)
class Amounts:
    """Cumulative amounts in the triangle's currency. `incurred` is None if it is not modelled."""

    paid: Floats
    incurred: Floats | None = None

    def __getitem__(self, rows: Any) -> "Amounts":
        return Amounts(self.paid[rows], None if self.incurred is None else self.incurred[rows])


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
    """

    key: Hashable
    variables: Mapping[str, int]
    data: Mapping[str, NDArray[Any]]
    build: Callable[[], "pm.Model"]
    start: Mapping[str, Floats] = field(default_factory=dict)


class NextYear(Protocol):
    """The coming twelve months under each posterior draw.

    A family may have unknowns that only next year can inform, such as its inflation. Each draw is
    then paired with several values of them: these pairs are the columns, a draw's side by side.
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


@runtime_checkable
class WithShocks(Protocol):
    """A family that may have such unknowns."""

    def open_year(self, draws: Draws, rng: np.random.Generator) -> OpenYear: ...


class Family(Protocol):
    """A model applied to one triangle. Making one is quick, and refuses unsuitable data."""

    @property
    def ages(self) -> Ints:
        """The ages of the predicted triangles, in months, up to settlement."""

    @property
    def priors(self) -> Mapping[str, tuple["Parameter", "Prior"]]:
        """The priors in force, by the name of the posterior's variable."""

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What any fit of this kind takes for granted, a sentence each."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What had to be assumed for this triangle in particular."""

    @property
    def has_next_year_unknowns(self) -> bool:
        """Whether `next_year` gains from more than one column for a draw."""

    def program(self) -> Program: ...

    def posterior(self, sampled: Draws) -> "xr.Dataset":
        """The named variables that the other methods read, with a `sample` dimension."""

    def predict(self, draws: Draws, rng: np.random.Generator) -> Amounts:
        """One completed triangle for each draw: (draw, origin, age)."""

    def expected_ultimate(self, draws: Draws) -> Floats:
        """The mean of each origin's ultimate given each draw: (draw, origin)."""

    def simulate_year(self, draws: Draws, rng: np.random.Generator) -> Amounts:
        """The amounts twelve months after the valuation, once for each draw: (draw, origin)."""

    def next_year(self, draws: Draws, rng: np.random.Generator, columns_per_draw: int) -> NextYear:
        """What the box needs to reweight the draws."""

    def after(self, year_end: Amounts) -> Self:
        """The same model once one scenario (origin,) is known, ready to be fitted again."""
