"""`fit.pymc_model` has the law that the fast kernel samples."""

import pickle
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import bayesres as br
from bayesres.families.priors import Parameter, Prior, natural, standardised
from bayesres.fitting.result import family_of
from bayesres.joint_models.named_priors import log_prior, variable
from bayesres.sampling.target import Target
from tests.families.support import changed, edited, simulated
from tests.joint_models.support import INTERPRETED, evaluator, points, short_fit

TRIANGLE = simulated(origins=6, years=6)
SMALL = simulated(origins=4, years=4)


def kernel(family, variables):
    program = family.program()
    return -Target(program).energy(np.concatenate([variables[n] for n in program.variables]))[0]


def standard_scale(family, point):
    """The sampled parameters as standard normals, and the log of that map's slope, numerically."""
    free = {name: each for name, each in family.priors.items() if not each[1].is_fixed}
    normals = np.array([standardised(*each, point[name]) for name, each in free.items()])
    slopes = [
        (natural(*each, normal + 1e-5) - natural(*each, normal - 1e-5)) / 2e-5
        for each, normal in zip(free.values(), normals, strict=True)
    ]
    return normals, np.log(slopes).sum()


def with_normals_integrated_out(log_density, point, names):
    """The log of the integral over variables in which the log density is quadratic."""
    sizes = np.cumsum([point[name].size for name in names])

    def at(shift):
        parts = zip(names, np.split(shift, sizes[:-1]), strict=True)
        return log_density(point | {n: point[n] + x.reshape(point[n].shape) for n, x in parts})

    steps = 1e-2 * np.eye(sizes[-1])
    middle, up, down = at(0 * steps[0]), np.array([*map(at, steps)]), np.array([*map(at, -steps)])
    curvature = np.diag(2 * middle - up - down)
    for i, j in zip(*np.triu_indices(len(steps), 1), strict=True):
        curvature[i, j] = curvature[j, i] = up[i] + up[j] - middle - at(steps[i] + steps[j])
    slope = (up - down) / 2
    return (
        middle + (slope @ np.linalg.solve(curvature, slope) - np.linalg.slogdet(curvature)[1]) / 2
    )


def gaps_in_paid():
    paid = TRIANGLE.paid.copy()
    paid[1:4, 0] = paid[0, 3] = paid[2, 3] = np.nan
    return replace(TRIANGLE, paid=paid)


@pytest.mark.parametrize(
    ("triangle", "model"),
    [
        (TRIANGLE, "auto"),
        (replace(TRIANGLE, incurred=None, exposure=None), "auto"),
        (gaps_in_paid(), "posthuma"),
        (gaps_in_paid(), "adaptive"),
        (TRIANGLE, "adaptive"),
        (
            TRIANGLE,
            changed(
                "paid-incurred",
                loss_ratio={"reform": {"jump_at": 2013}},
                leave_out={"cells": [[2011, 24]]},
                selections={"tail": 1.05, "loss_ratios": {"2015": "60% give or take 5"}},
                inflation={
                    "index": {str(y): 1.05 ** (y - 2010) for y in range(2010, 2016)},
                    "future": 0.03,
                },
            ),
        ),
    ],
    ids=["default", "paid only", "gaps", "gaps and outliers", "outliers", "judgement"],
)
def test_the_gaussian_density_is_the_kernels_and_the_log_likelihoods(triangle, model):
    fit = short_fit(triangle, model)
    family, tree = family_of(fit), fit.to_arviz()
    # Python's mode adds no more than 32 terms at once.
    evaluate = evaluator(fit.pymc_model, lambda model: [model.observedlogp, *model.logp(sum=False)])
    cells = sum(tree["observed_data"].sizes.values())
    for row, point in enumerate(points(fit)):
        normals, log_slope = standard_scale(family, point)
        shocks = {effect: point[f"{effect}_shock"] for effect in family.density.effects}
        of_cells, *parts = evaluate(point)
        whole = sum(each.sum() for each in parts)
        # The kernel measures amounts in its own unit.
        expected = kernel(family, shocks | {"standardised": normals})
        assert whole + log_slope + cells * np.log(family.setup.unit) == pytest.approx(expected)
        terms = tree["log_likelihood"].to_dataset().isel(chain=0, draw=10 * row)
        assert sum(float(each.sum()) for each in terms.values()) == pytest.approx(of_cells)


@pytest.mark.parametrize(
    ("triangle", "model"),
    [
        (SMALL, "chain-ladder"),
        (
            edited(SMALL, (1, 0), 0),
            changed("chain-ladder", choices={"factors": {24: 1.3}, "exclude": [[2010, 12]]}),
        ),
        (SMALL, "lognormal-chain-ladder"),
        (SMALL, "pic"),
    ],
    ids=["chain ladder", "with choices and a zero", "lognormal", "pic"],
)
def test_a_chains_density_is_the_kernels_once_the_means_are_integrated_out(triangle, model):
    fit = short_fit(triangle, model)
    family, log_density = family_of(fit), evaluator(fit.pymc_model, pm.Model.logp)
    differences = []
    for point in points(fit):
        normals, log_slope = standard_scale(family, point)
        means = [name for name in point if name.endswith("link_mean")]
        marginal = with_normals_integrated_out(log_density, point, means) + log_slope
        curve = np.append(normals, point["link_sd_shock"])
        differences.append(marginal - kernel(family, {"curve": curve}))
    assert np.ptp(differences) < 1e-4


def test_csrs_density_is_the_kernels_once_the_levels_and_betas_are_integrated_out():
    fit = short_fit(SMALL, "csr")
    family, evaluate = family_of(fit), evaluator(fit.pymc_model, pm.Model.logp)

    def log_density(point):
        return evaluate(point | {"loss_ratio": np.exp(point["log"])}) + point["log"]

    differences = []
    for point in points(fit):
        point["log"], names = np.log(point["loss_ratio"]), ["log", "origin_effect", "early_beta"]
        uniform = point["variance_step"] ** family.step_shape
        log_slope = np.log(point["variance_step"] * (1 - uniform)).sum()
        speed = standardised(*family.priors["speed_change"], point["speed_change"])
        sampled = {"speed": [speed], "steps": np.log(uniform / (1 - uniform))}
        marginal = with_normals_integrated_out(log_density, point, names) + log_slope
        differences.append(marginal - kernel(family, sampled))
    assert np.ptp(differences) < 1e-4


def test_the_odp_posterior_has_no_slope_on_average_under_the_pymc_density():
    # For draws of a density p, the mean of the slope of log p is zero.
    fit = short_fit(SMALL, changed("odp", loss_ratio=0.5, loss_ratio_cv=0.05), draws=500)
    evaluate, slopes = evaluator(fit.pymc_model, pm.Model.logp), []

    def moved(point, step):
        level, sizes = point["level"] * np.exp(step[:4]), point["share_size"] * np.exp(step[4:])
        sizes /= sizes.sum()
        return evaluate({"level": level, "share_size": sizes}) + np.log([level, sizes]).sum()

    for point in points(fit, count=100):
        slopes.append([moved(point, step) - moved(point, -step) for step in 1e-5 * np.eye(8)])
    assert (np.abs(stats.ttest_1samp(slopes, 0).statistic) < 4.5).all()


def test_do_and_prior_predictive_sampling_work_on_the_named_parameters():
    fit = short_fit(TRIANGLE, "auto")
    assert {each.name for each in fit.pymc_model.observed_RVs} == {"paid", "incurred"}
    model = pm.do(fit.pymc_model, {"loss_ratio": 70.0})
    drawn = pm.sample_prior_predictive(
        50, model=model, random_seed=1, compile_kwargs={"mode": INTERPRETED}
    )
    # A first year pays a good part of an ultimate of 70 times exposure.
    first = drawn["prior_predictive"]["paid"].sel(paid_cell="2012 at 12") / TRIANGLE.exposure[2]
    assert 7 < first.median() < 70
    assert "loss_ratio" in pm.model_to_graphviz(fit.pymc_model).source
    assert pickle.loads(pickle.dumps(fit)).model == fit.model


@pytest.mark.filterwarnings("ignore:The effect of Potentials", "ignore:There is no log_likelihood")
@pytest.mark.parametrize("model", ["auto", "chain-ladder", "pic", "csr", "odp"])
def test_pymc_draws_the_same_replicates_from_the_posterior(model):
    fit = short_fit(SMALL, model)
    tree = fit.to_arviz()
    theirs = pm.sample_posterior_predictive(
        tree, fit.pymc_model, random_seed=1, progressbar=False, compile_kwargs={"mode": INTERPRETED}
    )
    for table, ours in tree["posterior_predictive"].items():
        both = (
            each.values.reshape(100, -1) for each in (ours, theirs["posterior_predictive"][table])
        )
        assert stats.ks_2samp(*both).pvalue.min() > 1e-6


def test_a_capped_prior_has_one_law_in_its_draws_and_its_density():
    parameter, prior = Parameter("", takes_max=True), Prior(median=0.4, log_sd=0.5, max=0.6)
    with pm.Model():
        drawn = pm.draw(variable("x", parameter, prior), 2000, random_seed=1, mode=INTERPRETED)
    below, _ = integrate.quad(lambda x: np.exp(log_prior(parameter, prior, x)), 0, 0.5)
    assert (drawn < 0.5).mean() == pytest.approx(below, abs=4 * 0.011)
    assert drawn.max() < 0.6


def test_a_bootstrap_says_that_it_has_no_pymc_model():
    with pytest.raises(br.ModelError, match=r"no priors, likelihood or PyMC model.*chain-ladder"):
        _ = short_fit(TRIANGLE, "mack-bootstrap").pymc_model
