import numpy as np
import pytest
from scipy import stats

import bayesres as br
from bayesres.capital import DiscountCurve
from tests.emergence.support import assert_mean, assert_sd

TALK = {
    "reserve": 50,
    "pattern": np.cumsum([0.1] * 10),
    "jump_size": 0.18,
    "jump_probability": 0.05,
    "hurst": 0.75,
}


def cycle(**changes):
    return br.reserving_cycle(**{**TALK, **changes})


def simulated(**changes):
    return cycle(**{"paths": 100_000, "paid": 50, "reserve_cv": 0.06, "seed": 1, **changes})


def test_the_check_figures():
    result = cycle(rate=0.0)
    assert float(result["scr"]) == pytest.approx(5.3002, abs=5e-5)
    assert float(result["risk_margin"]) == pytest.approx(1.9651, abs=5e-5)


def test_discounting_changes_the_margin_alone():
    flat, curved = cycle(rate=0.03), cycle(rate=DiscountCurve((1, 10), (0.03, 0.03)))
    margin = 0.06 * cycle()["scr_by_year"].values @ 1.03 ** -np.arange(1, 11)
    assert float(flat["risk_margin"]) == pytest.approx(margin)
    assert flat.equals(curved)
    assert flat["scr"] == cycle()["scr"]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        # Large and frequent jumps on volatile claims, where a first-order compensator drifts.
        {"jump_size": 3, "jump_probability": 0.09, "reserve_cv": 0.6, "paid": 0, "paths": 400_000},
        {"pattern": [0.5, 0.5, 0.9, 0.99, 1, 1], "hurst": 1},
    ],
)
def test_paths_keep_their_mean(changes):
    result = simulated(**changes)
    opening = 50 + changes.get("paid", 50)
    assert (result["best_estimate"][:, 0] == opening).all()
    assert_mean(result["best_estimate"].values, opening)


def test_without_jumps_the_ultimate_has_the_spread_asked_for():
    paths = simulated(jump_size=0, reserve_cv=0.3)["best_estimate"].values
    assert_sd(paths[:, -1], 0.3 * 50)


def test_a_stretch_that_reaches_back_to_today_is_a_fractional_brownian_motion():
    # With two years, half of the stretches cover both; the other half only the first.
    changes = {"pattern": [0.5, 1], "jump_probability": 0, "stretch_years": 1e6}
    steps = np.diff(np.log(simulated(**changes)["best_estimate"].values))
    inside = 0.5**1.5
    correlation = (0.5 - inside) / 2 / np.sqrt(inside * (inside + 0.5) / 2)
    assert np.corrcoef(steps.T)[0, 1] == pytest.approx(correlation, abs=4 / np.sqrt(len(steps)))


def test_jumps_have_their_size_and_probability_and_follow_bad_development():
    steps = np.diff(simulated(reserve_cv=1e-4)["best_estimate"].values)
    jumped = steps > 0.1
    assert jumped.sum(axis=1).max() == 1
    assert_mean(jumped, 0.05 / 10)
    assert steps[jumped[:, 0], 0] == pytest.approx(0.18 * 50 * (1 - 0.005), abs=0.02)
    # The year before a jump was mostly worse than other years that ended with the cycle open.
    assert np.mean(steps[jumped[:, 1], 0] > np.median(steps[:, 0])) > 0.7


def test_paths_with_no_cycle_give_the_lognormal_tail_and_the_gap_is_reported():
    result = simulated(jump_probability=0, hurst=0.5)
    log_sd = np.sqrt(0.1 * np.log1p(0.03**2))
    exact = 100 * (stats.norm.sf(stats.norm.ppf(0.99) - log_sd) / 0.01 - 1)
    error = float(result["simulated_scr_error"])
    assert float(result["simulated_scr"]) == pytest.approx(exact, abs=4 * error)
    assert float(result["scr_gap"]) == pytest.approx(9 * np.sqrt(0.1) - exact, abs=4 * error)
    margin_gap = float(result["risk_margin_gap"])
    assert margin_gap == pytest.approx(0.6 * (9 * np.sqrt(0.1) - exact), abs=4 * 0.6 * error)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"jump_probability": 0.1}, r"λ = 1\).*below 0.1"),
        ({"pattern": [0.5, 1]}, "jumps fill the whole 1% tail"),
        ({"pattern": [0.5, 0.4, 1]}, "pattern falls from 0.5 to 0.4 in year 2"),
        ({"pattern": [0.1] * 10}, "cumulative and end at 1"),
        ({"hurst": 0.3}, "hurst must be between 0.5 and 1"),
        ({"reserve": -1}, "reserve must be at least 0"),
        ({"rate": 3}, "Write 0.03 for 3%"),
        ({"paths": 10_000}, "both paths and reserve_cv"),
        ({"paths": 100, "reserve_cv": 0.1}, "Too few samples for the 99% quantile"),
    ],
)
def test_bad_input_is_refused(changes, message):
    with pytest.raises(br.InputError, match=message):
        cycle(**changes)
