"""From any ultimate distribution to its path. These names are public; see docs/emergence.md."""

from bayesres.emergence import closed_forms
from bayesres.emergence.calibration import calibrate
from bayesres.emergence.clocks import DirichletClock, PoissonClock
from bayesres.emergence.components import emerge_components, emerge_payments
from bayesres.emergence.factors import (
    conditional_factors,
    emerge_lifetime,
    emerge_outstanding,
    lifetime_factors,
)
from bayesres.emergence.gaussian import GaussianEmergence
from bayesres.emergence.hindsight import hindsight
from bayesres.emergence.methods import perfect_foresight
from bayesres.emergence.new_origin import factors_from_triangle
from bayesres.emergence.paths import emerge_paths
from bayesres.emergence.samples import draw_ultimates
from bayesres.emergence.variance_run_off import variance_run_off

__all__ = [
    "DirichletClock",
    "GaussianEmergence",
    "PoissonClock",
    "calibrate",
    "closed_forms",
    "conditional_factors",
    "draw_ultimates",
    "emerge_components",
    "emerge_lifetime",
    "emerge_outstanding",
    "emerge_paths",
    "emerge_payments",
    "factors_from_triangle",
    "hindsight",
    "lifetime_factors",
    "perfect_foresight",
    "variance_run_off",
]
