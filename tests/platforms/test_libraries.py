"""What bayesres takes for granted of other libraries, and their documents do not promise."""

import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info

from bayesres.executor import one_thread
from bayesres.sampling.mixing import pareto_k
from bayesres.studies.reweighting import _smoothed


def test_arviz_takes_minus_the_log_weights():
    """These are the quantiles of a Pareto law whose k is 1. The other sign gives a negative k."""
    weights = 4000 / (np.arange(4000) + 0.5)
    smoothed, k = _smoothed(np.log(weights))
    assert [pareto_k(weights), k] == pytest.approx([1, 1], abs=0.1)
    assert smoothed.argmax() == weights.argmax()


@pytest.mark.skipif(sys.platform == "darwin", reason="threadpoolctl cannot control Accelerate")
def test_threadpoolctl_finds_the_blas_that_the_wheels_carry():
    with one_thread():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    assert {pool["num_threads"] for pool in pools} == {1}
