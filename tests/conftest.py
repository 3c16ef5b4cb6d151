import pytest

import bayesres as br


@pytest.fixture(scope="session")
def example_fit():
    return br.fit(br.example_triangle(), seed=1)


@pytest.fixture(scope="session")
def example_year(example_fit):
    return br.one_year(example_fit, seed=1, refits=4)
