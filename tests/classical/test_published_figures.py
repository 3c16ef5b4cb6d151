"""Figures from the papers, and from R ChainLadder 0.2.21 where more digits are given."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import bayesres as br
from tests.classical.triangles import published


@pytest.mark.parametrize(
    ("name", "column", "reserve", "mack_se", "cdr_se"),
    [
        ("genins", "paid", 18680855.612, 2447094.8608, 1778967.6634),
        ("raa", "paid", 52135.228261, 26909.011156, 25181.950944),
        ("mw2008", "paid", 2237826.1069, 108401.38745, 81080.546787),
        ("ukmotor", "paid", 28655.772932, 1417.2671812, 1024.362815),
        ("usaa", "paid", 1964890.1331, 149116.03191, 125036.24351),
        ("usaa", "incurred", -755258.40385, 160799.45159, 118588.88184),
        ("mcl", "paid", 5938.2105064, 994.5805419, 927.2093591),
        ("mcl", "incurred", 3376.8538834, 995.27843183, 911.15275115),
    ],
)
def test_totals(name, column, reserve, mack_se, cdr_se):
    result = br.chain_ladder(published(name), column)
    totals = [result.total_reserve, result.total_mack_se, result.total_cdr_se]
    assert np.array(totals) == approx([reserve, mack_se, cdr_se], rel=1e-8)


def test_merz_wuthrich_by_origin_and_by_year():
    result = br.chain_ladder(published("mw2008"))
    mack = [0, 566.174, 1563.807, 4157.273, 10536.438, 30319.464, 35967.038, 45090.182, 69552.340]
    cdr = [0, 566.174, 1486.560, 3923.099, 9722.860, 28442.622, 20954.287, 28119.318, 53320.821]
    years = [81080.547, 52222.052, 38517.494, 29104.107, 10109.002, 3876.009, 1281.302, 399.458, 0]
    assert result.mack_se.values == approx(mack, abs=1e-3)
    assert result.cdr_se.values == approx(cdr, abs=1e-3)
    assert result.total_cdr_se_by_future_year.values == approx(years, abs=1e-3)
    assert result.total_process_se.item() == approx(89105.4071952)
    assert result.total_parameter_se.item() == approx(61734.0036761)


def test_log_linear_sigma():
    result = br.chain_ladder(published("mw2008"), sigma_rule="log-linear")
    assert result.sigma[-1].item() == approx(0.556131621)
    assert result.total_cdr_se.item() == approx(81336.658157)


def test_quarterly_development_with_columns_of_no_variance():
    result = br.chain_ladder(published("quarterly"))
    assert result.total_reserve.item() == approx(3182.269558547)
    assert result.total_mack_se.item() == approx(768.020888961)
    # The one year is four steps, and the oldest origin is eleven years ahead of the youngest.
    assert np.count_nonzero(result.total_cdr_se_by_future_year) <= 11
    assert result.future_year.size == 12


def test_macks_checks_on_the_raa_triangle():
    """Mack (1994), appendices G and H."""
    result = br.chain_ladder(published("raa"))
    statistic, expected, sd, p_value = result.calendar_effect.values
    assert [statistic, expected, sd**2] == approx([14, 12.875, 3.9785], abs=1e-4)
    assert p_value > 0.05
    statistic, _, sd, _ = result.factor_correlation.values
    assert [statistic, sd**2] == approx([0.070, 1 / 28], abs=5e-4)


def test_incurred_is_also_measured_against_paid():
    triangle = published("usaa")
    result = br.chain_ladder(triangle, "incurred")
    case_reserves = triangle.latest("incurred") - triangle.latest("paid")
    assert (result.unpaid - result.reserve).values == approx(case_reserves)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tails_and_choices_agree_with_the_chainladder_package():
    import chainladder as cl

    sample, triangle = cl.load_sample("genins"), published("genins")
    for curve in ("exponential", "inverse-power"):
        theirs = cl.TailCurve(curve=curve.replace("-", "_")).fit(sample).tail_.iloc[0, 0]
        assert br.chain_ladder(triangle, tail=curve).tail_factor.item() == approx(theirs, rel=1e-3)

    theirs = cl.Development(n_periods=5, drop=[("2006", 24)]).fit(sample).ldf_.values.ravel()
    ours = br.chain_ladder(triangle, diagonals=5, exclude=[(2006, 24)])
    assert ours.factors.values == approx(theirs)

    premium = np.linspace(6e6, 9e6, 10)
    weights = sample.latest_diagonal * 0 + premium[None, None, :, None]
    ours = br.chain_ladder(replace(triangle, exposure=premium), loss_ratio=0.7)
    for name, method in (
        ("cape_cod", cl.CapeCod()),
        ("bornhuetter_ferguson", cl.BornhuetterFerguson(apriori=0.7)),
    ):
        theirs = method.fit(sample, sample_weight=weights).ultimate_.values.ravel()
        assert ours[f"{name}_ultimate"].values == approx(theirs)
