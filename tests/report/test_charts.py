import io
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesres as br
from bayesres.report import chart
from bayesres.report.axes import Axis
from bayesres.report.svg import panel_svg
from tests.report.support import HOSTILE


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    st.floats(-3, 3),
    st.floats(0.01, 3),
    st.integers(-5, 12),
    st.sampled_from(["amount", "percent"]),
)
def test_ticks_lie_on_the_axis_and_say_where_they_are(start, length, power, kind):
    span = start * 10.0**power, (start + length) * 10.0**power
    ticks = Axis(kind=kind).ticks(span, 400, upright=False)
    assert 2 <= len(ticks) <= 12
    for at, label in ticks.items():
        digits, unit = re.fullmatch(r"([−\d,.]+)(\D*)", label).groups()
        said = float(digits.replace(",", "").replace("−", "-"))
        assert said * {"": 1, "%": 0.01, "m": 1e6, "bn": 1e9}[unit] == pytest.approx(at, 1e-9, 0)
        assert span[0] - 1e-9 * abs(at) <= at <= span[1] + 1e-9 * abs(at)


def test_a_dot_is_drawn_at_its_ticks():
    panel = chart.Panel([chart.dots([2, 10], [300, 0], chart.BLUE)], Axis(), Axis())
    svg = panel_svg(panel, chart.Chart("", [panel]))
    x, y = map(float, re.search(r"M([\d.]+) ([\d.]+)h0", svg).groups())
    texts = {
        t: (float(a), float(b)) for a, b, t in re.findall(r' x="(.+?)" y="(.+?)".*?>(.+?)<', svg)
    }
    assert texts["2"][0] == x
    assert texts["300"][1] == pytest.approx(y, abs=5)


def test_the_figures_show_the_fits_numbers(example_fit, example_year, annual):
    summary = annual[1]

    def heights(figure):
        return [path.vertices[1, 1] for path in figure.axes[0].collections[0].get_paths()]

    reserves = example_fit.reserve.mean(("chain", "draw"))
    np.testing.assert_allclose(heights(br.plot.by_origin(example_fit)), reserves)
    assert sum(heights(br.plot.cash_flows(example_fit))) == pytest.approx(float(reserves.sum()))
    ratios = example_fit.ultimate.mean(("chain", "draw")) / example_fit.triangle.exposure
    np.testing.assert_allclose(
        br.plot.loss_ratios(example_fit).axes[0].lines[1].get_ydata(), ratios
    )
    mean = br.plot.reserve(example_fit).axes[0].lines[0].get_xdata()[0]
    assert mean == pytest.approx(summary["reserve"]["mean"])
    scr = br.plot.one_year(example_fit, example_year).axes[0].lines[0].get_xdata()[0]
    assert scr == pytest.approx(summary["one_year"]["scr"])
    assert len(br.plot.residuals(example_fit).axes) == 6
    names = [label.get_text() for label in br.plot.priors(example_fit).axes[0].get_yticklabels()]
    assert "loss_ratio" in names


def test_a_portfolios_figures_keep_its_labels_as_text(book):
    _, portfolio, year, basis = book
    figure = br.plot.diversification(portfolio, year, basis=basis)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert HOSTILE[:20] in figure.axes[0].get_yticklabels()[2].get_text()
    br.plot.development(portfolio.fits[HOSTILE]).savefig(io.BytesIO())
    assert br.plot.capital(portfolio, year).get_suptitle() == "Capital by year"


def test_a_figure_that_does_not_exist_is_refused(book, quick_fit):
    with pytest.raises(br.InputError, match="no priors"):
        br.plot.priors(quick_fit)
    with pytest.raises(br.InputError, match="of one line"):
        br.plot.development(book[1])
    with pytest.raises(br.InputError, match="not a Triangle"):
        br.plot.reserve(quick_fit.triangle)


def test_a_notebook_shows_tables_and_keeps_labels_as_text(example_fit, book):
    assert f"{example_fit.summary()['reserve']['mean']:,.0f}" in example_fit._repr_html_()
    assert "<td>12,828</td>" in br.example_triangle()._repr_html_()
    hostile = book[1].fits[HOSTILE]
    for shown in (hostile._repr_html_(), hostile.triangle._repr_html_()):
        assert "<blink" not in shown
        assert "Warning: =1+1&lt;/script&gt;" in shown


def test_a_notebook_abridges_a_large_triangle():
    large = br.Triangle(origins=range(100), ages=np.arange(1, 101), paid=np.ones((100, 100)))
    shown = replace(large, origin_months=1)._repr_html_()
    assert shown.count("<td>") < 400
    assert "…" in shown
