"""Reweighting against closed forms and true refits."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import bayesres as br
from bayesres.classical.choices import Choices
from bayesres.classical.development import develop
from bayesres.families.gaussian.cells import log_densities
from bayesres.fitting.checks import thinned
from bayesres.fitting.models import load_model
from bayesres.studies.prior_power import with_raised_priors
from bayesres.studies.revaluing import revaluer
from bayesres.studies.reweighting import Change, Reweighting
from bayesres.studies.studied_fit import StudiedFit, chosen
from tests.families.support import changed, short_run
from tests.studies.study_support import fitted

CELL = np.array([3]), np.array([24])


def test_leaving_out_a_link_ratio_moves_the_reserve_as_in_the_classical_chain_ladder(recwarn):
    fit = fitted("chain-ladder")
    study = br.study.leave_out(fit, refits=2, scenarios=40_000)
    methods = {*study.table["method"], *study.details["diagonals"]["method"]}
    is_warned = any("marked unreliable" in str(each.message) for each in recwarn)
    assert is_warned == ("unreliable" in methods)

    def reserve(*exclude):
        return develop(fit.triangle, choices=Choices(exclude=exclude)).ultimate.sum()

    cells = study.table.query("method != 'unreliable'")
    exact = np.array([reserve((origin, age - 12)) - reserve() for origin, age in cells.index])
    errors = (cells["reserve_change"] - exact) / cells["reserve_se"]
    # The jackknife has seven degrees of freedom, so these are Student's t.
    assert np.sqrt(np.mean(errors**2)) < 1.8
    assert np.corrcoef(exact, cells["reserve_change"])[0, 1] > 0.95
    assert len(study.table) == 44  # The only link ratio to age 120 cannot be spared.

    diagonals = study.details["diagonals"]
    assert diagonals["cells"].sum() == 44
    refitted = diagonals.query("method == 'refitted'")
    assert len(refitted) == 2
    for name, row in refitted.iterrows():
        year = int(name[:4])
        links = [(o, 12 * (year - o)) for o in fit.triangle.origins if 0 < year - o < 9]
        assert abs(row["reserve_change"] - reserve(*links) + reserve()) < 4 * row["reserve_se"]


def test_a_gaussian_refit_drops_exactly_the_cells_term(example_fit):
    subject = StudiedFit(example_fit)
    family, draws = subject.family, thinned(subject.draws, 10)
    fewer = family.without(*CELL)
    whole, part = (
        log_densities(np, each.known_law(draws), each.constants.seen).sum(axis=1)
        for each in (family, fewer)
    )
    term = sum(
        table.log_likelihood[:, (table.origin == 3) & (table.age == 24)][:, 0]
        for table in family.known_cells(draws)
    )
    assert whole - part == pytest.approx(term)


def test_a_pic_refit_has_the_statistics_of_the_other_link_ratios():
    subject = StudiedFit(fitted("pic"))
    steps = subject.family.without(*CELL).links.steps
    for step, table in zip(np.flatnonzero(steps.end == 24), ("paid", "incurred"), strict=True):
        amounts = np.delete(subject.triangle.table(table)[:-1], 3, axis=0)
        logs = np.log(amounts[:, 1] / amounts[:, 0])
        found = steps.average[step], steps.squares[step], steps.error_per_sd[step]
        assert found == pytest.approx((logs.mean(), 8 * logs.var(), 8**-0.5))


@pytest.mark.parametrize("model", ["odp", "csr"])
def test_a_refit_does_not_see_the_cell_that_is_left_out(model):
    """It alone is spoilt, so the two refits must have one posterior."""
    triangle = br.example_triangle()
    paid = triangle.paid.copy()
    paid[3, slice(1, None) if model == "odp" else 1] += 3000
    spec = changed("odp", dispersion=50.0) if model == "odp" else load_model(model)
    spoilt, clean = (
        short_run(spec.apply(each).without(*CELL), draws=300)["level"][:, 3]
        for each in (replace(triangle, paid=paid), triangle)
    )
    assert abs(spoilt.mean() - clean.mean()) < 0.3 * clean.std()


def test_weights_move_the_scr_as_choosing_the_draws_does(example_fit):
    subject = StudiedFit(example_fit)
    draws = subject.draws
    # Among the fit's own draws the SCR varies too little to tell right weights from none.
    stormy = np.arange(len(draws["inflation_sd"])) % 5 == 0
    draws = dict(draws) | {"inflation_sd": draws["inflation_sd"] * np.where(stormy, 4, 1)}
    value = partial(revaluer, subject.family, triangle=subject.triangle, scenarios=30_000, seed=1)
    ultimate, scr = value(draws).figures(np.array([np.ones(len(stormy)), stormy]))
    direct = value(chosen(draws, np.flatnonzero(stormy))).figures(np.ones((1, stormy.sum())))
    assert ultimate[1, 0] == pytest.approx(direct[0][0, 0])
    assert scr[1, 0] == pytest.approx(direct[1][0, 0], rel=0.1)
    assert scr[1, 0] > 1.2 * scr[0, 0]


def test_power_scaling_agrees_with_a_refit_under_a_narrower_prior():
    # A prior that is firm and too high, and that sets every step's spread.
    priors = changed("chain-ladder").model_dump(exclude_none=True)["priors"]
    priors["link_noise"] = {"median": 0.5, "log_sd": 0.15}
    fit = br.fit(br.example_triangle(), changed("chain-ladder", priors=priors, noise_scatter=0.05))
    study = br.study.priors(fit, power=1.5, refits=0)
    row = study.table.loc[("link_noise", "stronger")]
    assert row["method"] == "reweighted"
    assert study.table.index[2][0] == "link_noise"

    subject = StudiedFit(fit)
    stronger = partial(with_raised_priors, subject, ["link_noise"], 1.5)
    assert stronger().priors["link_noise"][1].log_sd == pytest.approx(0.15 / np.sqrt(1.5))
    collapsed = Change(np.linspace(0, 4000, subject.count), stronger)
    reweighting = Reweighting(subject, 80_000, 1)
    (doubt,) = reweighting.doubts(reweighting.movements([collapsed], refits=0))
    assert doubt.startswith("1 of the 1 rows are marked unreliable")
    refit = reweighting.movements([collapsed], refits=1).iloc[0]
    assert refit["method"] == "refitted"
    assert row["scr_change"] > 3 * row["scr_se"]
    assert abs(row["scr_change"] - refit["scr_change"]) < 3 * np.hypot(row.scr_se, refit.scr_se)


def test_a_prior_of_the_users_own_term_is_scaled_too():
    spec = changed("auto", loss_ratio={"reform": {"jump_at": 2022}})
    subject = SimpleNamespace(family=spec.apply(br.example_triangle()))
    before, after = (
        subject.family.priors,
        with_raised_priors(subject, ["loss_ratio_reform"], 4).priors,
    )
    assert after["loss_ratio_reform"][1].sd == before["loss_ratio_reform"][1].sd / 2
    assert after["trend"] == before["trend"]


def test_a_model_without_priors_and_a_wrong_power_are_refused():
    with pytest.raises(br.ModelError, match="no named prior"):
        br.study.priors(fitted("odp"))
    with pytest.raises(br.InputError, match="above 1"):
        br.study.priors(fitted("chain-ladder"), power=0.5)
