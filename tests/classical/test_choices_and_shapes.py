from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

import bayesres as br
from tests.classical.triangles import SMALL, from_rows, nan, published, random_triangle


@pytest.mark.parametrize(
    ("choices", "factors"),
    [
        ({}, [600 / 300, 530 / 440, 1.1]),
        ({"exclude": [(2021, 12)]}, [360 / 190, 530 / 440, 1.1]),
        ({"diagonals": 2}, [400 / 200, 530 / 440, 1.1]),
        ({"diagonals": 2, "exclude": [("2020", 24)]}, [2, 280 / 240, 1.1]),
        ({"factors": {24: 1.3}}, [2, 1.3, 1.1]),
        ({"factors": [3, 2, 1]}, [3, 2, 1]),
        ({"exclude": [(2020, 36)], "factors": {36: 1.02}}, [2, 530 / 440, 1.02]),
    ],
)
def test_choices_set_the_factors(choices, factors):
    result = br.chain_ladder(from_rows(*SMALL), **choices)
    assert result.factors.values == approx(factors)
    assert result.ultimate[-1].item() == approx(120 * np.prod(factors))
    assert 0 < result.total_cdr_se < result.total_mack_se


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"exclude": [(2019, 12)]}, "origin 2019"),
        ({"exclude": [(2023, 12)]}, "2023 has no link ratio from age 12"),
        ({"exclude": [(2020, 1)]}, "12, 24, 36 months"),
        ({"exclude": (2020, 12)}, "list of"),
        ({"exclude": [(2020, 36)]}, "from age 36 to 48"),
        ({"diagonals": 0}, "diagonals"),
        ({"factors": [2, 1]}, "3 factors"),
        ({"factors": {12: nan}}, "age 12 must be positive"),
        ({"sigma_rule": "loglinear"}, "log-linear"),
        ({"tail": "weibull"}, "inverse-power"),
        ({"tail": -1}, "positive"),
        ({"tail_se": 0.01}, "no tail"),
        ({"tail": 1.1, "tail_sigma": -1}, "zero or more"),
        ({"tail": "exponential", "factors": [1.1, 1.2, 1.3]}, "fall towards 1"),
        ({"tail": "inverse-power", "factors": [1.3, 1.25, 1.2]}, "die out"),
        ({"loss_ratio": 0.7}, "needs exposure"),
        ({"column": "incurred"}, "no incurred"),
        ({"column": "reported"}, "paid or incurred"),
    ],
)
def test_bad_choices_are_named(choices, message):
    with pytest.raises(br.BayesresError, match=message):
        br.chain_ladder(from_rows(*SMALL), **choices)


def test_a_tail_enters_macks_recursion_as_one_more_step():
    plain = br.chain_ladder(published("genins"))
    result = br.chain_ladder(published("genins"), tail=1.05, tail_se=0.02, tail_sigma=71)
    for prefix in ("", "total_"):
        ultimate, se = plain[f"{prefix}ultimate"].values, plain[f"{prefix}mack_se"].values
        variance = 1.05**2 * se**2 + 71**2 * ultimate + 0.02**2 * ultimate**2
        assert result[f"{prefix}ultimate"].values == approx(1.05 * ultimate)
        assert result[f"{prefix}mack_se"].values == approx(np.sqrt(variance))
    assert 0 < result.cdr_se[0] < result.mack_se[0]


def test_a_fitted_tails_error_is_its_spread_over_repeated_samples():
    rng = np.random.default_rng(1)
    curve = 0.7 ** np.arange(9)
    fits = [
        br.chain_ladder(
            published("genins"), tail="exponential", factors=1 + curve * rng.lognormal(0, 0.1, 9)
        )
        for _ in range(200)
    ]
    tails, errors = np.array([[fit.tail_factor, fit.tail_se] for fit in fits]).T
    assert tails.mean() == approx(np.prod(1 + 0.7 ** np.arange(9, 109)), rel=0.005)
    assert tails.std() == approx(np.sqrt(np.mean(errors**2)), rel=3 / np.sqrt(2 * 200))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    seed=st.integers(0, 1000),
    ages=st.integers(2, 9),
    more_origins=st.integers(1, 4),
    months=st.sampled_from([1, 3, 12]),
    choices=st.sampled_from([{}, {"diagonals": 2}, {"tail": 1.1}, {"factors": {}}, {"tail": 0.97}]),
)
def test_yearly_variances_add_up_and_units_do_not_matter(seed, ages, more_origins, months, choices):
    triangle = random_triangle(seed, ages + more_origins, ages, months)
    result = br.chain_ladder(triangle, **choices)
    in_thousands = br.chain_ladder(replace(triangle, paid=triangle.paid / 1000), **choices)
    for prefix in ("", "total_"):
        years = result[f"{prefix}cdr_se_by_future_year"].values
        assert np.sum(years**2, axis=0) == approx(result[f"{prefix}mack_se"].values ** 2)
        assert in_thousands[f"{prefix}cdr_se"].values * 1000 == approx(years[0])


def test_the_year_is_twelve_months_at_a_quarterly_grain():
    result = br.chain_ladder(random_triangle(1, 8, 8, origin_months=3))
    four_steps_or_fewer = slice(0, 5)
    assert result.cdr_se.values[four_steps_or_fewer] == approx(result.mack_se[four_steps_or_fewer])
    assert (result.cdr_se[5:] < result.mack_se[5:]).all()


def test_a_true_zero_counts_and_a_blank_does_not():
    with pytest.warns(br.BayesresWarning, match="2021 at age 12"):
        zero = br.chain_ladder(from_rows(SMALL[0], [0, 240, 280], *SMALL[2:]))
    blank = br.chain_ladder(from_rows(SMALL[0], [nan, 240, 280], *SMALL[2:]))
    assert zero.factors[0].item() == approx(600 / 190)
    assert blank.factors[0].item() == approx(360 / 190)
    assert np.isfinite(zero.total_cdr_se)


def test_an_empty_origin_changes_nothing():
    rows = ([100, 200, 250], [110, 240, 280], [90, 160], [120])
    plain = br.chain_ladder(from_rows(*rows))
    padded = br.chain_ladder(from_rows(*rows[:2], [0, 0, 0], *rows[2:]))
    for name in ("total_reserve", "total_mack_se", "total_cdr_se"):
        assert padded[name].item() == approx(plain[name].item())


def test_a_gap_at_the_only_link_is_bridged_aloud():
    with pytest.warns(br.BayesresWarning, match="no link ratio from age 36"):
        result = br.chain_ladder(from_rows([100, 200, nan, 275], *SMALL[1:]))
    assert 1 < result.factors[-1] < 275 / 200


def test_two_by_two_has_a_reserve_but_no_errors():
    with pytest.warns(br.BayesresWarning, match="no standard errors"):
        result = br.chain_ladder(from_rows([100, 150], [80]))
    assert result.total_reserve.item() == approx(40)
    assert np.isnan(result.total_mack_se)


def test_one_origin_is_refused():
    with pytest.raises(br.ModelError, match="two origins"):
        br.chain_ladder(from_rows([100, 150, 160]))


def test_a_first_age_of_zeros():
    older = ([0, 200, 250, 275], [0, 240, 280], [0, 160])
    with pytest.raises(br.ModelError, match="2023 needs a factor from age 12"):
        br.chain_ladder(from_rows(*older, [5]))
    with pytest.warns(br.BayesresWarning) as caught:
        result = br.chain_ladder(from_rows(*older, [0], exposure=[400] * 4), loss_ratio=0.7)
    assert any("no reserve for origin 2023" in str(each.message) for each in caught)
    assert np.isnan(result.factors[0])
    assert result.bornhuetter_ferguson_reserve[-1].item() == approx(280)


def test_a_future_loss_period_stays_out_of_the_totals():
    plain = br.chain_ladder(from_rows(*SMALL, exposure=[400] * 4))
    result = br.chain_ladder(from_rows(*SMALL, [], exposure=[400] * 5))
    for name in ("total_reserve", "total_cdr_se", "total_cape_cod_reserve"):
        assert result[name].item() == approx(plain[name].item())
    assert np.isnan(result.ultimate[-1])
    assert result.cape_cod_ultimate[-1].item() == approx(400 * plain.cape_cod_loss_ratio.item())


def test_a_loss_ratio_in_per_cent_is_queried():
    with pytest.warns(br.BayesresWarning, match="Write 70% as 0.7"):
        br.chain_ladder(from_rows(*SMALL, exposure=[400] * 4), loss_ratio=70)


def valued_at(dates):
    """Six accident years of 1,000 each, paid with an exponential delay of 18 months."""
    starts = 12 * np.arange(6)
    ages = np.unique(np.subtract.outer(dates, starts))
    ages = ages[ages > 0]
    earned = np.minimum(ages, 12)
    paid = 1000 * (earned - 18 * (np.exp((earned - ages) / 18) - np.exp(-ages / 18))) / 12
    return br.Triangle(
        origins=tuple(range(2019, 2025)),
        ages=ages,
        paid=np.where(np.isin(np.add.outer(starts, ages), dates), paid, nan),
        first_month="2019-01",
    )


@pytest.mark.parametrize(("month", "name"), [(6, "2024-06"), (9, "2024-09"), (11, "2024-11")])
def test_a_part_year_is_never_counted_as_a_whole_one(month, name):
    triangle = valued_at([12, 24, 36, 48, 60, 60 + month])
    with pytest.warns(br.BayesresWarning, match=name):
        result = br.chain_ladder(triangle)
    truth = triangle.latest("paid")[0]
    assert result.latest.values == approx(triangle.latest("paid"))
    assert result.ultimate.values[:-1] == approx(truth, rel=0.02)
    assert result.ultimate.values[-1] == approx(truth, rel=0.05)


def test_a_few_recent_quarters_do_not_displace_the_annual_history():
    with pytest.warns(br.BayesresWarning, match="left out"):
        result = br.chain_ladder(valued_at([12, 24, 36, 48, 60, 63, 66, 69, 72]))
    assert result.development.values.tolist() == [12, 24, 36, 48, 60]


def test_the_checks_find_what_is_planted():
    triangle = random_triangle(3, 14, 14)
    growth = triangle.paid[:, 1:] / triangle.paid[:, :-1] - 1

    def with_growth_times(multiplier):
        links = np.column_stack([triangle.paid[:, 0], 1 + growth * multiplier])
        return br.chain_ladder(replace(triangle, paid=np.cumprod(links, axis=1)))

    plain = with_growth_times(1)
    alternating = np.where(np.add.outer(np.arange(14), np.arange(13)) % 2, 1.5, 1)
    by_origin = np.linspace(0.5, 1.5, 14)[:, None]
    assert min(plain.calendar_effect[-1], plain.factor_correlation[-1]) > 0.05
    assert with_growth_times(alternating).calendar_effect.sel(check="p_value") < 0.001
    assert with_growth_times(by_origin).factor_correlation.sel(check="p_value") < 0.001
    assert (plain.residuals**2).sum("origin").values == approx(np.arange(12, -1, -1))
