"""Whether the box's reweighting can be trusted where it matters: in the worst scenarios."""

from typing import Any

import numpy as np
import xarray as xr

from bayesres.arrays import Floats
from bayesres.one_year_risk.trust import TAIL_SHARE, Estimator, OwnDraws, TailFacts


def total_cdr(year: xr.Dataset) -> Floats:
    """The result of the past origins together, by scenario."""
    return year["cdr"].values[:, ~year["is_future"].values].sum(axis=1)


def reliability(year: xr.Dataset) -> dict[str, Any]:
    """What was repaired among the worst hundredth of the scenarios, and what was left."""
    losses = -total_cdr(year)
    worst = np.argsort(-losses)[: int(np.ceil(TAIL_SHARE * len(losses)))]
    tail = {
        name: year[name].values[worst] for name in ("error", "weak", "ess", "pareto_k", "estimator")
    }
    own = None
    if np.isfinite(year.get("tail_gap", np.nan)):
        own = OwnDraws(float(year["tail_bias"]), float(year["tail_gap"]))
    thinning = float(year.get("thinning_gap", np.nan))
    found = TailFacts.of(
        losses[worst], tail["error"], tail["ess"], tail["estimator"], own, thinning
    )
    refitted = int((year["estimator"].values == Estimator.REFITTED).sum())
    weak, tail_ess, share = int(tail["weak"].sum()), found.median_ess, found.error_share
    ok = found.is_sound
    pareto_k = tail["pareto_k"][np.isfinite(tail["pareto_k"])]
    facts = (
        f"The worst {len(worst)} scenarios typically rest on {tail_ess:,.0f} effective draws, with "
        f"an error of {share:.0%} of the loss; {refitted} of them "
        f"{'was' if refitted == 1 else 'were'} refitted"
    )
    if own and found.is_regressed:
        facts = (
            f"The worst {len(worst)} scenarios would rest on {tail_ess:,.0f} effective draws, so "
            f"all are estimated by regression, with an error of {share:.0%} of the loss. Against "
            f"the draws that made them, the worst are off by {own.tail_bias:+.1%} on average"
        )
    elif found.survives_thinning:
        facts += f". With a quarter of the draws the SCR would move by {thinning:+.1%}"
    elif own and not found.weights_hold:
        facts += (
            f". Against the draws that made them, their estimates are off by {own.tail_bias:+.1%} "
            f"on average, and typically by at most {own.tail_gap:.0%}"
        )
    if refitted == len(losses):
        ok, facts = True, "The estimate was made anew in every scenario"
    return {
        "ok": ok,
        "verdict": f"The one-year view is reliable. {facts}."
        if ok
        else f"The SCR is NOT reliable, and probably too low. {facts}. Allow more refits or draws.",
        "median_ess": float(np.median(year["ess"].values)),
        "tail_scenarios": len(worst),
        "tail_median_ess": tail_ess,
        "tail_median_pareto_k": float(np.median(pareto_k)) if pareto_k.size else None,
        "tail_weak": weak,
        "tail_error_share": share,
        "refitted": refitted,
        **(vars(own) if own else {}),
        **({"thinning_gap": thinning} if found.survives_thinning else {}),
        **({"regressed": True} if found.is_regressed else {}),
    }
