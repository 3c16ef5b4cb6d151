"""Emergence factors and their calibration, variance run-off and hindsight."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesres import InputError
from bayesres.emergence import (
    calibrate,
    conditional_factors,
    emerge_lifetime,
    emerge_outstanding,
    hindsight,
    lifetime_factors,
    variance_run_off,
)
from tests.emergence.support import assert_mean, assert_sd, ultimates


@pytest.fixture(scope="module")
def book():
    """Three origins whose first years are independent, and whose later years share a shock."""
    rng = np.random.default_rng(1)
    first = rng.normal(0, [3, 4, 6], (20_000, 3))
    later = rng.normal(0, 1, (20_000, 1)) * [2, 4, 8]
    targets = {"origin_sd": first.std(axis=0), "total_sd": first.sum(axis=1).std()}
    return 100 + first + later, 20 + first / 2, targets


def test_the_readings_agree_with_a_simulated_random_walk():
    sds = np.array([5.0, 3, 2, 1])
    walk = np.random.default_rng(1).normal(0, sds, (40_000, 4)).cumsum(axis=1)
    lifetime = lifetime_factors(sds)
    assert_sd(walk, lifetime * np.sqrt(39))
    steps = np.diff(walk, prepend=0)
    to_come = walk[:, -1:] - (walk - steps)
    assert_mean(steps**2 - (conditional_factors(lifetime) * to_come) ** 2)


def test_lifetime_emergence_gives_each_age_its_factor():
    samples = ultimates("skewed")
    paths = emerge_lifetime(samples, [0.5, 0.8, 1]).best_estimate
    assert paths.mean(axis=0) == pytest.approx(samples.mean())
    assert paths.std(axis=0) / samples.std() == pytest.approx([0, 0.5, 0.8, 1], abs=1e-9)


def test_an_origin_with_nothing_left_has_a_factor_of_one():
    assert conditional_factors([0.6, 1, 1]) == pytest.approx([0.6, 1, 1])


def test_outstanding_emergence_scales_only_what_is_unpaid():
    assert emerge_outstanding([10, 20, 36], [1, 5, 6], beta=0.5) == pytest.approx([14.5, 21.5, 30])


@pytest.mark.parametrize("method", ["linear", "outstanding", "gaussian", "conditional-lognormal"])
def test_calibration_meets_one_target_and_shows_the_miss_on_the_other(book, method):
    samples, payments, targets = book
    options = {"method": method, "next_payments": payments if method == "outstanding" else None}
    by_origin = calibrate(samples, **targets, **options, seed=1)
    assert_sd(by_origin.best_estimates, targets["origin_sd"])
    assert by_origin.out_of_reach == ()
    total = by_origin.best_estimates.sum(axis=1).std()
    assert by_origin.total_mismatch == pytest.approx(total - targets["total_sd"])
    assert by_origin.total_mismatch > 0.1 * targets["total_sd"]

    on_total = calibrate(samples, **targets, **options, on="total", seed=1)
    assert on_total.best_estimates.sum(axis=1).std() == pytest.approx(targets["total_sd"], rel=1e-5)
    assert np.ptp(on_total.factors) == 0
    reached = on_total.best_estimates.std(axis=0)
    assert on_total.mismatch == pytest.approx(reached - targets["origin_sd"])
    assert on_total.mismatch[0] < -0.1 * targets["origin_sd"][0]


def test_targets_out_of_reach_take_the_nearest_factor_and_are_named(book):
    samples, payments, _ = book
    result = calibrate(
        samples, origin_sd=[99, 4, 0.1], total_sd=9, method="outstanding", next_payments=payments
    )
    assert result.out_of_reach == (0, 2)
    assert result.factors[[0, 2]].tolist() == [1, 0]


def test_a_settled_origin_needs_no_factor():
    samples = np.column_stack([np.full(100, 0.1), np.arange(100)])
    result = calibrate(samples, origin_sd=[0, 10], total_sd=10)
    assert result.out_of_reach == ()
    assert result.mismatch == pytest.approx([0, 0], abs=1e-9)


def test_variance_run_off_by_hand():
    # In units of the squared coefficient of variation: 30² + 40², then 15² + 30², then 10².
    sds = variance_run_off(
        50,
        case_reserve=30,
        ibnr=20,
        cv_ratio=2,
        case_pattern=[0.5, 1],
        ibnr_pattern=[0.25, 0.75, 1],
    )
    assert sds**2 == pytest.approx([2500 - 1125, 1125 - 100, 100])


patterns = st.lists(st.floats(0, 1), max_size=8).map(lambda shares: [*sorted(shares), 1])


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(patterns, patterns, st.floats(1, 1e6), st.floats(-1e6, 1e6), st.floats(0, 5))
def test_run_off_variances_add_up_to_the_ultimate(case_pattern, ibnr_pattern, case, ibnr, ratio):
    sds = variance_run_off(
        7,
        case_reserve=case,
        ibnr=ibnr,
        cv_ratio=ratio,
        case_pattern=case_pattern,
        ibnr_pattern=ibnr_pattern,
    )
    assert np.sum(sds**2) == pytest.approx(49)


ESTIMATES = np.array([[100, np.nan], [105, 200], [103, 180]])
PAID = np.array([[50, np.nan], [85, 120], [100, 150]])


def test_hindsight_by_hand_leaves_out_an_origin_in_its_first_year():
    result = hindsight(ESTIMATES, PAID)
    assert result.cdr.tolist() == [-5, 22]
    assert result.opening_reserve.tolist() == [50, 100]
    assert result.bias == pytest.approx(0.06)
    assert result.cdr_sd == pytest.approx(33 * 0.32 / np.sqrt(2))


def test_hindsight_recovers_a_simulated_spread():
    estimates = 1e4 + np.random.default_rng(1).normal(0, 8, (2000, 1)).cumsum(axis=0)
    result = hindsight(estimates, estimates - 100)
    assert result.cdr_sd == pytest.approx(8, abs=4 * result.cdr_sd_error)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: conditional_factors([0.8, 0.7, 1]), "lifetime falls from 0.8 to 0.7"),
        (lambda: emerge_outstanding([1, 2], [1, 2, 3], beta=0.5), "next_payments has shape"),
        (lambda: emerge_outstanding([1, 2], [1, 1], beta=2), "beta must be between 0 and 1"),
        (lambda: calibrate([1, 2], origin_sd=[1, 1], total_sd=1), "2 values for 1 origins"),
        (lambda: calibrate([1, 2], origin_sd=1, total_sd=1, method="outstanding"), "go together"),
        (lambda: hindsight(ESTIMATES[:2], PAID[:2]), "at least 3 valuations"),
        (lambda: hindsight(ESTIMATES[::-1], PAID[::-1]), "gap at valuation 3, origin 2"),
        (lambda: hindsight(ESTIMATES, ESTIMATES), "reserve at valuation 1 is 0"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
