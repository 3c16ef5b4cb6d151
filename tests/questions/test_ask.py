"""Questions against sums of single cells, taken one at a time."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesres as br
from bayesres.capital import DiscountCurve
from bayesres.fitting.result import flat
from bayesres.fitting.schedule import Schedule
from tests.families.support import changed, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")


def cells_of(fit):
    """Each quarterly increment, with its origin, its age and the last month in which it falls."""
    increments = np.diff(flat(fit.paid), prepend=0)
    for row, origin in enumerate(fit.triangle.origins):
        for cell, age in enumerate(fit.paid["development"].values):
            month = pd.Period(origin, "Q").asfreq("M", "start") + int(age) - 1
            yield origin, age, month, increments[:, row, cell]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    first=st.integers(8, 15),
    youngest=st.sampled_from([0, 3, 12]),
    year_end=st.sampled_from([3, 6, 9, 12]),
    rate=st.sampled_from([0, 0.05, -0.01]),
    include_known=st.booleans(),
)
def test_a_question_is_a_sum_of_cells(quarterly, first, youngest, year_end, rate, include_known):
    origins, expected = quarterly.triangle.origins[first:], defaultdict(float)
    for origin, age, month, amounts in cells_of(quarterly):
        ahead = (month - pd.Period("2020-12")).n
        in_dates = pd.Period("2020-07") <= month <= pd.Period("2023-12")
        if origin in origins and age > youngest and in_dates and (ahead > 0 or include_known):
            began = month.year - (month.month <= year_end < 12)
            label = began if year_end == 12 else f"{began}/{began - 1999}"
            expected[origin, label] += amounts / (1 + rate) ** (max(ahead - 1.5, 0) / 12)
    ours = br.ask(
        quarterly,
        origins=f"{origins[0]}:",
        dates=("2020H2", 2023),
        ages=(youngest, None),
        include_known=include_known,
        by=["origin", "accounting_year"],
        year_end=year_end,
        discount=rate,
    )
    assert ours.dims == ("chain", "draw", "origin", "accounting_year")
    assert set(ours["accounting_year"].values.tolist()) == {label for _, label in expected}
    for row, origin in enumerate(ours["origin"].values.tolist()):
        for column, label in enumerate(ours["accounting_year"].values.tolist()):
            np.testing.assert_allclose(
                flat(ours)[:, row, column], expected[origin, label], atol=1e-8
            )


def test_plain_questions_give_the_fits_own_figures():
    fit = br.load(Path(__file__).parents[1] / "fitting/format_1.nc")
    close = np.testing.assert_allclose
    close(br.ask(fit), fit.reserve.sum("origin"))
    close(br.ask(fit, by="origin", column="incurred"), fit.ibnr)
    close(br.ask(fit, by="origin", include_known=True), fit.ultimate)
    close(br.ask(fit, by=["origin", "future_year"]), fit.cash_flows)
    curve = DiscountCurve((1, 10), (0.01, 0.04))
    close(br.ask(fit, discount=curve), curve.present_value(fit.cash_flows.sum("origin")))


def test_periods_are_at_the_datas_grain_and_add_up_to_years(quarterly, yearly):
    quarters = br.ask(quarterly, by="period", months=(0, 12))
    assert quarters["period"].values.tolist() == ["2021Q1", "2021Q2", "2021Q3", "2021Q4"]
    np.testing.assert_allclose(quarters.sum("period"), br.ask(quarterly, dates=2021))
    assert quarters.attrs["assumptions"] == []
    assert br.ask(yearly, by="period")["period"].values.tolist() == [*range(2024, 2029)]
    by_age = br.ask(yearly, by="development", origins=2022)
    np.testing.assert_allclose(by_age, yearly.paid.sel(origin=2022).diff("development")[..., 1:])


def test_a_cut_cell_is_spread_evenly_and_that_is_said(yearly):
    quarter = br.ask(yearly, dates="2025Q2")
    np.testing.assert_allclose(4 * quarter, br.ask(yearly, dates=2025))
    assert "spread evenly" in quarter.attrs["assumptions"][0]


def test_weights_in_each_form_weigh_the_same_cells(yearly):
    weights = xr.zeros_like(yearly.paid[0, 0].drop_vars(["chain", "draw"]))
    weights.loc[2022], weights.loc[2024, 24] = 0.5, -2
    increments = np.diff(yearly.paid, prepend=0)
    expected = 0.5 * yearly.reserve.sel(origin=2022) - 2 * increments[:, :, 6, 1]
    rows = [{"origin": 2022, "weight": 0.5}, {"origin": "2024", "development": 24, "weight": -2}]
    for form in (weights, weights.T, weights.values, rows, pd.DataFrame(rows)):
        np.testing.assert_allclose(br.ask(yearly, weights=form), expected)
    by_age = xr.DataArray([3.0], {"development": [24]})
    np.testing.assert_allclose(br.ask(yearly, weights=by_age), 3 * increments[:, :, 5, 1])


@pytest.mark.parametrize("column", ["paid", "incurred"])
def test_an_origin_with_an_old_valuation_keeps_its_whole_reserve(column):
    triangle = simulated()
    paid, incurred = triangle.paid.copy(), triangle.incurred.copy()
    paid[7, 2] = incurred[7, 2] = np.nan
    spec = changed("mack-bootstrap", column=column)
    fit = br.fit(replace(triangle, paid=paid, incurred=incurred), spec, draws=50, chains=2)
    flows = br.ask(fit, origins=2017, by="period")
    np.testing.assert_allclose(flows.sum("period"), fit.reserve.sel(origin=2017))
    np.testing.assert_allclose(flows[..., 0], fit.paid[:, :, 7, 3] - paid[7, 1])
    assert flows["period"].values[0] == 1
    assert "older than the valuation" in " ".join(flows.attrs["assumptions"])
    assert br.ask(fit, by="accounting_year")["accounting_year"].values[0] == 2020
    with pytest.raises(br.InputError, match="Use months"):
        br.ask(fit, dates=2021)


def test_yearly_tail_cells_of_quarters_are_shared_between_the_years_that_they_span():
    paid = [[1, 2], [1, np.nan]]
    triangle = br.Triangle(origins=(1, 2), ages=[3, 6], paid=paid, origin_months=3)
    cumulative = np.array([[[1, 2, 14, 38], [1, 4, 16, 40]]], dtype=float)
    flows = Schedule.of(triangle, np.array([3, 6, 18, 30])).by_origin_and_period(cumulative, 12)
    assert flows[0].tolist() == [[12, 24, 0], [3 + 9, 3 + 18, 6]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"origins": 2031}, "2018 to 2025"),
        ({"origins": "2022:2020"}, "backwards"),
        ({"origins": []}, "empty"),
        ({"by": "orign"}, "Did you mean 'origin'"),
        ({"by": "origin", "year_end": 6}, "only to a question by accounting_year"),
        ({"by": "accounting_year", "year_end": 13}, "year_end"),
        ({"dates": 2020}, "include_known"),
        ({"dates": 2090}, "settled at age 72"),
        ({"dates": "soon"}, "2026Q3"),
        ({"dates": "2026:2025"}, "end after"),
        ({"ages": 24}, "from and to"),
        ({"months": (12, 12)}, "end after"),
        ({"discount": 3}, "Write 0.03"),
        ({"discount": True}, "a rate such as"),
        ({"column": "incurred"}, "predicts only paid"),
        ({"column": "case"}, "'paid' or 'incurred'"),
        ({"weights": [1, 2]}, "8 origins by 6 ages"),
        ({"weights": xr.DataArray([1.0], dims="origin")}, "coordinates"),
        ({"weights": [{"development": 30, "weight": 1}]}, "Row 1 .* age 30"),
        ({"weights": [{"weight": 1}, {"origin": 2020, "weight": 1}]}, "Row 2 .* same cell"),
        ({"weights": [{"origin": 2020, "wieght": 1}]}, "Did you mean 'weight'"),
    ],
)
def test_a_bad_question_is_refused_with_the_cause(yearly, options, words):
    with pytest.raises(br.InputError, match=words):
        br.ask(yearly, **options)
