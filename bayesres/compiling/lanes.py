"""A formula for every pair of a scenario and a draw, compiled to work on many draws at once.

NumPy would write each intermediate result to memory, which takes thirty times as long. The
formula is ordinary Python on `Lanes`, and running it once writes the machine code.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import NDArray

from bayesres.arrays import Floats
from bayesres.compiling.native import ADDRESS, INT, Builder, Splat, compiled, loaded

type Singles = NDArray[np.float32]
type Carried = Sequence["Lanes | float"]

WIDTH = 32
_SINGLE = ir.FloatType()
_REALS, _BITS = ir.VectorType(_SINGLE, WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_FLAGS = ("contract", "nsz")
_FRACTION_BITS, _BIAS = 23, 127
_ROUNDER = 1.5 * 2**_FRACTION_BITS  # Adding it leaves a whole number in the last bits.
# Chebyshev interpolants, good to two millionths.
_POWER_OF_TWO = Chebyshev.interpolate(np.exp2, 5, (-0.5, 0.5)).convert(kind=Polynomial)
_LOGARITHM = Chebyshev.interpolate(np.log1p, 7, (0, 1)).convert(kind=Polynomial)


@dataclass(frozen=True)
class Lanes:
    """A number of single precision for each of `WIDTH` draws."""

    builder: Builder
    value: Any

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._new(self.builder.fadd(self.value, _vector(other), flags=_FLAGS))

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._new(self.builder.fsub(self.value, _vector(other), flags=_FLAGS))

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._new(self.builder.fmul(self.value, _vector(other), flags=_FLAGS))

    def __rtruediv__(self, other: float) -> "Lanes":
        return self._new(self.builder.fdiv(_vector(other), self.value))

    __radd__, __rmul__ = __add__, __mul__

    def at_least(self, other: "Lanes | float") -> "Lanes":
        return self._chosen(">", other)

    def at_most(self, other: "Lanes | float") -> "Lanes":
        return self._chosen("<", other)

    def sqrt(self) -> "Lanes":
        return self._new(self.builder.external(f"llvm.sqrt.v{WIDTH}f32", _REALS, self.value))

    def exp(self) -> "Lanes":
        """Of at most 88. It stops short of the subnormal numbers, which are slow."""
        power = self.at_least(-40.0) * math.log2(math.e)
        rounded = power + _ROUNDER
        fraction = (power - (rounded - _ROUNDER))._polynomial(_POWER_OF_TWO)
        exponent = self.builder.shl(rounded._bits(), _whole(_FRACTION_BITS))
        return self._of_bits(self.builder.add(fraction._bits(), exponent))

    def log(self) -> "Lanes":
        fraction, exponent = self.split()
        return (fraction - 1.0)._polynomial(_LOGARITHM) + exponent * math.log(2)

    def split(self) -> tuple["Lanes", "Lanes"]:
        """A positive number as a factor from 1 to 2, and a power of two."""
        builder, bits = self.builder, self._bits()
        fraction = builder.and_(bits, _whole(2**_FRACTION_BITS - 1))
        exponent = builder.sub(builder.lshr(bits, _whole(_FRACTION_BITS)), _whole(_BIAS))
        return (
            self._of_bits(builder.or_(fraction, _whole(_BIAS << _FRACTION_BITS))),
            self._new(builder.sitofp(exponent, _REALS)),
        )

    def _polynomial(self, series: Polynomial) -> "Lanes":
        *others, result = series.coef.tolist()
        for coefficient in reversed(others):
            result = self * result + coefficient
        return result

    def _chosen(self, comparison: str, other: "Lanes | float") -> "Lanes":
        mine = self.builder.fcmp_ordered(comparison, self.value, _vector(other))
        return self._new(self.builder.select(mine, self.value, _vector(other)))

    def _bits(self) -> Any:
        return self.builder.bitcast(self.value, _BITS)

    def _of_bits(self, bits: Any) -> "Lanes":
        return self._new(self.builder.bitcast(bits, _REALS))

    def _new(self, value: Any) -> "Lanes":
        return Lanes(self.builder, value)


@dataclass(frozen=True)
class Pair:
    """What a formula reads: the numbers of a scenario and of a draw, by their position."""

    builder: Builder
    origins: Any
    draw_at: Any
    scenario_at: Any

    def of_draw(self, position: int) -> Lanes:
        place = self.builder.gep(self.draw_at, [INT(position)], source_etype=_REALS)
        return Lanes(self.builder, self.builder.load(place, typ=_REALS, align=4))

    def of_scenario(self, position: int) -> Lanes:
        builder = self.builder
        place = builder.gep(self.scenario_at, [INT(position)], source_etype=_SINGLE)
        first = builder.insert_element(_vector(0), builder.load(place, typ=_SINGLE), INT(0))
        return Lanes(builder, builder.shuffle_vector(first, first, _BITS([0] * WIDTH)))

    def over_origins(
        self, numbers: tuple[int, int], step: Callable[..., Carried], start: Carried
    ) -> list[Lanes]:
        """Carry values through `step(origin, *values)`.

        Each origin has so many `numbers` of the draw and of the scenario. They lie before the
        pair's own, whose positions therefore need not depend on how many origins there are.
        """

        def of_origin(index: Any, *values: Lanes) -> Carried:
            builder = self.builder
            back = [builder.mul(builder.sub(index, self.origins), INT(n)) for n in numbers]
            origin = replace(
                self,
                draw_at=builder.gep(self.draw_at, back[:1], source_etype=_REALS),
                scenario_at=builder.gep(self.scenario_at, back[1:], source_etype=_SINGLE),
            )
            return step(origin, *values)

        return self._loop(self.origins, of_origin, start)

    def repeated(self, times: int, step: Callable[..., Carried], start: Carried) -> list[Lanes]:
        return self._loop(INT(times), lambda _, *values: step(*values), start)

    def _loop(self, times: Any, step: Callable[..., Carried], start: Carried) -> list[Lanes]:
        builder = self.builder
        slots = [builder.variable(_vector(each)) for each in start]
        with builder.count(times) as index:
            values = step(index, *(Lanes(builder, builder.load(slot)) for slot in slots))
            for value, slot in zip(values, slots, strict=True):
                builder.store(_vector(value), slot)
        return [Lanes(builder, builder.load(slot)) for slot in slots]


@dataclass(frozen=True)
class Packed:
    """The draws' numbers, laid out for a compiled formula."""

    numbers: Singles  # (group of draws, number, lane)
    draws: int
    origins: int
    own: int

    @classmethod
    def of(cls, by_origin: Floats, own: Floats) -> "Packed":
        """From arrays (origin, number, draw) and (number, draw)."""
        draws = own.shape[1]
        rows = np.concatenate([by_origin.reshape(-1, draws), own], dtype=np.float32)
        groups = np.pad(rows, [(0, 0), (0, -draws % WIDTH)], "edge").reshape(len(rows), -1, WIDTH)
        return cls(np.ascontiguousarray(groups.swapaxes(0, 1)), draws, len(by_origin), len(own))


class Compiled:
    """Call it with the draws, and the scenarios' numbers: (scenario, origin, number), (scenario,
    number). It gives an array (result, scenario, draw), and frees the interpreter meanwhile."""

    def __init__(self, formula: Callable[[Pair], Sequence[Lanes]]) -> None:
        kind = ir.FunctionType(ir.VoidType(), [INT] * 5 + [ADDRESS] * 3)
        function = ir.Function(ir.Module(), kind, "pairs")
        groups, scenarios, origins, draw_size, scenario_size, *arrays = function.args
        for array in arrays:
            array.add_attribute("noalias")
        builder = Builder(function.append_basic_block())

        def row(array: Any, index: Any, size: Any, kind: Any) -> Any:
            return builder.gep(array, [builder.mul(index, size)], source_etype=kind)

        with builder.count(groups) as group, builder.count(scenarios) as scenario:
            draw_at = row(arrays[0], group, draw_size, _REALS)
            scenario_at = row(arrays[1], scenario, scenario_size, _SINGLE)
            results = formula(Pair(builder, origins, draw_at, scenario_at))
            first = builder.gep(arrays[2], [group], source_etype=_REALS)
            for number, result in enumerate(results):
                line = builder.add(builder.mul(INT(number), scenarios), scenario)
                builder.store(result.value, row(first, line, groups, _REALS), align=4)
        builder.ret_void()
        self._results, self._code = len(results), loaded(compiled(str(function.module))[1], "pairs")
        signature = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 5, *[ctypes.c_void_p] * 3)
        self._call = signature(self._code.address)

    def __call__(self, draws: Packed, by_origin: Floats, own: Floats) -> Singles:
        rows = np.concatenate([by_origin.reshape(len(own), -1), own], axis=1)
        rows = np.ascontiguousarray(rows, dtype=np.float32)
        groups, size, _ = draws.numbers.shape
        results = np.empty((self._results, len(rows), groups * WIDTH), dtype=np.float32)
        self._call(
            *(groups, len(rows), draws.origins, size, rows.shape[1]),
            draws.numbers[0, size - draws.own :].ctypes.data,
            rows[0, by_origin[0].size :].ctypes.data,
            results.ctypes.data,
        )
        return results[..., : draws.draws]


def _vector(number: Lanes | float) -> Any:
    return number.value if isinstance(number, Lanes) else Splat(_REALS, float(number))


def _whole(number: int) -> Any:
    return Splat(_BITS, number)
