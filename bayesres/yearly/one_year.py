"""The claims development result of the coming twelve months."""

import warnings

import numpy as np
import xarray as xr

from bayesres.errors import BayesresWarning, InputError
from bayesres.families.spec import unknown_name
from bayesres.fitting.fit import whole
from bayesres.fitting.result import Fit, family_of
from bayesres.fitting.sampling import one_thread, pooled
from bayesres.yearly.box import Estimator, run_box
from bayesres.yearly.reliability import reliability

BOX = "actuary-in-the-box"


def one_year(
    fit: Fit, method: str = BOX, scenarios: int = 10_000, seed: int = 1, *, refits: int = 12
) -> xr.Dataset:
    """Simulate next year, and the best estimate that would then be set.

    Parameters
    ----------
    refits
        At most this many of the worst scenarios are refitted, where reweighting is too weak.

    Returns
    -------
    xarray.Dataset
        `cdr` (scenario, origin) is `opening` less the closing estimate of the ultimate, so a profit
        is positive. `paid` and `incurred` are cumulative at the year's end. `ess`, `pareto_k`,
        `error`, `estimator` and `weak` say how far each scenario can be trusted.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"one_year needs a Fit from fit or load, not a {type(fit).__name__}.")
    if method != BOX:
        raise InputError(unknown_name("method", str(method), [BOX]))
    # A stream of its own, or the fit's seed would repeat the fit's noise.
    rng = np.random.default_rng([whole("seed", seed, 0), 1])
    with one_thread():
        box = run_box(
            family_of(fit),
            pooled(fit.data["posterior"].to_dataset()),
            ~fit.triangle.is_future,
            whole("scenarios", scenarios, 2),
            whole("refits", refits, 0),
            rng,
        )
    by_origin = {"cdr": box.opening - box.closing} | vars(box.year_end)
    legend = ", ".join(f"{each.value}: {each.name.lower().replace('_', ' ')}" for each in Estimator)
    year = xr.Dataset(
        {name: (("scenario", "origin"), x) for name, x in by_origin.items() if x is not None}
        | {name: ("scenario", getattr(box, name)) for name in ("ess", "pareto_k", "weak")},
        coords={
            "scenario": np.arange(scenarios),
            "origin": list(fit.triangle.origins),
            "is_future": ("origin", fit.triangle.is_future),
        },
        attrs={"method": method, "seed": str(seed)},
    )
    year["opening"] = "origin", box.opening
    year["error"] = "scenario", box.spread / np.sqrt(box.ess)
    year["estimator"] = "scenario", box.estimator, {"legend": legend}
    if not (checks := reliability(year))["ok"]:
        warnings.warn(checks["verdict"], BayesresWarning, stacklevel=2)
    return year
