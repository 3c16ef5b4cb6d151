import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from bayesres import InputError
from bayesres.capital import (
    Event,
    confidence_level,
    event_load,
    risk_adjustment,
    scr_by_year,
    scr_run_off,
    standard_formula,
    tail_value_at_risk,
    value_at_risk,
    value_at_risk_ratio,
)

LAW = stats.lognorm(0.5)
STORM = Event(name="storm", probability=0.01, severity=3)


def ratio(samples):
    noise = np.random.default_rng(int(1e6 * samples[0])).standard_normal(samples.size)
    return value_at_risk_ratio(np.log(samples) + 0.5 * noise, samples, [0.95])[0]


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (value_at_risk, LAW.ppf(0.995)),
        (lambda x: tail_value_at_risk(x, 0.99), LAW.expect(lb=LAW.ppf(0.99), conditional=True)),
        (lambda x: risk_adjustment(x, 0.75), LAW.ppf(0.75) - LAW.mean()),
        (lambda x: confidence_level(x, 0.3), LAW.cdf(LAW.mean() + 0.3)),
        (ratio, stats.norm.ppf(0.95) * np.sqrt(0.5) / (LAW.ppf(0.95) - LAW.mean())),
        (lambda x: event_load(x, [STORM]).loaded_scr, None),
    ],
)
def test_figures_are_right_and_their_errors_are_the_spread_over_repeated_runs(measure, truth):
    runs = [measure(x) for x in LAW.rvs((200, 10_000), random_state=1)]
    values = np.array([run.value for run in runs])
    if truth is not None:
        assert values.mean() == pytest.approx(truth, abs=4 * values.std() / np.sqrt(200))
    # A standard deviation from 200 runs has an error of 5%.
    assert np.mean([run.standard_error for run in runs]) == pytest.approx(values.std(), rel=0.2)


def test_tail_value_at_risk_takes_only_its_share_of_tied_losses():
    losses = np.repeat([0, 10, 100], [900, 95, 5])
    assert tail_value_at_risk(losses, 0.99).value == pytest.approx(55)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(*[st.integers(-99, 99)] * 2), min_size=25, max_size=60))
def test_tail_value_at_risk_is_subadditive_and_above_the_quantile(pairs):
    first, second = np.transpose(pairs)
    parts = [tail_value_at_risk(losses, 0.8).value for losses in (first, second)]
    assert tail_value_at_risk(first + second, 0.8).value <= sum(parts) + 1e-9
    assert parts[0] >= value_at_risk(first, 0.8).value - 1e-9


def test_the_confidence_level_undoes_the_risk_adjustment():
    samples = LAW.rvs(10_000, random_state=1)
    margin = risk_adjustment(samples, 0.8).value
    assert confidence_level(samples, margin).value == pytest.approx(0.8, abs=1e-4)


def test_each_years_scr_is_in_the_tail_of_losses_not_of_profits():
    cdr = -np.random.default_rng(1).exponential([3, 1], (50_000, 2))
    for scr, scale in zip(scr_by_year(cdr), [3, 1], strict=True):
        assert scr.value == pytest.approx(scale * np.log(200), abs=4 * scr.standard_error)


def test_proportional_run_off_and_the_standard_formula():
    assert scr_run_off(30, [200, 100, 20]) == pytest.approx([30, 15, 3])
    assert standard_formula(1000, 0.09) == pytest.approx(270)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: value_at_risk(x[:999]), "99.5% quantile: it needs at least 1,000"),
        (lambda x: tail_value_at_risk(x, 0.999), "at least 5,000, and there are 1,000"),
        (lambda x: value_at_risk(x, 99.5), "0.995 for 99.5%"),
        (lambda x: value_at_risk(np.append(x, np.nan)), r"gaps.*index \[1000\]"),
        (lambda x: value_at_risk(x.reshape(2, -1)), "a list of numbers"),
        (lambda x: confidence_level(x, 499), "Too few samples to place"),
        (lambda x: value_at_risk_ratio(x[1:], x, [0.9]), "999 best estimates for 1,000"),
        (lambda x: scr_run_off(1, [0, 1]), "starts at 0"),
        (lambda x: standard_formula(100, 9), "sigma must be between 0 and 1"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(np.arange(1000.0))
