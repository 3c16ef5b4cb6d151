from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

import bayesres as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")


def with_losses(fit, losses):
    """The fit with other draws of 2024, all paid in its second year."""
    data = fit.data.copy()
    predictions = data["posterior_predictive"].to_dataset()
    paid = predictions["paid"].isel(chain=[0] * len(losses), draw=[0] * losses.shape[1])
    paid = paid.assign_coords(chain=range(len(losses)), draw=range(losses.shape[1]))
    paid.loc[{"origin": 2024}] = losses[..., None] * (paid["development"].values > 12)
    data["posterior_predictive"] = paid.to_dataset()
    return br.Fit(data)


def test_normal_losses_give_the_closed_forms(yearly):
    fit = with_losses(yearly, np.random.default_rng(0).normal(8000, 1000, (4, 2500)))
    terms = {"origins": 2024, "expense_ratio": 0.25, "discount": 0.04}
    # The claims are paid a year after the premium.
    losses = norm(8000 / 1.04, 1000 / 1.04)
    for targets, expected in (
        ({"target_chance": 0.1}, losses.ppf(0.9) / 0.75),
        ({"target_combined_ratio": 0.95}, losses.mean() / 0.7),
        ({"target_combined_ratio": 1.1, "target_chance": 0.02}, losses.ppf(0.98) / 0.85),
    ):
        ours = br.price(fit, premium=11_000, **terms, **targets)
        assert abs(ours["required_premium"] - expected) < 3 * ours["required_premium_se"] < 200
    assert abs(ours["chance_of_loss"] - losses.sf(0.75 * 11_000)) < 3 * ours["chance_of_loss_se"]
    assert float(ours["loss_ratio"].mean()) == pytest.approx(losses.mean() / 11_000, rel=0.004)
    np.testing.assert_allclose(ours["profit"], 0.75 * 11_000 / 1.04**0.5 - ours["losses"])


def test_the_errors_allow_for_draws_that_follow_one_another(yearly):
    shocks = np.random.default_rng(1).normal(0, 1000 * np.sqrt(1 - 0.6**2), (4, 2500))
    fit = with_losses(yearly, 8000 + lfilter([1], [1, -0.6], shocks))
    ours = br.price(fit, origins=2024, target_combined_ratio=1)
    exact = 1000 / np.sqrt(10_000) * np.sqrt((1 + 0.6) / (1 - 0.6))
    assert float(ours["required_premium_se"]) == pytest.approx(exact, rel=0.2)


def test_the_required_premium_meets_its_target(quarterly):
    terms = {"expense_ratio": 0.3, "discount": 0.03}
    premium = float(br.price(quarterly, target_chance=0.2, **terms)["required_premium"])
    again = br.price(quarterly, premium=premium, **terms)
    assert float(again["chance_of_loss"]) == pytest.approx(0.2, abs=1 / 500)


def test_by_default_the_planned_exposure_is_the_premium(quarterly):
    ours, ultimates = br.price(quarterly), quarterly.ultimate[..., 12:]
    np.testing.assert_allclose(ours["loss_ratio"], ultimates.sum("origin") / 12_000)
    np.testing.assert_allclose(ours["loss_ratio_by_origin"], ultimates / 3000)
    np.testing.assert_allclose(ours["cash_flows"].sum("period"), ultimates.sum("origin"))
    assert ours["period"].values[0] == "2021Q1"
    assert "taken as the premium" in ours.attrs["assumptions"][0]


def test_a_premium_in_other_units_is_doubted(yearly):
    with pytest.warns(br.BayesresWarning, match="If exposure is not premium"):
        br.price(yearly, premium=24)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"origins": "2023:2024"}, "not origin 2023"),
        ({"premium": 0}, "premium"),
        ({"expense_ratio": 25}, "0.25 for 25%"),
        ({"expense_ratio": 0.3, "target_combined_ratio": 0.3}, "above the expense ratio"),
        ({"target_combined_ratio": 95}, "0.95 for 95%"),
        ({"target_chance": 10}, "target_chance"),
        ({"target_chance": 0.001}, "at least 5,000"),
    ],
)
def test_bad_terms_are_refused(yearly, options, words):
    with pytest.raises(br.InputError, match=words):
        br.price(yearly, **options)


def test_a_triangle_without_plans_is_told_how_to_add_them():
    fit = br.fit(replace(br.example_triangle(), exposure=None), "mack-bootstrap", draws=20)
    with pytest.raises(br.InputError, match="planned exposure and no amounts"):
        br.price(fit)
