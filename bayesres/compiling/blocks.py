"""Arithmetic on blocks of eight numbers at once, the exponential and the logarithm included.

The C library works on one number at a time, and a loop that calls it cannot be vectorised. These
are good to the last digit or two, and treat infinities and NaN as it does.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from bayesres.compiling.c_function import BLOCK
from bayesres.compiling.native import INT, REAL, Builder, Splat

REALS, INTS = ir.VectorType(REAL, BLOCK), ir.VectorType(INT, BLOCK)

_FRACTION_BITS, _BIAS = 52, 1023
_ROUNDER = 1.5 * 2**_FRACTION_BITS  # Adding it leaves a whole number in the last bits.
# The logarithm of two, split so that the first part's whole multiples are exact.
_LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)
_FARTHEST = 750.0  # Beyond it the exponential is zero or infinite.
_EXP_SERIES = [1 / math.factorial(power) for power in range(1, 14)]
_ARTANH_SERIES = [2 / power for power in range(1, 22, 2)]
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_SUBNORMAL_SHIFT = 54


class BlockBuilder(Builder):
    """Arrays must have room for a whole block after their last entry."""

    @contextmanager
    def blocks(self, length: Any) -> Iterator[Any]:
        """The first index of each block."""
        with self.count(self.sdiv(self.add(length, INT(BLOCK - 1)), INT(BLOCK))) as number:
            yield self.mul(number, INT(BLOCK))

    def repeated(self, value: Any) -> Any:
        """A block as it is, or one number throughout."""
        if isinstance(value.type, ir.VectorType):
            return value
        first = self.insert_element(ir.VectorType(value.type, BLOCK)(ir.Undefined), value, INT(0))
        return self.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), BLOCK)(None))

    def read_block(self, array: Any, index: Any, kind: Any = REAL) -> Any:
        return self.load(self.at(array, index), typ=ir.VectorType(kind, BLOCK), align=8)

    def write_block(self, block: Any, array: Any, index: Any) -> None:
        self.store(block, self.at(array, index), align=8)

    def entries(self, block: Any) -> list[Any]:
        return [self.extract_element(block, INT(lane)) for lane in range(BLOCK)]

    def block_of(self, entries: Sequence[Any]) -> Any:
        block = ir.VectorType(entries[0].type, BLOCK)(ir.Undefined)
        for lane, entry in enumerate(entries):
            block = self.insert_element(block, entry, INT(lane))
        return block

    def product(self, vector: Any, columns: Any, width: Any, first: Any, stop: Any) -> Any:
        """A block of vector @ matrix, from the rows between `first` and `stop`.

        `columns` is where the block's begin in the top row, and a row has `width` entries.
        """
        total = self.variable(Splat(REALS, 0.0))
        with self.count(self.sub(stop, first)) as step:
            row = self.add(first, step)
            weight = self.repeated(self.read(vector, row))
            entries = self.read_block(columns, self.mul(row, width))
            self.store(self._times_plus(weight, entries, self.load(total)), total)
        return self.load(total)

    def elementary(self, name: str, x: Any) -> Any:
        """One of `ELEMENTARY`. The module has each once, and LLVM may copy it into a loop."""
        if not (function := self.module.globals.get(f"block_{name}")):
            function = ir.Function(self.module, ir.FunctionType(REALS, [REALS]), f"block_{name}")
            function.linkage = "internal"
            inner = BlockBuilder(function.append_basic_block())
            inner.ret(ELEMENTARY[name](inner, function.args[0]))
        return self.call(function, [x])

    def _exp(self, x: Any) -> Any:
        return self._exp_and_small_expm1(x)[0]

    def _expm1(self, x: Any) -> Any:
        exp, small = self._exp_and_small_expm1(x)
        size = self.external(f"llvm.fabs.v{BLOCK}f64", REALS, x)
        return self._where(size, "<", 0.34, small, self.fsub(exp, _real(1)))

    def _exp_and_small_expm1(self, x: Any) -> tuple[Any, Any]:
        """x is a multiple of log 2 and a small rest. The second result is for the rest alone."""
        x = self._where(x, "<", -_FARTHEST, -_FARTHEST, x)
        rest = self._where(x, ">", _FARTHEST, _FARTHEST, x)
        rounded = self._times_plus(rest, math.log2(math.e), _ROUNDER)
        multiple = self.fsub(rounded, _real(_ROUNDER))
        for part in _LOG_TWO:
            rest = self._times_plus(multiple, -part, rest)
        small = self.fmul(rest, self._polynomial(_EXP_SERIES, rest))
        power = self.sub(self.bitcast(rounded, INTS), self.bitcast(_real(_ROUNDER), INTS))
        # In two halves, since the whole power of two may be out of range where the result is not.
        half, result = self.ashr(power, Splat(INTS, 1)), self.fadd(small, _real(1))
        for exponent in (half, self.sub(power, half)):
            bits = self.shl(self.add(exponent, Splat(INTS, _BIAS)), Splat(INTS, _FRACTION_BITS))
            result = self.fmul(result, self.bitcast(bits, REALS))
        return result, small

    def _log(self, x: Any) -> Any:
        """x is a power of two times a factor near one, whose logarithm is an inverse tanh."""
        least = sys.float_info.min
        normal = self._where(x, "<", least, self.fmul(x, _real(2**_SUBNORMAL_SHIFT)), x)
        bits, shift = self.bitcast(normal, INTS), Splat(INTS, _FRACTION_BITS)
        power = self.ashr(self.sub(bits, Splat(INTS, _BITS_OF_ROOT_HALF)), shift)
        factor = self.bitcast(self.sub(bits, self.shl(power, shift)), REALS)
        tanh = self.fdiv(self.fsub(factor, _real(1)), self.fadd(factor, _real(1)))
        log = self.fmul(tanh, self._polynomial(_ARTANH_SERIES, self.fmul(tanh, tanh)))
        rounded = self.bitcast(self.add(power, self.bitcast(_real(_ROUNDER), INTS)), REALS)
        twos = self.fsub(rounded, self._where(x, "<", least, _ROUNDER + _SUBNORMAL_SHIFT, _ROUNDER))
        log = self._where(x, "<", math.inf, self._times_plus(twos, math.log(2), log), x)
        return self._where(x, ">", 0, log, self._where(x, "==", 0, -math.inf, math.nan))

    def _log1p(self, x: Any) -> Any:
        """With what the rounding of 1 + x lost put back."""
        whole = self.fadd(x, _real(1))
        lost = self.fdiv(self.fsub(x, self.fsub(whole, _real(1))), whole)
        return self.fadd(self._log(whole), self._where(lost, "<", 1, lost, 0))

    def _polynomial(self, coefficients: Sequence[float], x: Any) -> Any:
        """Pairs of terms are joined side by side, which keeps the chain of waits short."""
        terms: list[Any] = list(coefficients)
        while len(terms) > 1:
            pairs = zip(terms[1::2], terms[::2], strict=False)
            joined = [self._times_plus(x, odd, even) for odd, even in pairs]
            terms, x = joined + terms[2 * len(joined) :], self.fmul(x, x)
        return terms[0]

    def _times_plus(self, a: Any, b: Any, c: Any) -> Any:
        return self.external(f"llvm.fmuladd.v{BLOCK}f64", REALS, *map(_real, (a, b, c)))

    def _where(self, x: Any, sign: str, bound: float, then: Any, otherwise: Any) -> Any:
        return self.select(self.fcmp_ordered(sign, x, _real(bound)), _real(then), _real(otherwise))


ELEMENTARY: dict[str, Callable[[BlockBuilder, Any], Any]] = {
    name: getattr(BlockBuilder, f"_{name}") for name in ("exp", "expm1", "log", "log1p")
}


def _real(number: Any) -> Any:
    return Splat(REALS, float(number)) if isinstance(number, int | float) else number
