import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import burr12

from bayesres.families.gaussian.curves import AgeGrid, pattern, slowing
from bayesres.families.gaussian.effects import EffectBasis, effects
from bayesres.families.gaussian.model_error import yearly_change

VALUES = {
    "delay_scale": 1.4,
    "delay_shape": 1.3,
    "delay_tail": 5.0,
    "paid_noise": 0.1,
    "paid_noise_power": 1.0,
    "variance_floor": 0.0,
    "late_noise": 0.0,
}


@pytest.mark.parametrize(("origin_months", "step"), [(12, 12), (12, 3), (3, 3)])
def test_share_paid_is_the_delay_integrated_over_the_dates_of_loss(origin_months, step):
    ages, period = np.arange(step, 97, step), origin_months / 12
    found = pattern(np, VALUES, AgeGrid.of(ages, origin_months, 60))
    delay = burr12(1.3, 5, scale=1.4 * 5 ** (1 / 1.3))
    exact = [
        quad(lambda t, a=a: delay.cdf(a - t), 0, min(a, period))[0] / period for a in ages / 12
    ]
    paid = (found.earned * (1 - found.open))[1:]
    np.testing.assert_allclose(paid[:-1], exact[:-1], atol=1e-4)
    assert paid[-1] == 1


def test_quarters_add_up_to_the_variance_of_their_year():
    yearly, quarterly = (
        pattern(np, VALUES, AgeGrid.of(np.arange(s, 121, s), 12, 60)) for s in (12, 3)
    )
    np.testing.assert_allclose(quarterly.paid_variance[::4], yearly.paid_variance, atol=1e-12)


def test_origin_effects_are_a_centred_walk_plus_independent_noise():
    values = {"origin_sd": 0.1, "origin_drift_sd": 0.3}
    basis = EffectBasis.of(7, 3, 2, np.array([3, 6]), np.arange(2))
    made = effects(np, values, {"origin_effect": np.eye(6)}, basis)["origin_effect"]
    walk, centring = np.minimum.outer(range(7), range(7)) / 4, np.eye(7) - 1 / 7
    expected = centring @ (0.1**2 * np.eye(7) + 0.3**2 * walk) @ centring
    np.testing.assert_allclose(made.T @ made, expected, atol=1e-12)


def test_inflation_adds_skewed_risk_but_no_load():
    values = {"inflation_sd": 0.04, "surge_weight": 0.06, "surge_log_sd": 1.25}
    values |= {"surge_noise_power": 0.7, "paid_noise": 0.2}
    shocks, weights = np.polynomial.hermite_e.hermegauss(60)
    growth = np.exp(yearly_change(np, "inflation_index", values, shocks))
    assert np.average(growth, weights=weights) == pytest.approx(1, abs=1e-12)
    assert np.average((growth - 1) ** 3, weights=weights) > 0


def test_slowing_compares_the_early_and_the_late_settlement_rate():
    assert slowing(np, VALUES | {"delay_shape": 1.0, "delay_tail": 1e9}) == pytest.approx(1)
    delay = burr12(1.3, 5, scale=1.4 * 5 ** (1 / 1.3))
    early, late = (quad(lambda x: delay.pdf(x) / delay.sf(x), a - 0.5, a + 0.5)[0] for a in (1, 9))
    assert slowing(np, VALUES) == pytest.approx(early / np.mean([early, late]))


@pytest.mark.parametrize("step", [12, 3])
@pytest.mark.parametrize(("swelling", "is_capped"), [(-0.3, False), (1.0, True)])
def test_a_tail_pays_no_more_than_a_multiple_of_level_payments(step, swelling, is_capped):
    ages = np.append(np.arange(step, 121, step), np.arange(132, 241, 12))
    values = VALUES | {"tail_remainder": 1, "pattern_effect": swelling * (ages / 12 - 10).clip(0)}
    free, capped = (
        -np.diff(pattern(np, x, AgeGrid.of(ages, 12, 120)).open)
        for x in (values, values | {"longest_tail": 1.5})
    )
    year_ten, tail = (ages > 108) & (ages <= 120), ages > 120
    years = [each[tail].sum() / each[year_ten].sum() for each in (free, capped)]
    assert (years[0] > 100) == is_capped
    assert years[1] == pytest.approx(15 if is_capped else years[0], rel=0.01)
    np.testing.assert_allclose(*(x[~tail] / x[0] for x in (free, capped)))
