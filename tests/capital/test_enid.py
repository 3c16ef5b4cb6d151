import numpy as np
import pytest
from scipy import stats

from bayesres import InputError
from bayesres.capital import Event, event_load, truncation_load, value_at_risk

RANKS = (np.arange(50_000) + 0.5) / 50_000
LOSSES = stats.norm(0, 10).ppf(RANKS)


@pytest.mark.parametrize("count", [1, 3, 16])
def test_events_match_brute_force(count):
    rng = np.random.default_rng(1)
    chances, severities, speeds = rng.uniform([0.002, 20, 0.2], [0.03, 90, 1], (count, 3)).T
    events = [
        Event(
            name=str(name), probability=chances[name], severity=severities[name], speed=speeds[name]
        )
        for name in range(count)
    ]
    struck = rng.random((400_000, count)) < chances
    brute = value_at_risk(rng.normal(0, 10, 400_000) + (struck - chances) @ (speeds * severities))
    load = event_load(LOSSES, events)
    assert load.loaded_scr.value == pytest.approx(brute.value, abs=4 * brute.standard_error)
    assert load.mean_load == pytest.approx(chances @ severities)
    assert load.model_scr == value_at_risk(LOSSES)
    assert load.by_event["0"].loaded_scr == event_load(LOSSES, events[:1]).loaded_scr


def test_an_event_that_stays_hidden_for_a_year_loads_only_the_mean():
    load = event_load(LOSSES, [Event(name="latent", probability=0.02, severity=500, speed=0)])
    assert load.mean_load == pytest.approx(10)
    assert load.scr_load == pytest.approx(0, abs=1e-9)


def test_the_truncation_load_recovers_a_lognormal_that_was_cut_off():
    whole = stats.lognorm(0.3, scale=100)
    seen = whole.ppf(RANKS * (1 - 1 / 20))

    def one_year(mean, sd):
        log_sd = np.sqrt(np.log1p((0.6 * sd / mean) ** 2))
        return mean * stats.lognorm(log_sd, scale=np.exp(-(log_sd**2) / 2)).ppf(RANKS) - mean

    load = truncation_load(one_year(seen.mean(), seen.std()), seen, return_period=20)
    assert load.mean_load == pytest.approx(whole.mean() - seen.mean(), rel=1e-3)
    true_scr = value_at_risk(one_year(whole.mean(), whole.std())).value
    assert load.loaded_scr.value == pytest.approx(true_scr, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Event(name="flood", probability=2, severity=1), "probability of 'flood'"),
        (lambda: event_load(LOSSES, [Event(name="a", probability=0, severity=1)] * 2), "named 'a'"),
        (lambda: truncation_load(LOSSES, LOSSES + 99, return_period=0.05), "return_period"),
        (lambda: truncation_load(LOSSES, LOSSES - 1, return_period=20), "positive mean"),
        (lambda: truncation_load(LOSSES, LOSSES + 1, return_period=20), "vary too much"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
