"""The main job for several lines: checked as a whole, and then fitted line by line."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import xarray as xr

from bayesres.arrays import Floats
from bayesres.capital.checks import confidence
from bayesres.capital.risk_measures import require_samples
from bayesres.families.spec import ModelSpec
from bayesres.fitting.fit import fit
from bayesres.fitting.sampling import Sampler
from bayesres.lines.correlation import correlation_matrix
from bayesres.lines.correlation_text import read_correlation
from bayesres.lines.dependence import check_lines
from bayesres.lines.one_year import portfolio_year
from bayesres.lines.portfolio import Portfolio, portfolio
from bayesres.lines.remarks import about_line
from bayesres.lines.settings import Method, PortfolioSettings
from bayesres.questions.summary import check_questions
from bayesres.studies.job import Job
from bayesres.triangle.data import Triangle
from bayesres.what_if.summary import check_scenarios


@dataclass(frozen=True, kw_only=True)
class PortfolioJob:
    job: Job
    triangles: Mapping[str, Triangle]
    specs: Mapping[str, ModelSpec]
    correlation: Floats | None
    quantile: float
    method: Method

    @classmethod
    def checked(
        cls,
        triangles: Mapping[str, Triangle],
        job: Job,
        correlation: str | None = None,
        quantile: float | None = None,
    ) -> Self:
        """Refuse all that can be refused without sampling. The arguments override the model's."""
        settings, names = PortfolioSettings.of(job.spec), list(triangles)
        given = (
            settings.correlation if correlation is None else read_correlation(correlation, names)
        )
        matrix = correlation_matrix(given, names)
        level = settings.quantile if quantile is None else confidence(quantile, "--quantile")
        require_samples(draws := Sampler().chains * job.draws, level)
        specs, families = settings.specs(job.spec, names), []
        for name, triangle in triangles.items():
            with about_line(name):
                families.append(specs[name].apply(triangle))
                check_questions(specs[name], triangle, draws)
                check_scenarios(specs[name], triangle)
        check_lines(triangles, families, matrix)
        return cls(
            job=job,
            triangles=triangles,
            specs=specs,
            correlation=matrix,
            quantile=level,
            method=settings.method,
        )

    def run(
        self, *, workers: int | None = None, scheduler: str | None = None
    ) -> tuple[Portfolio, xr.Dataset]:
        """Each line is fitted with the job's seed, so its figures are those of a run of its own."""
        job, fits = self.job, {}
        for name, triangle in self.triangles.items():
            with about_line(name):
                fits[name] = fit(triangle, self.specs[name], job.seed, draws=job.draws)
        joined = portfolio(
            fits, self.correlation, job.seed, quantile=self.quantile, method=self.method
        )
        return joined, portfolio_year(
            joined,
            scenarios=job.scenarios,
            seed=job.seed,
            refits=job.refits,
            workers=workers,
            scheduler=scheduler,
        )
