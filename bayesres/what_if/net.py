"""Net best estimates in later years, and the one-year losses and SCRs that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from bayesres.arrays import Floats
from bayesres.capital.risk_measures import SCR_LEVEL, error_of_mean
from bayesres.what_if.conditional import Expectation, expectation, relative_sizes
from bayesres.what_if.gross import Gross
from bayesres.what_if.programme import Account

# From gross estimates (..., group) to a net one.
type Valuation = Callable[[Floats], Floats]

# Later years count only in the risk margin, as averages, so their tables can be coarser.
_FIRST_TABLE = {"points": 121, "most_futures": 2500}
_LATER_TABLE = {"points": 29, "most_futures": 400}
_OPENING_STATES = 40
# The one-year and ultimate views may differ this much, in standard deviations of the ultimate,
# beyond their simulation error. The first is mended in silence; no more than the second is mended.
_USUAL_GAP, _MOST_SHIFT = 0.03, 0.25


@dataclass(frozen=True, eq=False)
class Net:
    """Some of a scenario's accounts together. With no treaties on them, they are gross."""

    gross: Gross
    accounts: list[Account]
    warnings: list[str] = field(default_factory=list)

    def losses(self) -> Floats:
        """Minus the CDR in each scenario of the one-year view, in today's money."""
        value = self._valuation(self.accounts, 1)
        # Today's estimate is the mean of next year's, but any bias in the gross result stays.
        opening = value(self._unbiased_closing).mean(axis=0)
        return (value(self.gross.opening + self.gross.losses) - opening)[:, 1]

    def later_scr(self) -> Floats:
        """The expected SCR at the start of the second year and after, in today's money.

        Near a layer the SCR depends on where the year begins. So each of a spread of opening
        states meets all the simulated years, sized for it, and their quantiles are averaged.
        """
        groups = [group for account in self.accounts for group in account.groups]
        states = _OPENING_STATES if any(x.has_layers for x in self.accounts) else 1
        estimates = self.gross.estimates
        capital = np.zeros(len(estimates) - 2)
        for year in range(1, len(estimates) - 1):
            opening, rises = estimates[year], estimates[year + 1] - estimates[year]
            total, rise = (each[:, groups, 0].sum(axis=1) for each in (opening, rises))
            if np.ptp(rise) <= 1e-9 * np.abs(total).max():
                continue
            sizes, value = relative_sizes(total, rise), self._valuation(self.accounts, year + 1)
            shapes = rises / sizes[:, None, None]
            for alike in np.array_split(np.argsort(total, kind="stable"), states):
                closing = value(opening[alike[len(alike) // 2]] + sizes[alike].mean() * shapes)
                losses = closing[:, 1] - closing[:, 1].mean()
                capital[year - 1] += max(float(np.quantile(losses, SCR_LEVEL)), 0) / states
        return capital

    @property
    def _unbiased_closing(self) -> Floats:
        return self.gross.opening + self.gross.losses - self.gross.losses.mean(axis=0)

    def _valuation(self, accounts: list[Account], year: int) -> Valuation:
        parts = [self._of_account(account, year) for account in accounts]
        return lambda gross: sum((part(gross) for part in parts[1:]), parts[0](gross))

    def _of_account(self, account: Account, year: int) -> Valuation:
        def own_group(gross: Floats) -> Floats:
            return gross[..., account.groups[0], :]

        subject = self._valuation(account.inner, year) if account.inner else own_group
        if not account.has_layers:
            return lambda gross: account.retained * subject(gross)
        saved = expectation(
            account.saved_by_layers,
            account.subject(self.gross.futures),
            subject(self.gross.estimates[year])[:, 0],
            self.gross.discount,
            spread=self.gross.unknown_after_a_year[account.groups[0]] if year == 1 else 1.0,
            **(_FIRST_TABLE if year == 1 else _LATER_TABLE),
        )
        shift = self._shift(account, saved, subject(self._unbiased_closing)) if year == 1 else 0.0

        def net(gross: Floats) -> Floats:
            estimate = subject(gross) + shift
            return account.retained * estimate - saved(estimate[..., 0])

        return net

    def _shift(self, account: Account, saved: Expectation, closing: Floats) -> float:
        """The move of all the closing estimates that makes their net mean the net ultimate's.

        The two come from different simulations. Moving the gross estimate, and not the net one,
        keeps the net estimate within the bounds that the treaties set.
        """
        subject = account.subject(self.gross.drawn)
        target, spread = account.keep(subject)[:, -1].mean(), subject[:, -1].std()

        def gap(shift: float) -> float:
            moved = closing[:, 0] + shift
            return float((account.retained * moved - saved(moved)[:, 0]).mean() - target)

        if abs(gap(0)) <= 1e-9 * (spread + abs(target)):
            return 0.0
        noise = error_of_mean(account.saved_by_layers(subject)[:, -1])
        if abs(gap(0)) > 4 * noise + _USUAL_GAP * spread:
            self.warnings.append(
                "The net one-year figures are doubtful: the one-year view and the simulated "
                f"ultimates differ by {abs(gap(0)):,.6g} on a layer's expected recoveries."
            )
        reach = _MOST_SHIFT * spread
        return brentq(gap, -reach, reach) if gap(-reach) * gap(reach) < 0 else 0.0
