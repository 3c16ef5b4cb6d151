"""Lines that are worked on side by side."""

import threading
import warnings

import pytest

import bayesres as br
from bayesres import executor
from bayesres.portfolios.remarks import for_each_line


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(executor, "_machine_cores", lambda: 2)


def test_each_line_keeps_its_result_and_its_warning_while_they_overlap():
    together = threading.Barrier(2, timeout=60)

    def task(name):
        if name != "first":
            together.wait()
        warnings.warn("Thin data.", br.BayesresWarning, stacklevel=1)
        return name.upper()

    tasks = {name: lambda name=name: task(name) for name in ("first", "motor", "fire")}
    with pytest.warns(br.BayesresWarning) as said:
        found = for_each_line(tasks, at_once=True)
    assert list(found.items()) == [(name, name.upper()) for name in tasks]
    assert [str(each.message) for each in said] == [f"{name}: Thin data." for name in tasks]


def test_an_error_names_its_line():
    def refused():
        raise br.InputError("No amounts.")

    with pytest.raises(br.InputError, match="The line 'fire': No amounts"):
        for_each_line({"motor": dict, "fire": refused, "marine": dict}, at_once=True)
