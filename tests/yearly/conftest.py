from dataclasses import replace

import numpy as np
import pytest

import bayesres as br


@pytest.fixture(scope="session")
def premium_fit():
    """A bootstrap, which is quick, of the example with next year's origin added."""
    triangle = br.example_triangle()
    blank = ((0, 1), (0, 0))
    with_next_year = replace(
        triangle,
        origins=(*triangle.origins, triangle.origins[-1] + 1),
        paid=np.pad(triangle.paid, blank, constant_values=np.nan),
        incurred=np.pad(triangle.incurred, blank, constant_values=np.nan),
        exposure=np.append(triangle.exposure, triangle.exposure[-1]),
    )
    return br.fit(with_next_year, "mack-bootstrap", seed=1)


@pytest.fixture(scope="session")
def premium_year(premium_fit):
    return br.one_year(premium_fit, scenarios=4000, seed=1)
