import pytest

import bayesres as br
from tests.grains.support import GRAINS, Book


def bootstrap_of(grain, planned, model="odp-bootstrap"):
    table = Book.simulated(1).table(*GRAINS[grain], planned=planned)
    return br.fit(br.read_triangle(table), model, draws=250, chains=2)


@pytest.fixture(scope="session")
def quarterly():
    """Twelve quarters to the end of 2020, and four planned. A bootstrap needs no compiling."""
    return bootstrap_of("quarters", planned=4)


@pytest.fixture(scope="session")
def yearly():
    """2018 to 2023, and two planned years."""
    return bootstrap_of("years", planned=2)
