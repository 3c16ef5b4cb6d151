"""The figures on the chains' mixing, against ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayesres.sampling import mixing


@pytest.mark.parametrize("shape", [(4, 1000), (2, 251), (3, 10), (2, 4)])
def test_the_figures_are_those_of_arviz(shape):
    rng = np.random.default_rng(1)
    draws = np.array([lfilter([1], [1, -x], rng.normal(size=shape)) for x in (0, -0.5, 0.6, 0.99)])
    draws = np.concatenate([draws, draws.round(), np.exp(draws / 2) + np.arange(shape[0])[:, None]])
    rhat, bulk = mixing.rhat_and_bulk_ess(draws)
    np.testing.assert_allclose(rhat, array_stats.rhat(draws))
    np.testing.assert_allclose(bulk, array_stats.ess(draws, method="bulk"))
    np.testing.assert_allclose(mixing.split_rhat(draws), array_stats.rhat(draws, method="split"))
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(mixing.tail_ess(draws), tail)
    for each in draws:
        found = [mixing.error_of_mean(each), mixing.error_of_sd(each)]
        np.testing.assert_allclose(
            found, [array_stats.mcse(each, method=x) for x in ("mean", "sd")]
        )
        for level in (0.05, 0.5, 0.995):
            error = array_stats.mcse(each, method="quantile", prob=level)
            assert mixing.error_of_quantile(each, level) == pytest.approx(error)


@pytest.mark.parametrize("count", [40, 4000])
def test_pareto_k_is_that_of_arviz(count):
    for spread in (0.1, 1, 5):
        logs = np.random.default_rng(1).normal(0, spread, count)
        assert mixing.pareto_k(np.exp(logs)) == pytest.approx(float(array_stats.psislw(-logs)[1]))
    assert np.isnan(mixing.pareto_k(np.ones(count)))
    assert np.isnan(mixing.pareto_k(np.arange(8.0)))
