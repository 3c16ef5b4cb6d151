"""The parts that the adaptive model adds, each against something independent."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import bayesres as br
from bayesres.families.gaussian.cells import (
    Increments,
    Law,
    log_densities,
    normal_scores,
    simulated,
)
from bayesres.families.gaussian.projection import Position, advance
from bayesres.fitting.fit import quick_estimate
from bayesres.fitting.given_priors import with_priors
from bayesres.fitting.models import load_model
from bayesres.sampling.centred import target_of
from bayesres.sampling.target import Target
from tests.awkward_books import KINDS, awkward_book
from tests.benchmarks.claims import simulated_table
from tests.simulation import prior_draws

MODEL = load_model("adaptive")
LAW = Law(
    paid_mean=np.array([3.0]),
    paid_variance=np.array([2.0]),
    incurred_mean=np.array([-1.0]),
    incurred_variance=np.array([5.0]),
    slope=np.array([0.4]),
    freedom=5.0,
)
COVARIANCE = np.array([[2 + 0.4**2 * 5, 0.4 * 5], [0.4 * 5, 5]])


@cache
def fitted(kind):
    triangle, truth = awkward_book(kind, seed=1)
    with pytest.warns(br.BayesresWarning):  # So few draws cannot pass as converged.
        return br.fit(triangle, MODEL, draws=150, chains=2, retry=False), truth


@pytest.mark.parametrize("amounts", [(3.0, -1.0), (9.0, 2.0), (-40.0, 300.0)])
def test_a_step_is_a_bivariate_t_with_the_laws_variance(amounts):
    law = stats.multivariate_t([3, -1], COVARIANCE * 3 / 5, df=5)
    paid, incurred = np.array(amounts)[:, None]
    seen = Increments(paid=paid, incurred=incurred, paid_weight=1.0, incurred_weight=1.0)
    assert log_densities(np, LAW, seen) == pytest.approx(law.logpdf(amounts))
    alone = stats.t(5, -1, np.sqrt(3))
    only_incurred = replace(seen, paid_weight=0.0)
    assert log_densities(np, LAW, only_incurred) == pytest.approx(alone.logpdf(incurred))
    assert stats.norm.sf(normal_scores(LAW, seen)["incurred"]) == pytest.approx(alone.sf(incurred))


@pytest.mark.parametrize("money_back", [0.0, 1.0])
def test_skewed_cells_keep_their_means_and_variances(money_back):
    rng, count, case = np.random.default_rng(1), 400_000, 10.0
    law = replace(LAW, money_back=money_back)
    paid, incurred = simulated(law, case, lambda _: rng.standard_normal(count))
    for draws, mean, variance in (
        (paid, 3, COVARIANCE[0, 0]),
        (case + incurred - paid, 6, [1, -1] @ COVARIANCE @ [1, -1]),
    ):
        assert draws.mean() == pytest.approx(mean, abs=4 * draws.std() / count**0.5)
        squares = (draws - mean) ** 2
        assert squares.mean() == pytest.approx(variance, abs=5 * squares.std() / count**0.5)
        assert stats.skew(draws) > 0.5
    assert (paid.min() >= 0) == (money_back == 0)


def test_an_expected_refund_can_turn_into_a_payment():
    rng, count = np.random.default_rng(1), 400_000
    law = replace(LAW, paid_mean=np.array([-2.0]), money_back=0.3, refund_reach=3)
    paid, _ = simulated(law, 10.0, lambda _: rng.standard_normal(count))
    assert paid.mean() == pytest.approx(-2, abs=4 * paid.std() / count**0.5)
    assert (paid > 0).mean() > stats.norm.sf(2 / COVARIANCE[0, 0] ** 0.5) / 2


def test_a_tiny_payment_is_mostly_nothing_and_keeps_its_mean():
    rng, count = np.random.default_rng(1), 400_000
    law = replace(LAW, money_back=0.0, lump=30.0)
    paid, _ = simulated(law, 10.0, lambda _: rng.standard_normal(count))
    assert (paid > 0).mean() == pytest.approx(0.1, abs=4 * (0.09 / count) ** 0.5)
    assert paid.mean() == pytest.approx(3, abs=4 * paid.std() / count**0.5)


def test_the_centred_density_is_the_plain_one_in_other_coordinates():
    family, rng = MODEL.apply(awkward_book("plain", 2)[0]), np.random.default_rng(1)
    centred, plain = target_of(family.program(), rng), Target(family.program())
    start, gaps = centred.start(rng), []

    def standard(points):
        return np.hstack(list(centred.split(points).values()))

    for point in start.centre + rng.normal(size=(3, centred.size)) @ start.root:
        nudges = 1e-6 * np.eye(centred.size)
        jacobian = (standard(point + nudges) - standard(point - nudges)) / 2e-6
        there = plain.energy(standard(point[None])[0])[0] - np.linalg.slogdet(jacobian)[1]
        gaps.append(centred.energy(point)[0] - there)
        assert np.linalg.slogdet(jacobian)[1] < -10
    assert np.ptp(gaps) < 1e-4


def test_points_keep_their_meaning_when_the_coordinates_are_fitted_again():
    rng, old = np.random.default_rng(1), MODEL.apply(awkward_book("plain", 2)[0]).program().centring
    sizes = old.program.variables
    centre = {name: rng.normal(size=size) for name, size in sizes.items()}
    new = old.refitted(centre, {name: rng.uniform(0.05, 1, size) for name, size in sizes.items()})
    points = {name: rng.normal(size=(4, size)) for name, size in sizes.items()}
    moved = old.moved_to(new, points)
    assert not np.allclose(moved["origin_effect"], points["origin_effect"])
    for name, before in old.standard(points).items():
        np.testing.assert_allclose(new.standard(moved)[name], before, atol=1e-9)


def test_weighted_payments_are_priced_year_by_year():
    book = awkward_book("plain", 1)[0]
    family, draw = reverting(book, loss_ratio=0.4)
    weights = np.tile(0.9 ** np.arange(len(family.ages)), (10, 1))
    now, expected = Position.latest(family.layout, np.array([7])), 0.0
    for edge in range(4, len(family.ages) + 1):
        now, before = advance(family._tables(draw), "run-off", now, np.array([edge])), now
        expected += weights[7, edge - 1] * (now.paid - before.paid) * family.setup.unit
    found = family.with_weights(weights).expected_ultimate(draw) - book.latest("paid")
    assert found[0, 7] == pytest.approx(expected.item())


@pytest.mark.parametrize("kind", ["plain", "salvage"])
def test_one_long_step_expects_what_its_short_ones_do(kind):
    family = MODEL.apply(awkward_book(kind, 2)[0])
    assert ("recovery_share" in family.priors) == (kind == "salvage")
    tables = family._tables(prior_draws(family, 5, np.random.default_rng(1)))
    start = stepwise = Position.latest(family.layout, np.array([7]))
    # Next year's prices still follow the case reserves, so the first step is its own.
    start = advance(tables, "run-off", start, np.array([4]))
    for edge in range(4, len(family.ages) + 1):
        stepwise = advance(tables, "run-off", stepwise, np.array([edge]))
    at_once = advance(tables, "run-off", start, np.array([len(family.ages)]))
    np.testing.assert_allclose(at_once.paid, stepwise.paid, rtol=1e-9)
    np.testing.assert_allclose(at_once.incurred, at_once.paid, rtol=1e-9)


def test_an_origin_that_pays_nothing_more_has_a_reserve_of_exactly_nothing():
    rng, book = np.random.default_rng(1), awkward_book("short tail", 1)[0]
    # In odd units the change of unit is sure to round.
    family = MODEL.apply(book := replace(book, paid=book.paid / 7, incurred=book.incurred / 7))
    draws = prior_draws(family, 200, rng) | {"delay_scale": np.full(200, 0.1)}
    reserves = (family.predict(draws, rng).paid[..., -1] - book.latest("paid"))[:, :7]
    assert (reserves == 0).any(axis=0).all()
    assert (reserves >= 0).all()


def test_the_expected_ultimate_is_the_mean_of_the_futures():
    fit, count = fitted("large open claim")[0], 30_000
    family = MODEL.apply(fit.triangle)
    draw = {name: each.values[0, :1] for name, each in fit.data["posterior"].items()}
    copies = {name: each.repeat(count, axis=0) for name, each in draw.items()}
    futures = family.predict(copies, np.random.default_rng(1)).paid[..., -1]
    misses = (futures.mean(axis=0) - family.expected_ultimate(draw)[0]) / futures.std(axis=0)
    assert np.abs(misses).max() < 4.5 / count**0.5


@pytest.mark.parametrize("kind", KINDS)
def test_an_awkward_books_truth_is_near_the_mean(kind):
    fit, truth = fitted(kind)
    reserve = fit.reserve.sum("origin").values
    assert reserve.mean() == pytest.approx(truth, rel=0.35)
    assert abs(reserve.mean() - truth) < 2.5 * reserve.std()
    assert (fit.cash_flows.min() < -1e-6) == (kind == "salvage")


def test_a_large_open_claim_leaves_the_other_origins_alone():
    plain, large = (fitted(kind)[0] for kind in ("plain", "large open claim"))
    others = np.nansum(large.triangle.incurred - plain.triangle.incurred, axis=1) == 0
    spreads = [
        stats.iqr(fit.reserve.values[..., others].sum(axis=-1), rng=(10, 90))
        for fit in (plain, large)
    ]
    assert spreads[1] < 1.6 * spreads[0]


def test_the_cells_freedom_must_leave_them_a_variance(tmp_path):
    path = tmp_path / "wild.toml"
    path.write_text('extends = "adaptive"\n[priors]\ncell_freedom = 2\n', encoding="utf-8")
    with pytest.raises(br.ModelError, match="cell_freedom must be a plain number above 2"):
        load_model(path)


@pytest.mark.parametrize(
    ("factor", "has_exposure", "is_left_out"),
    [(1.2, True, False), (3, True, True), (3, False, False), (8, False, True)],
)
def test_a_lone_large_payment_is_left_out_unless_it_could_be_growth(
    factor, has_exposure, is_left_out
):
    book = awkward_book("plain", 1)[0]
    paid = book.paid.copy()
    paid[-1, 0] = factor * paid[:, 0].mean()
    exposure = book.exposure if has_exposure else None
    family = MODEL.apply(replace(book, paid=paid, incurred=None, exposure=exposure))
    assert np.argwhere(family.layout.left_out).tolist() == [[9, 1]] * is_left_out
    assert any("Origin 2024" in x and "large claim" in x for x in family.warnings) == is_left_out


def test_exact_zeros_cannot_pull_the_loss_ratio_to_nothing():
    family = MODEL.apply(replace(awkward_book("short tail", 1)[0], incurred=None))
    draws = prior_draws(family, 1, np.random.default_rng(1))
    variances = [
        family.known_law(draws | {"loss_ratio": np.array([level])}).paid_variance.min()
        for level in (1e-3, 1e-9)
    ]
    assert variances[1] == pytest.approx(variances[0], rel=0.01)
    assert variances[1] > 1e-9


def test_monthly_lumps_give_the_reserve_that_their_years_do():
    claims = simulated_table(84, 1, seed=1)
    months, years = (
        quick_estimate(book, MODEL, seed=1).sum() - book.latest("paid").sum()
        for book in (br.read_triangle(claims), br.read_triangle(claims, grain="year"))
    )
    # Each has a standard deviation of 9%. A t with five degrees of freedom finds a third less.
    assert months == pytest.approx(years, rel=0.15)


def reverting(book, log_sd=0.2, **parameters):
    """The family, and one draw with these parameters and no origin effects."""
    prior = {"loss_ratio": {"median": 0.7, "log_sd": log_sd}}
    family = with_priors(MODEL, prior).apply(book)
    draw = prior_draws(family, 1, np.random.default_rng(1))
    draw |= {"origin_effect": np.zeros((1, 10)), "log_error_scale": np.zeros(1)}
    draw |= {name: np.array([value]) for name, value in parameters.items()}
    columns = {name: each.reshape(1, -1) for name, each in draw.items()}
    return family, draw | {"reversion_effect": family.constants.reversion.effect(np, columns)[0]}


@pytest.mark.parametrize(("log_sd", "log_gap"), [(0.2, 0.5), (0.5, 2)])
def test_only_payments_to_come_lean_towards_the_prior_loss_ratio(log_sd, log_gap):
    book = replace(awkward_book("plain", 1)[0], incurred=None)
    family, draw = reverting(book, log_sd, loss_ratio=0.7 * np.exp(-log_gap), reversion=0.25)
    level = draw | {"reversion_effect": np.zeros(1)}
    reserves = [family.expected_ultimate(x) - book.latest("paid") for x in (draw, level)]
    # A prior twice as vague as the market's counts a quarter, so the gap is 0.5 either way. That
    # is softened to 0.4, and odds of 1 to 4 take a fifth of it. Next year has 0.4 of that.
    next_year = family.many_years(level).level.paid_mean * family.setup.unit
    leaning = next_year * np.exp(0.4 * 0.4 / 5) + (reserves[1] - next_year) * np.exp(0.4 / 5)
    np.testing.assert_allclose(reserves[0], leaning)
    np.testing.assert_allclose(*(family.known_law(x).paid_mean for x in (draw, level)))


def test_a_refit_in_the_box_does_not_revert_a_second_time():
    book = replace(awkward_book("plain", 1)[0], incurred=None)
    family, draw = reverting(book, loss_ratio=0.4)
    later = family.after(family.simulate_year(draw, np.random.default_rng(1)))
    index = draw["inflation_index"]
    longer = draw | {"inflation_index": np.hstack([index, index[:, -1:]])}
    steps = later.constants.steps
    with_it, without = (
        later._tables(x).paid(steps.origin, steps.paid_from, steps.paid_to)
        for x in (longer, longer | {"reversion_effect": np.zeros(1)})
    )
    assert np.isclose(with_it / without, np.exp(0.4 * draw["reversion_effect"])).sum() == 10
    assert np.isclose(with_it, without).sum() == 55


def test_the_lean_is_said_unless_it_is_switched_off():
    book = awkward_book("plain", 1)[0]
    for model, is_said in ((MODEL, True), (with_priors(MODEL, {"reversion": 0}), False)):
        said = " ".join(model.apply(book).assumptions)
        assert ("against the prior loss ratio" in said) == is_said


def test_without_premium_only_the_recent_origins_revert():
    book = replace(awkward_book("plain", 1)[0], exposure=None)
    assert reverting(book, loss_ratio=0.4)[1]["reversion_effect"] == 0
    dear, once_dear = (
        reverting(book, origin_effect=0.3 * np.eye(10)[origin])[1]["reversion_effect"]
        for origin in (9, 0)
    )
    assert dear < 100 * once_dear < 0


@pytest.mark.parametrize("speed", [-0.5, 0.5])
def test_an_origin_with_nothing_open_expects_no_refund_at_any_speed(speed):
    family = MODEL.apply(awkward_book("plain", 2)[0])
    draws = prior_draws(family, 50, np.random.default_rng(1))
    draws |= dict.fromkeys(("inflation_index", "adequacy_index"), np.zeros((50, 10)))
    draws["speed_effect"] = np.full((50, 10), speed)
    start = Position.latest(family.layout, np.arange(10))
    closed = replace(start, incurred=start.paid)
    end = advance(family._tables(draws), "run-off", closed, np.full(10, len(family.ages)))
    assert (end.paid >= start.paid - 1e-12).all()


def test_a_negative_case_reserve_is_as_doubtful_as_the_toss_of_a_coin():
    family = MODEL.apply(awkward_book("plain", 2)[0])
    tables = family._tables(prior_draws(family, 5, np.random.default_rng(1)))
    start, settlement = Position.latest(family.layout, np.array([3])), np.array([len(family.ages)])
    owed, owing = (
        tables.law(replace(start, incurred=start.paid + case).steps_to(settlement), "run-off")
        for case in (-0.2, 0.2)
    )
    coin = stats.bernoulli(0.5).var() * 0.2**2
    np.testing.assert_allclose(owed.incurred_variance - owing.incurred_variance, coin)


def test_a_late_large_claim_is_uncertain_by_a_part_of_itself_whatever_the_noise_powers():
    family = MODEL.apply(awkward_book("plain", 2)[0])
    draws = prior_draws(family, 20, np.random.default_rng(1))
    draws |= {"paid_noise_power": np.full(20, 1.1), "incurred_noise_power": np.full(20, 2.4)}
    late, claim = np.array([len(family.ages) - 2]), 5.0
    start = Position.latest(family.layout, np.array([0]))
    start = replace(start, paid_edge=late, incurred_edge=late, incurred=start.paid + claim)
    law = family._tables(draws).law(start.steps_to(late + 1), "run-off")
    assert law.whole_paid_variance.max() < claim**2


def test_swings_in_exposure_widen_the_model_error_but_seasons_do_not():
    book = br.read_triangle(simulated_table(24, 3))
    growing = 4000 * 1.05 ** (np.arange(24) // 4)
    steady, seasonal, swinging = (
        MODEL.apply(replace(book, exposure=growing * factors)).constants.origins.log_swing
        for factors in (1, np.tile([0.5, 1, 2, 1], 6), np.repeat([1, 2, 1, 2, 1, 2], 4))
    )
    assert seasonal == pytest.approx(steady)
    assert steady < 0 < swinging


@pytest.mark.parametrize(("origins", "months", "is_fixed"), [(24, 1, True), (8, 3, False)])
def test_only_monthly_origins_lack_a_speed_of_their_own(origins, months, is_fixed):
    book = br.read_triangle(simulated_table(origins, months))
    assert MODEL.apply(book).priors["speed_sd"][1].is_fixed == is_fixed
    own = with_priors(MODEL, {"speed_sd": {"median": 0.1, "log_sd": 0.5}})
    assert not own.apply(book).priors["speed_sd"][1].is_fixed
