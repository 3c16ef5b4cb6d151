"""Forecast the past, and see whether the percentiles held."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import cpu_count

from bayesres.errors import InputError
from bayesres.families.spec import unknown_name
from bayesres.files import code_digest, make_folder
from bayesres.fitting.fit import whole
from bayesres.fitting.models import Model, load_model
from bayesres.fitting.storage import fingerprint
from bayesres.studies.cases import Panel, hide_diagonals, panel_cases
from bayesres.studies.executor import digest, run_all
from bayesres.studies.forecasts import Trial, run_case
from bayesres.studies.scores import scores
from bayesres.triangle.data import Triangle

_HIDEABLE = ("incurred", "exposure")


@dataclass(frozen=True, eq=False)
class Backtest:
    """`cases` has a row for each forecast, failed ones too. See docs/backtest.md."""

    model: str
    cases: pd.DataFrame

    def summary(self) -> dict[str, Any]:
        """The scores over all cases and, for a panel, by line and by valuation year."""
        summary = {"model": self.model} | scores(self.cases)
        for name, column in (("by_line", "line"), ("by_year", "as_of")):
            if column in self.cases:
                summary[name] = {str(key): scores(rows) for key, rows in self.cases.groupby(column)}
        return summary


def backtest(
    data: Triangle | Panel,
    model: Model = "auto",
    seed: int = 1,
    *,
    years: int = 3,
    hide: Sequence[str] = (),
    draws: int = 1000,
    chains: int = 4,
    retry: bool = True,
    scenarios: int = 10_000,
    workers: int | None = None,
    store: str | PathLike[str] | None = None,
) -> Backtest:
    """Fit the model as at earlier dates, and score it beside Mack and Merz-Wüthrich.

    Parameters
    ----------
    data
        A Triangle, whose last `years` years are hidden in turn. Or a panel of squares: a long
        table, or its file, with the further columns as_of, company and line.
    hide
        "incurred", "exposure" or both, to see how the model does without them.
    draws, chains, retry
        As in `fit`.
    scenarios
        Of the one-year view. Zero leaves that view out.
    workers
        Processes; by default one for each core. The results do not depend on their number.
    store
        A folder that keeps finished cases, so that an interrupted run resumes.
    """
    hidden = (hide,) if isinstance(hide, str) else tuple(sorted(hide))
    for name in set(hidden) - set(_HIDEABLE):
        raise InputError(unknown_name("column to hide", name, _HIDEABLE))
    trial = Trial(
        model=load_model(model),
        hidden=hidden,
        draws=whole("draws", draws, 10),
        chains=whole("chains", chains, 2),
        retry=retry,
        scenarios=scenarios and whole("scenarios", scenarios, 2),
    )
    processes = cpu_count() if workers is None else whole("workers", workers, 1)
    if isinstance(data, Triangle):
        cases = hide_diagonals(data, whole("years", years, 1))
    else:
        cases = panel_cases(data)
    if store is not None:
        make_folder(Path(store))

    settings = vars(trial) | {"model": trial.model.model_dump(mode="json"), "code": code_digest()}
    tasks = {}
    for case in cases:
        own_seed = int(digest(whole("seed", seed, 0), case.keys)[:12], 16)
        name = digest(settings, own_seed, fingerprint(case.later), case.valuation)
        tasks[name] = partial(run_case, case, trial, own_seed)
    rows = run_all(tasks, processes, None if store is None else Path(store))
    return Backtest(trial.model.name, pd.DataFrame(rows))
