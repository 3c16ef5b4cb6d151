"""How long, and how carefully, NUTS runs."""

from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

from bayesres.errors import InputError

type NutsSampler = Literal["nutpie", "pymc", "numpyro", "blackjax"]


@dataclass(frozen=True, kw_only=True)
class Sampler:
    chains: int = 4
    draws: int = 1000
    tune: int = 400
    target_accept: float = 0.9
    thin: int = 1
    nuts_sampler: NutsSampler = "nutpie"

    def run_by(self, nuts_sampler: NutsSampler) -> Self:
        if nuts_sampler not in (names := get_args(NutsSampler.__value__)):
            raise InputError(f"nuts_sampler is one of {', '.join(names)}, not {nuts_sampler!r}.")
        # The others take longer than nutpie to learn the posterior's shape.
        tune = self.tune if nuts_sampler == "nutpie" else 1000
        return replace(self, nuts_sampler=nuts_sampler, tune=tune)

    def centred(self) -> Self:
        """For a program whose chains start round and in the right place."""
        return (
            replace(self, tune=300, target_accept=0.85) if self.nuts_sampler == "nutpie" else self
        )

    def safer(self) -> Self:
        """Smaller steps and longer chains, thinned to the same number of draws."""
        return replace(self, tune=2 * self.tune, target_accept=0.97, thin=2)
