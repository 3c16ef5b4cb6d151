"""Kernels that are damaged, wrong or impossible to build, on a posterior that is known."""

import ctypes
import sys
from dataclasses import replace

import numpy as np
import pytest
from llvmlite import binding as llvm

import bayesres as br
from bayesres import files
from bayesres.compiling import native
from bayesres.compiling.cache import cache_folder
from bayesres.sampling import kernel, target, whitening
from bayesres.sampling.calling import density_of
from bayesres.sampling.graph import DensityGraph
from bayesres.sampling.nuts import run_nuts
from bayesres.sampling.plain import agrees_with_pymc
from bayesres.sampling.sampler import Sampler
from bayesres.sampling.target import Target
from tests.fitting.test_target import COVARIANCE, DESIGN, MEAN, REGRESSION, SEEN, program_of


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESRES_CACHE", str(tmp_path))
    monkeypatch.setattr(kernel, "_kernels", {})
    remembering = (cache_folder, whitening.whitened_functions, target._note_once)
    for function in remembering:
        function.cache_clear()
    yield tmp_path
    for function in remembering:
        function.cache_clear()


def as_in_a_new_process(program=REGRESSION):
    kernel._kernels.clear()
    found = Target(program)
    assert found.energy(MEAN)[1] == pytest.approx(0, abs=1e-7)
    return found


def assert_samples_the_posterior(found):
    rng = np.random.default_rng(1)
    start = found.warm_start(MEAN + rng.normal(0, 0.01, (12, 5)))
    points, _ = run_nuts(found, Sampler(chains=2, draws=200, tune=40), rng, start)
    standard = np.linalg.solve(np.linalg.cholesky(COVARIANCE), (points - MEAN).T)
    assert np.abs(standard.mean(axis=1)).max() < 4.5 / np.sqrt(200)
    assert np.abs(standard.var(axis=1) - 1).max() < 4.5 * np.sqrt(2 / 150)


def broken(*_, **__):
    raise AttributeError("it has moved")


DAMAGE = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "zeroed": lambda content: content[:20] + bytes(len(content) - 40) + content[-20:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("pattern", ["*.o", "*.txt"])
def test_a_damaged_file_is_compiled_again(cache, caplog, pattern, damage):
    as_in_a_new_process()
    (path,) = cache.rglob(pattern)
    path.write_bytes(DAMAGE[damage](whole := path.read_bytes()))
    as_in_a_new_process()
    assert f"{path} was damaged" in caplog.text
    assert path.read_bytes() == whole


def test_a_route_whose_library_has_moved_gives_way_to_numba(cache, caplog, monkeypatch):
    monkeypatch.setattr(DensityGraph, "fused", broken)
    as_in_a_new_process()
    assert "(AttributeError: it has moved), and uses Numba" in caplog.text

    monkeypatch.setenv("BAYESRES_KERNEL", "numba")
    as_in_a_new_process()
    as_in_a_new_process(replace(REGRESSION, build=broken))  # It comes from the cache.
    (path,) = cache.rglob("*.nbc")
    path.write_bytes(DAMAGE["zeroed"](path.read_bytes()))
    as_in_a_new_process()
    assert "was damaged" in caplog.text


def test_without_either_route_pymc_gives_the_same_posterior(caplog, monkeypatch):
    monkeypatch.setitem(sys.modules, "bayesres.sampling.graph", None)
    first = as_in_a_new_process()
    assert "PyMC's slower public route" in caplog.text
    # Both share one compiled function, and each must see its own data.
    other = Target(replace(REGRESSION, data={"design": DESIGN[:6], "seen": -SEEN[:6]}))
    assert other.energy(np.zeros(5))[1] == pytest.approx(DESIGN[:6].T @ SEEN[:6])
    assert_samples_the_posterior(first)


@pytest.mark.parametrize(
    "name", ["nutpie.compile_pymc.CompiledPyMCModel", "bayesres.sampling.whitening.compiled"]
)
def test_nutpie_samples_by_its_public_route_if_it_must(caplog, monkeypatch, name):
    monkeypatch.setattr(name, broken)
    assert_samples_the_posterior(as_in_a_new_process())
    assert "takes its slower public route" in caplog.text


def test_a_kernel_with_wrong_values_is_neither_used_nor_remembered(cache, caplog, monkeypatch):
    fused = DensityGraph.fused
    monkeypatch.setattr(DensityGraph, "fused", lambda self: fused(self).replace("= fmul", "= fadd"))
    monkeypatch.setattr(DensityGraph, "for_numba", broken)
    as_in_a_new_process()
    assert "its values differ from PyMC's" in caplog.text
    assert not list(cache.rglob("*.txt"))


def test_a_wrong_gradient_is_found():
    density = density_of(kernel.kernel_for(REGRESSION), REGRESSION)
    assert agrees_with_pymc(density, REGRESSION)
    assert agrees_with_pymc(lambda x: (density(x)[0], 1.01 * density(x)[1]), REGRESSION) is False


def test_the_data_are_not_blamed_for_a_kernel_that_finds_nothing_possible(caplog):
    kernel._kernels[REGRESSION.key] = kernel.kernel_for(
        program_of("void", 5, REGRESSION.data, lambda x, **_: x.sum() * np.inf * 0)
    )
    assert Target(REGRESSION).mode(np.random.default_rng(1)) == pytest.approx(MEAN, abs=1e-3)
    assert "disagrees with PyMC" in caplog.text


def test_the_c_functions_are_bound_and_not_looked_for():
    wrong = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: np.nan)
    llvm.add_symbol("exp", ctypes.cast(wrong, ctypes.c_void_p).value)
    native._bound_functions.cache_clear()
    text = "declare double @{0}(double) define double @f(double %x) {{ {1} }}"
    body = "%y = call double @{0}(double %x) ret double %y"
    function = native.loaded(native.compiled(text.format("exp", body.format("exp")))[1], "f")
    assert type(wrong)(function.address)(1) == pytest.approx(np.e)
    with pytest.raises(LookupError, match="absent is not bound"):
        native.compiled(text.format("absent", body.format("absent")))


def test_a_cache_that_refuses_a_file_costs_no_fit(monkeypatch):
    def refusing(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(files, "rename", refusing)
    assert_samples_the_posterior(as_in_a_new_process())


def test_a_cache_that_cannot_be_made_is_noted(cache, caplog, monkeypatch):
    (cache / "file").touch()
    monkeypatch.setenv("BAYESRES_CACHE", str(cache / "file"))
    as_in_a_new_process()
    assert "Every run will compile again" in caplog.text


def test_an_unknown_route_is_refused(monkeypatch):
    monkeypatch.setenv("BAYESRES_KERNEL", "quick")
    with pytest.raises(br.InputError, match="fused, numba, pymc"):
        Target(REGRESSION)
