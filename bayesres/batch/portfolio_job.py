"""The main job for several lines: checked as a whole, and then fitted line by line."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import xarray as xr

from bayesres.arrays import Floats
from bayesres.batch.job import Job
from bayesres.capital.checks import confidence
from bayesres.capital.risk_measures import require_samples
from bayesres.errors import ModelError
from bayesres.families.draws import is_quick
from bayesres.families.spec import ModelSpec
from bayesres.fitting.fit import fit
from bayesres.fitting.origin_rows import OriginRows
from bayesres.portfolios.correlation import correlation_matrix
from bayesres.portfolios.correlation_text import read_correlation
from bayesres.portfolios.dependence import check_lines
from bayesres.portfolios.joining import portfolio
from bayesres.portfolios.one_year import one_year
from bayesres.portfolios.portfolio import Portfolio
from bayesres.portfolios.remarks import about_line, for_each_line
from bayesres.portfolios.settings import Method, PortfolioSettings
from bayesres.portfolios.tables import (
    each_table,
    for_the_whole,
    with_tables,
    with_the_whole,
    without_amounts,
)
from bayesres.triangle.data import Triangle


@dataclass(frozen=True, kw_only=True)
class PortfolioJob:
    job: Job
    triangles: Mapping[str, Triangle]
    specs: Mapping[str, ModelSpec]
    correlation: Floats | None
    quantile: float
    method: Method
    learn: bool
    at_once: bool  # Whether the lines are fitted side by side.

    @classmethod
    def checked(
        cls,
        triangles: Mapping[str, Triangle],
        job: Job,
        correlation: str | None = None,
        quantile: float | None = None,
        learn: bool | None = None,
    ) -> Self:
        """Refuse all that can be refused without sampling. The arguments override the model's."""
        settings, names = PortfolioSettings.of(job.spec), list(triangles)
        given = (
            settings.correlation if correlation is None else read_correlation(correlation, names)
        )
        matrix = correlation_matrix(given, names)
        level = settings.quantile if quantile is None else confidence(quantile, "--quantile")
        require_samples(job.all_draws, level)
        job.check_keys()
        whole = replace(job, spec=for_the_whole(job.spec))
        whole.check_keys()
        shared, specs, families = without_amounts(job.spec), {}, []
        for name, spec in settings.specs(shared, names).items():
            with about_line(name):
                own = _without_unsuited(replace(job, spec=spec), shared, triangles[name])
                families.append(own.check(triangles[name]))
            specs[name] = with_the_whole(own.spec, whole.spec)
        check_lines(triangles, families, matrix)
        whole.check_tables(OriginRows.of(triangles), families)
        return cls(
            job=job,
            triangles=triangles,
            specs=specs,
            correlation=matrix,
            quantile=level,
            method=settings.method,
            learn=settings.learn if learn is None else learn,
            at_once=all(map(is_quick, families)),
        )

    def run(
        self, *, workers: int | None = None, scheduler: str | None = None
    ) -> tuple[Portfolio, xr.Dataset]:
        """Each line is fitted with the job's seed, so its figures are those of a run of its own."""
        job = self.job
        tasks = {
            name: partial(fit, triangle, self.specs[name], job.seed, draws=job.draws)
            for name, triangle in self.triangles.items()
        }
        joined = portfolio(
            for_each_line(tasks, at_once=self.at_once),
            self.correlation,
            job.seed,
            quantile=self.quantile,
            method=self.method,
            learn=self.learn,
        )
        return joined, one_year(
            joined,
            scenarios=job.scenarios,
            seed=job.seed,
            refits=job.refits,
            precision=job.precision,
            workers=workers,
            scheduler=scheduler,
        )


def _without_unsuited(job: Job, shared: ModelSpec, triangle: Triangle) -> Job:
    """A line is spared the file's tables that it cannot answer, as of origins that it lacks."""
    inherited, kept = each_table(vars(shared)), each_table(vars(job.spec))
    for key in [key for key, table in kept.items() if inherited.get(key) == table]:
        try:
            replace(job, spec=with_tables(job.spec, {key: kept[key]})).check(triangle)
        except ModelError:
            del kept[key]
    return replace(job, spec=with_tables(job.spec, kept))
