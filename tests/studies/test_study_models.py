import numpy as np
import pytest

import bayesres as br
from bayesres.classical.development import develop
from bayesres.studies.stacking import score_terms, stacking_weights
from tests.families.support import changed, edited
from tests.studies.study_support import fitted


def test_the_scores_terms_are_those_of_brute_force():
    rng = np.random.default_rng(1)
    forecasts, actual = [rng.gamma(2, size=(n, 3)) for n in (40, 25)], rng.gamma(2, size=3)
    misses, distances = score_terms(forecasts, actual)
    for one, first in enumerate(forecasts):
        assert misses[:, one] == pytest.approx(np.abs(first - actual).mean(axis=0))
        for other, second in enumerate(forecasts):
            between = np.abs(first[:, None] - second).mean(axis=(0, 1))
            assert distances[:, one, other] == pytest.approx(between)


def test_stacking_finds_the_mixture_that_made_the_data():
    rng = np.random.default_rng(2)
    actual = rng.normal(np.where(np.arange(1000) < 300, 0, 4))
    forecasts = [rng.normal(centre, size=(200, len(actual))) for centre in (0, 4, 9)]
    weights = stacking_weights(*(each.mean(axis=0) for each in score_terms(forecasts, actual)))
    assert weights == pytest.approx([0.3, 0.7, 0], abs=0.03)


def test_models_are_scored_on_cells_that_they_have_not_seen():
    fit = fitted("mack-bootstrap")
    wrong = changed("chain-ladder", name="wrong", choices={"factors": {12: 4.0, 24: 2.0}})
    study = br.study.models(fit, ["odp-bootstrap", wrong, "mack-bootstrap"], years=2)
    table, cells = study.table, study.details["cells"]
    assert list(table.index) == ["mack-bootstrap", "odp-bootstrap", "wrong", "weighted average"]
    assert len(cells) == 8 + 7

    then = develop(fit.triangle.as_at(fit.triangle.valuation - 12))
    youngest = cells.loc[(fit.triangle.origins[-2], 24)]
    assert youngest["actual"] == fit.triangle.paid[-2, 1]
    assert youngest["mack-bootstrap mean"] == pytest.approx(then.projected[-1, 1], rel=0.005)

    models, average = table.iloc[:-1], table.iloc[-1]
    assert models.loc["wrong", "weight"] < 0.05
    assert models["weight"].sum() == pytest.approx(1)
    assert average["crps"] <= models["crps"].min()
    assert average["reserve_mean"] == pytest.approx(models["weight"] @ models["reserve_mean"])
    squares = models["reserve_sd"] ** 2 + (models["reserve_mean"] - average["reserve_mean"]) ** 2
    assert average["reserve_sd"] ** 2 == pytest.approx(models["weight"] @ squares, rel=0.002)
    own = fit.summary()["reserve"]
    assert table["reserve_99.5"].iloc[0] == pytest.approx(own["percentiles"]["99.5"])


@pytest.mark.filterwarnings("ignore:Growth from zero")
def test_a_model_that_refuses_the_data_is_named_and_left_out():
    fit = br.fit(edited(br.example_triangle(), (2, 0), 0.0), "odp-bootstrap", draws=100)
    with pytest.warns(br.BayesresWarning, match="csr is left out.*logarithms"):
        study = br.study.models(fit, ["csr", "mack-bootstrap"], years=1)
    assert "csr" not in study.table.index
    with pytest.raises(br.ModelError, match="Fewer than two"):
        br.study.models(fit, "csr")
    with pytest.raises(br.InputError, match="Hold out at most 7"):
        br.study.models(fit, years=9)
