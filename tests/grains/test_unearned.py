"""The unearned part under known parameters, where its law has a closed form."""

from dataclasses import replace

import numpy as np
import pytest

import bayesres as br
from bayesres.families.spec import Prior
from bayesres.fitting.models import load_model
from bayesres.fitting.unearned import unearned_losses
from tests.grains.support import Book
from tests.simulation import prior_draws

COUNT = 2500
TRIANGLE = br.read_triangle(Book.simulated(1).table(12, [3, 15]))
KNOWN = {"loss_ratio": 0.6, "trend": 0, "paid_noise": 0.1, "paid_noise_power": 1}
KNOWN |= {"variance_floor": 1e-9, "incurred_noise_ratio": 1}


def split(triangle):
    """The unearned and the earned part of the youngest origin's reserve."""
    spec, rng = load_model("posthuma"), np.random.default_rng(0)
    priors = spec.priors | {name: Prior(mean=value, sd=0) for name, value in KNOWN.items()}
    family = spec.model_copy(update={"priors": priors}).apply(triangle)
    draws = {name: np.repeat(x, COUNT, axis=0) for name, x in prior_draws(family, 1, rng).items()}
    ultimate = family.predict(draws, rng).paid[:, -1, -1]
    reserve = ultimate - triangle.latest("paid")[-1]
    unearned = unearned_losses(triangle, family, draws, ultimate, reserve, rng)
    return unearned, reserve - unearned


def test_it_is_a_new_period_of_its_own_independent_of_the_earned_part():
    unearned, earned = split(replace(TRIANGLE, incurred=None))
    # Each unit paid has the same variance, so nine months have three quarters of a year's.
    sd = 0.1 * 7200 * np.sqrt(0.75)
    assert abs(unearned.mean() - 0.75 * 7200) < 4 * sd / np.sqrt(COUNT)
    assert unearned.std() == pytest.approx(sd, rel=4 / np.sqrt(COUNT))
    assert abs(np.corrcoef(unearned, earned)[0, 1]) < 0.1


def test_a_large_case_reserve_belongs_to_the_earned_part_alone():
    incurred = TRIANGLE.incurred.copy()
    incurred[-1, 0] += 3000
    unearned, earned = split(TRIANGLE)
    beside_large, large = split(replace(TRIANGLE, incurred=incurred))
    assert large.mean() > earned.mean() + 500
    assert beside_large.mean() == pytest.approx(unearned.mean(), rel=1e-3)
    assert beside_large.std() == pytest.approx(unearned.std(), rel=0.02)


@pytest.mark.filterwarnings("ignore::bayesres.BayesresWarning")
def test_a_chain_ladder_shares_its_ultimate_by_time(tmp_path):
    triangle = br.read_triangle(Book.simulated(1).table(12, [9, 21, 33, 45, 57]))
    fit = br.fit(triangle, "mack-bootstrap", draws=500, chains=2)
    unearned, ultimate = fit.unearned.values[..., -1], fit.ultimate.values[..., -1]
    assert abs(unearned.mean() - ultimate.mean() / 4) < 4 * unearned.std() / np.sqrt(1000)
    assert ultimate.std() / 4 < unearned.std() < ultimate.std()
    fit.save(tmp_path / "results.nc")
    np.testing.assert_array_equal(br.load(tmp_path / "results.nc").unearned, fit.unearned)
