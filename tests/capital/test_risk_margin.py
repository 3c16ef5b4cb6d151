import json

import pytest

from bayesres import InputError
from bayesres.capital import DiscountCurve, risk_margin

CURVE = DiscountCurve((1, 3), (0.02, 0.04))


def test_spot_rates_are_interpolated_and_held_level_outside():
    expected = [1, 1.02**-0.5, 1.03**-2, 1.04**-10]
    assert CURVE.factors([0, 0.5, 2, 10]) == pytest.approx(expected)


def test_payments_are_discounted_from_mid_period():
    curve = DiscountCurve.flat(0.21)
    assert curve.present_value([[110, 133.1], [11, 0]]) == pytest.approx([200, 10])
    assert curve.present_value([0, 1], periods_per_year=4) == pytest.approx(1.21**-0.375)


def test_a_curve_survives_json():
    assert DiscountCurve.from_dict(json.loads(json.dumps(CURVE.to_dict()))) == CURVE


def test_a_curve_says_what_it_is():
    assert str(DiscountCurve()) == "no discounting"
    assert str(DiscountCurve.flat(0.025)) == "2.5% a year"
    assert "2.00% at term 1 to 4.00% at term 3, level beyond" in str(CURVE)


def test_the_risk_margin_by_hand():
    scr = [100, 60, 20]
    assert risk_margin(scr, DiscountCurve()) == pytest.approx(10.8)
    expected = 0.0475 * (100 / 1.02 + 0.6 * 60 / 1.03**2 + 0.5 * 20 / 1.04**3)
    margin = risk_margin(scr, CURVE, cost_of_capital=0.0475, decay=0.6, floor=0.5)
    assert margin == pytest.approx(expected)


def test_a_cost_of_capital_in_percent_is_refused():
    with pytest.raises(InputError, match="cost_of_capital must be between 0 and 1"):
        risk_margin([1], CURVE, cost_of_capital=6)


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n1,0.02\n3,0.04\n",
        "1,0.02\n3,0.04",
        "\ufeffMaturity;Spot rate\r\n1;2,0%\r\n3;4,0 %\r\n",
        "Rate (%)\tYears\n2\t1\n4\t3\n",
        "Risk-free curve\n\nterm, rate,\n1, 2e-2,\n3, .04,\n,,\n",
    ],
)
def test_curve_files_as_people_save_them(tmp_path, text):
    (path := tmp_path / "curve.csv").write_text(text, encoding="utf-8")
    assert DiscountCurve.from_csv(path) == CURVE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,rate\n1,2.5\n3,3\n", "2.5 at term 1 would be 250% a year"),
        ("term,rate\n3,0.02\n1,0.04\n", "must rise, but 1 follows 3"),
        ("term,rate\n1,0.02\n3,\n", "line 3, rate: there is a gap"),
        ("term,eur,usd\n1,0.02,0.03\n", "must have two columns"),
        ("months,rate\n12,0.02\n", "'month' in its header"),
        ("term,discount factor\n1,0.98\n", "'factor' in its header"),
        ("year,rate\n2026,0.02\n", "years from today"),
        (None, "Cannot read"),
    ],
)
def test_bad_curve_files_are_refused(tmp_path, text, message):
    path = tmp_path / "curve.csv"
    if text is not None:
        path.write_text(text)
    with pytest.raises(InputError, match=message):
        DiscountCurve.from_csv(path)
