import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesres as br
from bayesres.emergence import draw_ultimates, perfect_foresight
from tests.emergence.support import KINDS, assert_mean, assert_sd, ultimates

METHODS = ["gaussian", "linear", "conditional-normal", "conditional-lognormal"]
each_method = pytest.mark.parametrize("method", METHODS)
pytestmark = pytest.mark.filterwarnings("error", "ignore:conditional-lognormal has no law")


@each_method
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [0.1, 0.6, 0.95])
def test_every_method_keeps_the_mean_and_gives_alpha(method, kind, alpha):
    samples = ultimates(kind)
    estimates = br.emerge(samples, method=method, alpha=alpha, seed=1)
    assert_mean(estimates, samples.mean())
    assert_sd(estimates, alpha * samples.std())


@each_method
def test_estimates_are_in_the_order_of_the_samples(method):
    samples = ultimates("skewed")
    estimates = br.emerge(samples, method=method, alpha=0.999, seed=1)
    assert np.corrcoef(samples, estimates)[0, 1] > 0.99


@each_method
def test_a_seed_repeats_and_does_not_echo_the_seed_of_the_samples(method):
    samples = 10 + np.random.default_rng(1).standard_normal(20_000)
    estimates = br.emerge(samples, method=method, alpha=0.6, seed=1)
    assert np.array_equal(estimates, br.emerge(samples, method=method, alpha=0.6, seed=1))
    assert_sd(estimates, 0.6 * samples.std())
    differs = not np.array_equal(estimates, br.emerge(samples, method=method, alpha=0.6, seed=2))
    assert differs == (method != "linear")


@each_method
def test_each_column_gets_its_own_alpha(method):
    samples = np.column_stack([ultimates(kind) for kind in KINDS] + [np.full(40_000, 0.1)])
    alphas = np.array([0.3, 0.9, 0.5, 1, 0, 0.5])
    estimates = br.emerge(pd.DataFrame(samples), method=method, alpha=alphas, seed=1)
    assert_mean(estimates, samples.mean(axis=0))
    assert_sd(estimates, alphas * samples.std(axis=0))
    assert np.array_equal(estimates[:, -1], samples[:, -1])


@each_method
@pytest.mark.parametrize("correlation", [-0.4, 0, 0.8, 1])
def test_columns_keep_their_dependence_so_the_total_gets_alpha(method, correlation):
    matrix = [[1, correlation], [correlation, 1]]
    lines = [stats.norm(100, 5), stats.norm(80, 3)]
    samples = draw_ultimates(lines, 20_000, correlation=matrix, seed=1)
    total = br.emerge(samples, method=method, alpha=0.6, seed=1).sum(axis=1)
    assert_sd(total, 0.6 * samples.sum(axis=1).std())


def test_ties_neither_make_nor_break_dependence():
    events = (np.random.default_rng(1).random((20_000, 2)) < 0.1).astype(float)
    estimates = br.emerge(events[:, [0, 0, 1]], alpha=0.6, seed=1)
    assert estimates[:, 0] == pytest.approx(estimates[:, 1], abs=1e-3)
    centred = estimates - estimates.mean(axis=0)
    assert_mean(centred[:, 0] * centred[:, 2])


@each_method
@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    samples=st.lists(st.integers(0, 1000), min_size=2, max_size=30),
    alpha=st.floats(0, 1),
    unit=st.sampled_from([1e-6, 1e3, 1e9]),
)
def test_any_small_sample_emerges_alike_in_any_unit(method, samples, alpha, unit):
    estimates = br.emerge(samples, method=method, alpha=alpha, seed=1)
    scaled = br.emerge(np.multiply(samples, unit), method=method, alpha=alpha, seed=1)
    assert scaled / unit == pytest.approx(estimates, rel=1e-4, abs=1e-3)
    if method in ("gaussian", "linear"):
        assert min(samples) - 1e-9 <= estimates.min() <= estimates.max() <= max(samples) + 1e-9


def test_perfect_foresight_is_the_ultimate():
    assert perfect_foresight([3, 1, 2]).tolist() == [3, 1, 2]


def test_zeros_in_a_lognormal_pattern_are_warned_of():
    with pytest.warns(br.BayesresWarning, match="no law for a zero"):
        br.emerge([0, 1, 2], method="conditional-lognormal", alpha=0.5)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        ([1, 2, 3], {"alpha": 1.2}, "alpha must be between 0 and 1; got 1.2"),
        ([1, 2, 3], {"alpha": -0.1}, "alpha must be between 0 and 1"),
        ([1, 2, 3], {"alpha": np.nan}, "alpha must be a finite number"),
        ([1, 2, 3], {"alpha": [0.5, 0.6]}, "alpha has 2 values, but the samples have 1 column"),
        ([1, 2, 3], {"method": "normal"}, "Choose from: gaussian, linear"),
        ([1, 2, 3], {"seed": -1}, "seed must be a whole number"),
        ([1, -2, 3], {"method": "conditional-lognormal"}, "sample 2 is -2"),
        ([1, np.nan, 3], {}, r"gaps: 1 missing or infinite, the first at index \[1\]"),
        ([1, None, np.inf], {}, "gaps: 2"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), {}, "gaps: 1"),
        (pd.Series([1, None, 3], dtype="Int64"), {}, "gaps"),
        (["a", "b"], {}, "must be numbers"),
        ([], {}, "empty"),
        ([1], {}, "Too few samples"),
        (np.ones((4, 1000)), {}, "no fewer rows than columns"),
        (np.ones((4, 3, 2)), {}, "a list of numbers or a table"),
        (stats.norm(), {}, "draw_ultimates"),
    ],
)
def test_bad_input_is_refused(samples, options, message):
    with pytest.raises(br.InputError, match=message):
        br.emerge(samples, **{"alpha": 0.5, **options})
