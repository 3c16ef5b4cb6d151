from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import bayesres as br
from bayesres.report.verdict import judge, judge_lines
from bayesres.studies.checks import check_fit


@pytest.fixture(scope="module")
def checks(example_fit):
    return check_fit(example_fit)


@pytest.fixture
def summary(annual):
    return deepcopy(annual[1])


def states(verdict):
    return {point["topic"]: point["state"] for point in verdict["points"]}


def test_the_example_can_be_trusted(summary):
    assert summary["verdict"]["level"] == "sound"
    assert set(states(summary["verdict"]).values()) == {"passed"}


def test_weak_reweighting_condemns_the_capital_and_a_stuck_sampler_all(
    example_fit, summary, checks
):
    summary["one_year"]["reliability"] |= {"ok": False, "verdict": "Weak."}
    verdict = judge(example_fit, summary, checks)
    assert verdict["level"] == "unsound"
    assert verdict["headline"] == "Do not rely on the SCR or the risk margin."
    summary["diagnostics"] |= {"ok": False, "verdict": "Stuck."}
    verdict = judge(example_fit, summary, checks)
    assert verdict["headline"].startswith("Do not rely on these figures")
    assert [point["findings"] for point in verdict["points"][:2]] == [["Stuck."], ["Weak."]]


def test_each_lesser_doubt_calls_for_care(example_fit, summary, checks):
    failed = replace(checks.predictive[0], ok=False, finding="The cells vary too much.")
    summary["warnings"].append("Something was assumed.")
    summary["one_year"]["scr_se"] = summary["one_year"]["scr"] / 5
    for figures in summary["chain_ladder"].values():
        figures["reserve"] *= 2
    verdict = judge(example_fit, summary, replace(checks, predictive=[failed]))
    assert verdict["level"] == "doubtful"
    doubts = {topic for topic, state in states(verdict).items() if state == "doubtful"}
    assert doubts == {"Fit to the data", "Model", "Chain ladder", "One-year view"}


def test_a_large_tail_calls_for_care(example_fit, summary, checks):
    data = example_fit.data.copy(deep=True)
    reserve = summary["reserve"]["mean"]
    tail = float((example_fit.ultimate - example_fit.paid.sel(development=120)).mean()) * 10
    data["posterior_predictive"]["paid"].values[..., -1] += reserve / 10
    point = judge(br.Fit(data), summary, checks)["points"][0]
    assert (point["topic"], point["state"]) == ("Tail", "doubtful")
    assert point["findings"][0].startswith(f"{(tail + reserve) / (2 * reserve):.0%} of the reserve")


def test_a_model_without_a_tail_is_doubted_while_claims_still_develop(tmp_path):
    triangle = br.example_triangle().as_at(48)
    with pytest.warns(br.BayesresWarning, match="still grow .* nothing later is in the reserve"):
        fit = br.fit(triangle, "odp-bootstrap", draws=100)
    verdict = br.write_report(fit, tmp_path, year=br.one_year(fit, scenarios=1000))["verdict"]
    assert np.diff(triangle.paid[0])[-1] > 0.1 * triangle.paid[0, -1]
    assert states(verdict)["Tail"] == "doubtful"
    assert states(verdict)["Fit to the data"] == "not checked"


def test_a_portfolio_is_as_sound_as_its_weakest_line(example_fit, summary, checks):
    sound = summary["verdict"]
    assert judge_lines({"motor": sound, "fire": sound}, [])["level"] == "sound"
    assert judge_lines({"motor": sound, "fire": sound}, ["A doubt."])["level"] == "doubtful"
    summary["diagnostics"] |= {"ok": False, "verdict": "Stuck."}
    verdict = judge_lines({"motor": sound, "fire": judge(example_fit, summary, checks)}, [])
    assert verdict["level"] == "unsound"
    assert verdict["points"][0]["findings"] == ["fire: Stuck."]
