import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayesres as br
from bayesres.fitting import storage
from bayesres.fitting.models import load_model
from bayesres.sampling.diagnostics import diagnose, independent
from bayesres.sampling.sampler import Sampler, for_retry


def test_known_cells_are_kept_and_the_tables_meet_at_settlement(example_fit):
    triangle, known = example_fit.triangle, ~np.isnan(example_fit.triangle.paid)
    assert example_fit.paid.dims == ("chain", "draw", "origin", "development")
    assert example_fit.paid["development"].values.tolist() == list(range(12, 241, 12))
    for column in triangle.columns:
        cells = getattr(example_fit, column).values[..., :10][..., known]
        np.testing.assert_allclose(
            cells, np.broadcast_to(triangle.table(column)[known], cells.shape)
        )
    np.testing.assert_array_equal(example_fit.incurred[..., -1], example_fit.ultimate)


def test_cash_flows_are_the_diagonals_and_add_up_to_the_reserve(example_fit):
    flows, paid = example_fit.cash_flows, example_fit.paid.sel(origin=2023)
    np.testing.assert_allclose(flows.sum("future_year"), example_fit.reserve, atol=1e-7)
    second_year = paid.sel(development=60) - paid.sel(development=48)
    np.testing.assert_allclose(flows.sel(origin=2023, future_year=2), second_year)


def test_the_summary_agrees_with_the_draws(example_fit):
    summary, total = example_fit.summary(), example_fit.reserve.sum("origin")
    assert summary["diagnostics"]["ok"]
    assert summary["reserve"]["mean"] == pytest.approx(float(total.mean()))
    assert summary["reserve"]["sd"] == pytest.approx(float(total.std(ddof=1)))
    case_reserves = summary["latest_incurred"] - summary["latest_paid"]
    assert summary["reserve"]["mean"] - summary["ibnr"]["mean"] == pytest.approx(case_reserves)
    # The example's claims were simulated one by one, with a pattern that the chain ladder suits.
    chain_ladder = float(br.chain_ladder(example_fit.triangle)["total_reserve"])
    assert abs(summary["reserve"]["mean"] - chain_ladder) < summary["reserve"]["sd"]


def test_arviz_reads_the_fit(example_fit):
    import arviz as az

    table = az.summary(example_fit.data, var_names=["loss_ratio", "origin_effect"])
    assert len(table) == 11
    assert (
        table["r_hat"].astype(float).max()
        <= example_fit.summary()["diagnostics"]["max_rhat"] + 0.005
    )


def test_a_failure_to_converge_is_retried_once_then_said_and_a_seed_repeats_it():
    triangle = br.example_triangle().as_at(72)
    with pytest.warns(br.BayesresWarning, match="did NOT converge, after one retry"):
        first, again, other = (
            br.fit(triangle, seed=seed, draws=20, chains=2) for seed in (5, 5, 6)
        )
    summary = first.summary()
    assert not summary["diagnostics"]["ok"]
    assert summary["diagnostics"]["verdict"] in summary["warnings"]
    xr.testing.assert_identical(first.paid, again.paid)
    assert not np.allclose(first.reserve, other.reserve)


@pytest.mark.parametrize(
    ("shift", "divergences", "fault"), [(0, 20, None), (0, 21, "diverged"), (0.5, 0, "R-hat")]
)
def test_the_verdict_follows_the_limits(shift, divergences, fault):
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    draws[0] += shift
    posterior = xr.Dataset(
        {"level": (("chain", "draw"), draws), "fixed": (("chain", "draw"), 0 * draws)}
    )
    diverging = xr.DataArray(np.arange(4000).reshape(4, 1000) < divergences)
    found = diagnose(posterior, diverging, retried=False)
    assert found.ok == (fault is None)
    assert (fault or "converged") in found.verdict


def test_a_stored_fit_opens_whole(example_fit, tmp_path):
    example_fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.data, example_fit.data)
    assert loaded.summary() == example_fit.summary()
    assert json.loads(loaded.data.attrs["model"])["structure"]["inflation"] is True
    assert "pymc" in json.loads(loaded.data.attrs["versions"])
    loaded.save(tmp_path / "fit.nc")  # It must not have been left open.


def test_an_interrupted_save_leaves_the_earlier_file_whole(example_fit, tmp_path, monkeypatch):
    path = tmp_path / "fit.nc"
    path.write_bytes(b"earlier")

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.Dataset, "dump_to_store", interrupted)
    with pytest.raises(KeyboardInterrupt):
        example_fit.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


def test_other_files_are_refused(example_fit, tmp_path):
    newer = example_fit.data.isel(draw=[0], missing_dims="ignore").copy()
    newer.attrs["format_version"] = storage.FORMAT_VERSION + 1
    storage.write(newer, tmp_path / "newer.nc")
    (tmp_path / "text.nc").write_text("origin,development,paid")
    for name, words in (("newer", "Upgrade"), ("text", "damaged"), ("absent", "no results file")):
        with pytest.raises(br.InputError, match=words):
            br.load(tmp_path / f"{name}.nc")


@pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
def test_a_future_loss_period_is_predicted_apart_from_the_reserve():
    past = br.example_triangle().as_at(72)
    longer = {name: np.vstack([past.table(name), np.full((2, 6), np.nan)]) for name in past.columns}
    triangle = replace(
        past,
        origins=tuple(range(2016, 2024)),
        exposure=np.append(past.exposure, [3e4, 3e4]),
        **longer,
    )
    fit = br.fit(triangle, draws=400)
    year = br.one_year(fit, scenarios=1000, refits=0)
    summary = br.summarise(fit, year)
    assert summary["reserve"]["mean"] == pytest.approx(
        float(fit.reserve[..., :6].sum("origin").mean())
    )
    assert summary["future_losses"]["mean"] == pytest.approx(0.68 * 6e4, rel=0.1)
    assert summary["one_year"]["cdr_sd"] == pytest.approx(
        float(year["cdr"][:, :6].sum("origin").std(ddof=1))
    )
    # Next year shows the first future period, and only hints at the second.
    assert (year["paid"].sel(origin=2023) == 0).all()
    assert year["cdr"].sel(origin=2022).std() > year["cdr"].sel(origin=2023).std() > 0


def test_predictions_too_large_for_memory_are_refused_before_sampling():
    with pytest.raises(br.InputError, match="fewer draws"):
        br.fit(br.example_triangle(), draws=10**6)


def test_a_file_of_format_version_1_opens_whole():
    """Never remake this file: it stands for those that users have kept."""
    fit = br.load(Path(__file__).with_name("format_1.nc"))
    summary = fit.summary()
    assert (fit.model, fit.seed, fit.triangle.origins) == ("paid-incurred", 7, (2016, 2017, 2018))
    assert summary["latest_paid"] == 10035 + 8520 + 2787
    assert summary["reserve"]["mean"] == pytest.approx(25723.4210)
    assert fit.data["one_year"]["cdr"].shape == (1000, 3)
    with pytest.warns(br.BayesresWarning, match="NOT reliable"):
        assert br.one_year(fit, scenarios=1000, refits=0)["cdr"].notnull().all()


def test_a_portfolio_of_format_version_2_opens_whole(tmp_path):
    """Never remake this file either. It has judgement, a question and a scenario."""
    portfolio = br.load(Path(__file__).with_name("format_2.nc"))
    assert list(portfolio.fits) == ["motor", "fire"]
    assert {"loss_ratio_reform", "second_peak_lag"} < set(portfolio.fits["motor"].data["posterior"])
    summary = br.write_report(portfolio, tmp_path)
    assert summary["reserve"]["mean"] == pytest.approx(40325.7194)
    assert summary["one_year"]["scr"] == pytest.approx(24243.0120)
    assert list(summary["lines"]["motor"]["questions"]) == ["next_year"]


def test_a_fit_of_format_version_3_opens_whole():
    """Never remake this file either. It has the adaptive model, a discount and a booked reserve."""
    fit = br.load(Path(__file__).with_name("format_3.nc"))
    summary = br.summarise(fit)
    assert (fit.model, "pattern_effect" in fit.data["posterior"]) == ("adaptive", True)
    assert summary["reserve"]["mean"] == pytest.approx(24494.5548)
    assert summary["booked"]["model"] == pytest.approx(25039.8112)
    assert summary["one_year"]["scr"] == pytest.approx(15511.5182)
    assert summary["risk_margin"] == pytest.approx(2461.0507)


@pytest.mark.parametrize(
    ("rhat", "ess", "divergences", "draws", "thin", "target_accept"),
    [
        (1.005, 390, 0, 4000, 5, 0.92),
        (1.021, 390, 3, 4000, 9, 0.97),
        (1.2, 20, 0, 4000, 30, 0.92),
        (1.6, 7, 0, 4000, 2, 0.97),
        (1.02, 100, 0, 200, 2, 0.97),
    ],
)
def test_a_small_books_retry_is_as_long_as_can_help(
    rhat, ess, divergences, draws, thin, target_accept
):
    failed = replace(independent(draws), max_rhat=rhat, min_ess_bulk=ess, divergences=divergences)
    small, other = (load_model(x).apply(br.example_triangle()) for x in ("auto", "csr"))
    retry = for_retry(small, Sampler(), failed)
    assert (retry.thin, retry.target_accept) == (thin, target_accept)
    assert for_retry(other, Sampler(), failed) == Sampler().safer()
