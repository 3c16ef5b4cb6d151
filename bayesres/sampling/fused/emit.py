"""Write a log density and its gradient as LLVM's text, in the form that nutpie calls.

A loop takes a block of entries at a time. Those beyond its length are worked out too, and unused.
"""

from functools import reduce
from itertools import accumulate
from typing import Any

from llvmlite import ir

from bayesres.compiling.blocks import ELEMENTARY, INTS, REALS, BlockBuilder
from bayesres.compiling.c_function import BLOCK
from bayesres.compiling.native import ADDRESS, INT, LOG_DENSITY, REAL
from bayesres.sampling.fused.gradient import gradient
from bayesres.sampling.fused.loops import Loop, Plan
from bayesres.sampling.fused.terms import ADDITIONS, FROM_C, INTRINSICS, Term, in_order

# Positive codes tell nutpie that a point is impossible rather than the program broken.
_BAD_DATA, _NOT_FINITE = 1, 3


def llvm_text(density: Term, point: Term) -> str:
    module = ir.Module()
    _Writer(ir.Function(module, LOG_DENSITY, "log_density"), density, point)
    return str(module)


class _Writer:
    def __init__(self, function: Any, density: Term, point: Term) -> None:
        slopes = gradient(density, point)
        self.plan, self.build = Plan(density, slopes), BlockBuilder(function.append_basic_block())
        size, point_address, gradient_address, density_address, self.packed = function.args
        build = self.build
        self.scalars: dict[Term, Any] = {}
        self.places: dict[Term, Any] = {}
        # Of the loop that is being written: its blocks, sums, sound indices and additions by index.
        self.entries: dict[Term, Any] = {}
        self.sums: dict[Term, Any] = {}
        self.checked: dict[tuple[Term, Any], Any] = {}
        self.scattered: list[tuple[Any, Any, Any]] = []
        # Its block's first index, all its indices, and which of them are within the length.
        self.index = self.positions = self.is_live = INT(0)
        self.memory, self.code = build.variable(ADDRESS(None)), build.variable(INT(_BAD_DATA))
        self.leave = function.append_basic_block()

        self._lay_out([point, *self.plan.kept])
        self._require(build.icmp_signed("==", size, self._length(point)))
        with build.count(size) as index:
            build.store(build.read(point_address, index), build.at(self.places[point], index))
        for loop in self.plan.loops:
            self._run(loop)

        build.store(self.scalars[density], density_address)
        # Zero times a number is zero only if the number is finite.
        probe = build.variable(build.fmul(self.scalars[density], REAL(0)))
        with build.count(size) as index:
            slope = build.read(self.places[slopes], index)
            build.store(slope, build.at(gradient_address, index))
            build.increase(probe, build.fmul(slope, REAL(0)))
        finite = build.fcmp_ordered("==", build.load(probe), REAL(0))
        build.store(build.select(finite, INT(0), INT(_NOT_FINITE)), self.code)
        build.branch(self.leave)
        build.position_at_end(self.leave)
        build.external("free", ir.VoidType(), build.load(self.memory))
        build.ret(build.load(self.code))

    def _lay_out(self, vectors: list[Term]) -> None:
        """Check the lengths, and find zeroed memory for the totals and the kept vectors."""
        build = self.build
        self._run(Loop(None, [each for each in in_order(*self.plan.lengths) if not each.length]))
        for length, equal in self.plan.lengths.items():
            self._require(build.icmp_signed("==", self.scalars[length], self.scalars[equal]))
        starts = [INT(0)]
        for vector in vectors:
            starts.append(build.add(starts[-1], build.add(self._length(vector), INT(BLOCK))))
        memory = build.external("calloc", ADDRESS, starts.pop(), INT(8))
        build.store(memory, self.memory)
        self._require(build.icmp_unsigned("!=", memory, ADDRESS(None)))
        for vector, start in zip(vectors, starts, strict=True):
            self.places[vector] = build.at(memory, start)
        for totals in self.plan.totals.values():
            for total in totals:
                if total not in self.places:
                    self.places[total] = build.variable(REAL(0))

    def _run(self, loop: Loop) -> None:
        self.checked = {}
        if not loop.length:
            for each in loop.terms:
                if each not in self.scalars:
                    self.scalars[each] = self._make(each)
            return
        build, length = self.build, self.scalars[loop.length]
        starts = {"running": REAL(0), "add_to": REALS(None)}
        self.sums = {
            x: build.variable(starts[x.operation]) for x in loop.terms if x.operation in starts
        }
        with build.blocks(length) as self.index:
            self.entries, self.scattered = {}, []
            self.positions = build.add(build.repeated(self.index), INTS(list(range(BLOCK))))
            self.is_live = build.icmp_signed("<", self.positions, build.repeated(length))
            for each in loop.terms:
                self.entries[each] = self._make(each)
                if each in self.places:
                    build.write_block(self.entries[each], self.places[each], self.index)
            self._scatter(length)
        for addition in (each for each in loop.terms if each.operation == "add_to"):
            amount = reduce(build.fadd, build.entries(build.load(self.sums[addition])))
            for total in self.plan.totals[addition]:
                build.increase(self.places[total], amount)

    def _make(self, each: Term) -> Any:
        build, operation = self.build, each.operation
        match operation, each.arguments:
            case "constant", ():
                return INT(int(each.value)) if each.is_integer else REAL(float(each.value))
            case "word", ():
                return build.read(self.packed, INT(int(each.value)), INT)
            case "position", ():
                return self.positions
            case "matrix", (start, *_):
                return build.at(self.packed, self.scalars[start])
            case "total", _:
                return build.load(self.places[each])
            case "pick", (source, index):
                return self._pick(source, index)
            case "product", (source, matrix):
                return self._product(source, matrix)
            case _ if operation in ADDITIONS:
                return self._add(each)
        return self._arithmetic(each, *(self._value(x, each) for x in each.arguments))

    def _arithmetic(self, each: Term, *values: Any) -> Any:
        build, operation = self.build, each.operation
        real, integer = (REALS, INTS) if each.length else (REAL, INT)
        match operation:
            case "add":
                return (build.add if each.is_integer else build.fadd)(*values)
            case "multiply":
                return (build.mul if each.is_integer else build.fmul)(*values)
            case "reciprocal":
                return build.fdiv(build.repeated(REAL(1)) if each.length else REAL(1), *values)
            case "real":
                return build.sitofp(*values, real)
            case "whole":
                # A NaN beyond the length would otherwise leave LLVM free to do anything.
                name = f"llvm.fptosi.sat.v{BLOCK}i64.v{BLOCK}f64"
                return (
                    build.external(name, INTS, *values)
                    if each.length
                    else build.fptosi(*values, INT)
                )
            case "less":
                return build.zext(self._compare("<", *values), integer)
            case "equal":
                return build.zext(self._compare("==", *values), integer)
            case "running":
                _, *sums = accumulate(
                    build.entries(*values), build.fadd, initial=build.load(self.sums[each])
                )
                build.store(sums[-1], self.sums[each])
                return build.block_of(sums)
            case "where":
                holds = self._compare("!=", values[0], values[0].type(None))
                return build.select(holds, *values[1:])
            case "spread":
                return values[0]
        assert operation in (*INTRINSICS, *FROM_C)
        name = operation if operation in FROM_C else f"llvm.{operation}.f64"
        if not each.length:
            return build.external(name, REAL, *values)
        if operation in ELEMENTARY:
            return build.elementary(operation, *values)
        if operation in INTRINSICS:
            return build.external(f"llvm.{operation}.v{BLOCK}f64", REALS, *values)
        return build.block_of([build.external(name, REAL, x) for x in build.entries(*values)])

    def _pick(self, source: Term, index: Term) -> Any:
        build, place, kind = self.build, self._place(source), _kind(source)
        at = self._within(index, source)
        if not index.length:
            return build.read(place, at, kind)
        if _is_successive(index):
            return build.read_block(place, build.entries(at)[0], kind)
        return build.block_of([build.read(place, each, kind) for each in build.entries(at)])

    def _product(self, vector: Term, matrix: Term) -> Any:
        """Rows of zeros are passed over, by the spans that are packed after the matrix."""
        build, place = self.build, self.scalars[matrix]
        rows, columns = (self.scalars[each] for each in matrix.arguments[1:3])
        spans = build.at(place, build.add(build.mul(rows, columns), INT(BLOCK)))
        span = build.at(spans, build.sdiv(self.index, INT(BLOCK // 2)))
        first, stop = (build.read(span, INT(end), INT) for end in (0, 1))
        return build.product(self._place(vector), build.at(place, self.index), columns, first, stop)

    def _add(self, addition: Term) -> None:
        build, target = self.build, addition.arguments[-1]
        amount = self._value(addition.arguments[0], addition)
        if addition.length:
            amount = build.select(self.is_live, amount, REALS(None))
        if addition.length and addition.operation == "add_to":
            build.store(build.fadd(build.load(self.sums[addition]), amount), self.sums[addition])
            return
        for total in self.plan.totals[addition]:
            place = self.places[total]
            at = INT(0) if addition.operation == "add_to" else self._within(target, total)
            if not addition.length:
                build.increase(build.at(place, at), amount)
            elif _is_successive(target):
                first = build.entries(at)[0]
                build.write_block(build.fadd(build.read_block(place, first), amount), place, first)
            else:
                self.scattered.append((place, build.repeated(at), amount))

    def _scatter(self, length: Any) -> None:
        """Entry by entry, since a block's indices may repeat."""
        build, left = self.build, self.build.sub(length, self.index)
        blocks = dict.fromkeys(block for _, *pair in self.scattered for block in pair)
        held = {block: build.variable(block) for block in blocks}
        with build.count(build.external("llvm.smin.i64", INT, left, INT(BLOCK))) as lane:
            for place, at, amount in self.scattered:
                entry = build.at(place, build.read(held[at], lane, INT))
                build.increase(entry, build.read(held[amount], lane))

    def _value(self, each: Term, user: Term) -> Any:
        """As a block if its user is a vector."""
        if not each.length:
            return self.build.repeated(self.scalars[each]) if user.length else self.scalars[each]
        if each not in self.entries:
            self.entries[each] = self.build.read_block(self._place(each), self.index, _kind(each))
        return self.entries[each]

    def _place(self, vector: Term) -> Any:
        if vector.operation == "array":
            return self.build.at(self.packed, self.scalars[vector.arguments[0]])
        return self.places[vector]

    def _length(self, vector: Term) -> Any:
        assert vector.length
        return self.scalars[self.plan.lengths[vector.length]]

    def _within(self, index: Term, vector: Term) -> Any:
        """The index as NumPy reads it. One that is out of bounds ends the call."""
        key = index, self._length(vector)
        if key not in self.checked:
            self.checked[key] = self._checked(*key)
        return self.checked[key]

    def _checked(self, index: Term, length: Any) -> Any:
        build, at = self.build, self._value(index, index)
        if index.length:
            length = build.repeated(length)
        if not _is_successive(index):
            at = build.select(self._compare("<", at, at.type(None)), build.add(at, length), at)
        is_within = build.icmp_unsigned("<", at, length)
        if not index.length:
            self._require(is_within)
            return at
        strays = build.bitcast(build.and_(self.is_live, build.not_(is_within)), ir.IntType(BLOCK))
        self._require(build.icmp_unsigned("==", strays, strays.type(0)))
        return build.select(self.is_live, at, INTS(None))

    def _compare(self, sign: str, first: Any, second: Any) -> Any:
        compare = self.build.icmp_signed if first.type in (INT, INTS) else self.build.fcmp_ordered
        return compare(sign, first, second)

    def _require(self, condition: Any) -> None:
        onward = self.build.append_basic_block()
        self.build.cbranch(condition, onward, self.leave).set_weights([1_000_000, 1])
        self.build.position_at_end(onward)


def _is_successive(index: Term) -> bool:
    """Whether it counts up from some start, as that of a slice does."""
    if index.operation == "add" and not index.arguments[1].length:
        index = index.arguments[0]
    return index.operation == "position"


def _kind(each: Term) -> Any:
    return INT if each.is_integer else REAL
