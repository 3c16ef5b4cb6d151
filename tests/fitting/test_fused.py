"""The fused kernels against PyTensor's own values and gradients, which run in plain Python here."""

import ctypes

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from llvmlite import ir
from pytensor.compile.mode import Mode
from scipy.stats import norm

import bayesres as br
from bayesres.compiling.blocks import ELEMENTARY, BlockBuilder
from bayesres.compiling.c_function import BLOCK
from bayesres.compiling.native import ADDRESS, INT, compiled, loaded
from bayesres.families.protocol import Program
from bayesres.fitting.models import load_model
from bayesres.sampling.fused.terms import Unsupported
from bayesres.sampling.graph import DensityGraph
from bayesres.sampling.target import Target


def functions(x, y, data):
    smooth = pt.exp(x) + pt.log1p(x**2) * pt.expm1(-x) - pt.sqrt(1 + x * x) / pt.log(3 + x**2)
    kinked = pt.abs(x) + pt.maximum(x, y[0]) * pt.minimum(x, 0.1) + pt.where(x > 0, x, y[1] * x)
    return smooth + kinked + (1 + x**2) ** y[-1] * data["scale"]


def indices(x, y, data):
    steps = x[1:] - x[:-1]
    return (pt.exp(x)[data["index"]] * y[data["order"][data["index"]]]).sum() + steps[1:] ** 2


def products(x, y, data):
    there = pt.exp(x @ data["matrix"]) * y
    back = data["matrix"] @ (there / there.sum())
    return (back + x + x) ** 2 * (x**2).sum()


def special(x, y, data):
    size = pt.exp(3 * x)
    smooth = pt.gammaln(size) + pt.erf(x) * pt.erfc(y[0]) + pt.tanh(x) * pt.sin(x) / pt.cos(x / 4)
    tails = pt.sigmoid(9 * x) + pt.softplus(9 * x) + pt.log1mexp(-size) + pt.erfcx(size + 10 * x**2)
    return smooth + tails + pt.clip(x, -0.2, y[1] ** 2) * ((x >= 0) & ~(x > 1) | pt.eq(x, y[0]))


def walks(x, y, data):
    joined = pt.concatenate([pt.cumsum(x), y[:-1], pt.ones(1), [y[0], 2.0]])
    listed = pt.as_tensor([0.5, 2.0, 3.0])[data["order"] % 3] * (49 * data["order"] // 49)
    listed += pt.floor(3 * x) + (2 * x).astype("int64")
    return pt.cumsum(pt.exp(joined / 9)).sum() + pt.cumsum(y).sum() + pt.dot(x, listed)


def laws(x, y, data):
    a, b, size, share = pt.exp(y[0]), pt.exp(y[1]), pt.exp(x), pt.sigmoid(x)
    return sum(
        pm.logp(law, value).sum()
        for law, value in (
            (pm.Normal.dist(y[0], b), x),
            (pm.StudentT.dist(nu=3 * a, mu=y[0], sigma=b), x),
            (pm.Laplace.dist(y[0], b), x),
            (pm.SkewNormal.dist(mu=y[0], sigma=b, alpha=1), x),
            (pm.ZeroSumNormal.dist(b, shape=(x.shape[0],)), x - x.sum() / x.shape[0]),
            (pm.Gamma.dist(mu=a, sigma=b), size),
            (pm.InverseGamma.dist(a, b), size),
            (pm.LogNormal.dist(y[0], b), size),
            (pm.Weibull.dist(a, b), size),
            (pm.HalfCauchy.dist(b), size),
            (pm.TruncatedNormal.dist(y[0], b, lower=0), size),
            (pm.Beta.dist(a, b), share),
            (pm.Uniform.dist(0, 1 + b), share),
        )
    )


def program_of(potential, long, short, rng, **changes):
    arrays = {
        "scale": np.array(0.7),
        "index": rng.integers(-long, long, 3 * long),
        "order": rng.integers(short, size=long),
        "matrix": rng.normal(size=(long, short)),
    } | changes

    def build():
        with pm.Model() as model:
            data = {name: pm.Data(name, array) for name, array in arrays.items()}
            x, y = (pm.Normal(n, shape=(data["matrix"].shape[i],)) for i, n in enumerate("xy"))
            pm.Potential("rest", potential(x, y, data))
        return model

    variables = {"x": long, "y": short}
    return Program(key=potential.__name__, variables=variables, data=arrays, build=build)


@pytest.mark.parametrize("potential", [functions, indices, products, special, walks, laws])
def test_one_kernel_agrees_with_pytensor_at_any_size(potential):
    rng = np.random.default_rng(1)
    for long, short in ((2, 2), (37, 11)):
        program = program_of(potential, long, short, rng)
        assert "log_density" in DensityGraph(program).fused()
        model, target = program.build(), Target(program)
        density = model.logp()
        outputs = [density, pt.concatenate(pytensor.grad(density, model.value_vars))]
        plain = pytensor.function(model.value_vars, outputs, mode=Mode("py", None))
        for point in rng.normal(0, 0.5, (10, target.size)):
            expected = plain(*target.split(point).values())
            for found, wanted in zip(target.energy(point), expected, strict=True):
                np.testing.assert_allclose(-found, wanted, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("potential", "fault"),
    [
        (indices, {"index": np.array([0, 5])}),
        (indices, {"index": np.array([-6, 0])}),
        (products, {"matrix": np.ones((5, 4))}),
        (functions, {"scale": np.array(np.inf)}),
    ],
)
def test_data_that_do_not_fit_are_refused_and_never_read(potential, fault):
    rng = np.random.default_rng(2)
    assert Target(program_of(potential, 5, 3, rng)).energy(np.full(8, 0.1))[0] < 100
    with pytest.raises(br.ModelError, match="impossible"):
        Target(program_of(potential, 5, 3, rng, **fault)).mode(rng)


def test_a_parameter_out_of_range_is_impossible_and_a_branch_not_taken_is_harmless():
    def checked(x, y, data):
        return pm.logp(pm.StudentT.dist(nu=4, sigma=y[0]), x) + pt.where(x > 0, pt.sqrt(x), 0)

    target = Target(program_of(checked, 2, 2, np.random.default_rng(1)))
    assert target.energy(np.array([1, -1, 1, 0]))[0] < 100
    assert target.energy(np.array([1, -1, -1, 0]))[0] > 1e20


@pytest.mark.parametrize(
    "potential",
    [
        lambda x, y, data: x[:, None] * y,
        lambda x, y, data: pt.cumprod(x),
        lambda x, y, data: x[::2],
        lambda x, y, data: x[:2],
        lambda x, y, data: x[x > 0],
    ],
)
def test_what_the_loops_cannot_say_is_left_to_numba(potential):
    with pytest.raises(Unsupported):
        DensityGraph(program_of(potential, 5, 3, np.random.default_rng(3))).fused()


def test_the_default_model_takes_the_quick_route_and_always_gives_the_same_code():
    program = load_model("auto").apply(br.example_triangle()).program()
    assert DensityGraph(program).fused() == DensityGraph(program).fused()


@pytest.mark.parametrize("name", ELEMENTARY)
def test_a_function_of_a_block_is_the_c_librarys_to_the_last_digits(name):
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), [ADDRESS]), "in_place")
    build, (array,) = BlockBuilder(function.append_basic_block()), function.args
    build.write_block(build.elementary(name, build.read_block(array, INT(0))), array, INT(0))
    build.ret_void()
    code = loaded(compiled(str(function.module))[1], "in_place")
    call = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(code.address)

    edges = [0, 1, 5e-324, 709.7, 710, 1e308, np.inf, np.nan]
    given = np.r_[np.geomspace(1e-320, 1e300, 800), np.linspace(0, 3, 800), np.arange(800), edges]
    given = np.r_[given, -given]
    found = given.copy()
    for block in found.reshape(-1, BLOCK):
        call(block.ctypes.data)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(found, getattr(np, name)(given), rtol=1e-15, atol=1e-323)


def test_rows_of_zeros_are_passed_over_and_no_others():
    rng = np.random.default_rng(4)
    banded = np.triu(np.tril(rng.normal(size=(37, 19)), 1), -9)
    target = Target(program_of(products, 37, 19, rng, matrix=banded))
    x, y = target.split(point := rng.uniform(0.1, 0.2, target.size)).values()
    there = np.exp(x @ banded) * y
    rest = ((banded @ there / there.sum() + 2 * x) ** 2).sum() * (x @ x)
    assert -target.energy(point)[0] == pytest.approx(norm.logpdf(point).sum() + rest)
