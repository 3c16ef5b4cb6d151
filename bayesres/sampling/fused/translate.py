"""From PyTensor's graph to terms. An array with only one long axis is a vector of any rank."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import explicit_graph_inputs, walk_toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc, Join, MakeVector, ScalarFromTensor, Split
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.math import All, Dot, Prod, Sum
from pytensor.tensor.shape import Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import AdvancedSubtensor, IncSubtensor, Subtensor

from bayesres.sampling.fused.entrywise import ENTRYWISE, LOGICAL, negated, whole
from bayesres.sampling.fused.terms import (
    Term,
    Unsupported,
    constant,
    end_to_end,
    equal,
    part,
    pick,
    position,
    product,
    real,
    spread,
    term,
    total,
    transposed,
    where,
)

# A vector of a few entries that are known one by one, as a shape is.
type _Listed = tuple[Term, ...]
_LONGEST_LISTED = 64


def translate(output: Any, inputs: Mapping[Any, Term]) -> Term:
    """The term of a graph's output, given those of its inputs."""
    # An input that is declared to have one entry broadcasts, like a scalar.
    known: dict[Any, Term | _Listed] = {
        variable: pick(each, constant(0)) if variable.type.shape == (1,) else each
        for variable, each in inputs.items()
    }

    def needs(variable: Any) -> list[Any]:
        if not (node := variable.owner):
            return []
        # Checks on constants, such as a normal's positive sd, are settled here and now.
        is_settled = isinstance(node.op, CheckAndRaise) and all(map(_always_holds, node.inputs[1:]))
        return node.inputs[: 1 if is_settled else None]

    for variable in walk_toposort([output], needs):
        if variable.owner:
            arguments = [known[each] for each in needs(variable)]
            listed = _on_listed(variable, *arguments)
            known[variable] = listed or _apply(variable, *map(_vector, arguments))
        elif variable not in known:
            known[variable] = _constant(variable)
    return _vector(known[output])


def _constant(variable: Any) -> Term | _Listed:
    if not isinstance(variable, Constant) or _long_axes(variable) > 1:
        raise Unsupported(variable)
    numbers = np.ravel(variable.data).tolist()
    if not 0 < len(numbers) <= _LONGEST_LISTED or None in numbers:
        raise Unsupported(variable)
    return _listed(constant(number + 0) for number in numbers)


def _listed(entries: Iterable[Term]) -> Term | _Listed:
    first, *others = entries
    return (first, *others) if others else first


def _vector(value: Term | _Listed) -> Term:
    if isinstance(value, Term):
        return value
    index, vector = position(constant(len(value))), value[-1]
    for at, entry in enumerate(value[:-1]):
        vector = where(equal(index, at), entry, vector)
    return vector


def _on_listed(variable: Any, *values: Any) -> Term | _Listed | None:
    """Lengths must be known before any loop runs, so what is done with shapes is worked out now."""
    op, first = variable.owner.op, values[0] if values else None
    if isinstance(op, MakeVector) and values:
        return _listed(values)
    if isinstance(op, Split) and isinstance(values[1], tuple):
        start, size = sum(values[1][: variable.index], constant(0)), values[1][variable.index]
        if variable.ndim == 1 and (source := _vector(values[0])).length:
            return part(source, start, size) if _long_axes(variable) else pick(source, start)
    if not isinstance(first, tuple):
        return None
    if isinstance(op, All):
        return reduce(operator.mul, first)
    if isinstance(op, Subtensor) and not variable.ndim and values[1].operation == "constant":
        return first[int(values[1].value)]
    return None


def _apply(variable: Any, *terms: Term) -> Term:
    node = variable.owner
    if not terms:
        raise Unsupported(node.op)
    op, first, is_long = node.op, terms[0], _long_axes(variable)
    if isinstance(op, Shape_i) and first.operation == "matrix":
        return first.arguments[1 + op.i]
    if isinstance(op, Dot) or (isinstance(op, Blockwise) and isinstance(op.core_op, Dot)):
        return _product(node, *terms)
    if isinstance(op, DimShuffle) and first.operation == "matrix" and op.new_order == (1, 0):
        return transposed(first)
    if len(node.outputs) > 1 or max(map(_long_axes, (*node.inputs, variable))) > 1:
        raise Unsupported(op)

    if isinstance(op, DimShuffle | ScalarFromTensor):
        return first
    if isinstance(op, Elemwise):
        return _entrywise(variable, *terms)
    if isinstance(op, CheckAndRaise):
        return where(reduce(operator.mul, terms[1:]), first, -np.inf) if terms[1:] else first
    if isinstance(op, Alloc | SpecifyShape) and len(terms) <= 2:
        if is_long:
            return spread(*terms)
        return pick(first, constant(0)) if first.length else first
    if isinstance(op, Sum) and not first.is_integer:
        return first if is_long else total(first)
    if isinstance(op, All) and not is_long:
        return negated(total(real(negated(first))))
    if node.inputs[0].type.shape == (1,):
        if isinstance(op, Subtensor | Prod) and not variable.ndim:
            return first
        if isinstance(op, Shape | Shape_i):
            return constant(1)
        if isinstance(op, IncSubtensor) and _is_of_the_only_entry(op, terms[2:]):
            return terms[1] if op.set_instead_of_inc else first + terms[1]
    if isinstance(op, Join) and variable.ndim == 1 and variable.dtype.startswith("float"):
        return end_to_end(terms)
    if first.length and node.inputs[0].ndim == 1:
        if isinstance(op, Shape | Shape_i):
            return first.length
        if isinstance(op, Subtensor | AdvancedSubtensor):
            return _indexed(node, first, first.length, terms[1:])
        if isinstance(op, CumOp) and op.mode == "add" and not first.is_integer:
            return term("running", [first], first.length)
    raise Unsupported(op)


def _entrywise(variable: Any, *terms: Term) -> Term:
    name = type(variable.owner.op.scalar_op).__name__
    if name == "Cast" and variable.dtype.startswith("float"):
        return real(*terms)
    if name == "Cast":
        return negated(negated(*terms)) if variable.dtype == "bool" else whole(*terms)
    known = ENTRYWISE | LOGICAL if variable.dtype == "bool" else ENTRYWISE
    if name not in known:
        raise Unsupported(name)
    result = known[name](*terms)
    return real(result) if name in ("Floor", "IntDiv") and "float" in variable.dtype else result


def _is_of_the_only_entry(op: Any, indices: Sequence[Term]) -> bool:
    return (
        isinstance(entry := op.idx_list[0], slice) and entry.stop is None and indices[0].equals(-1)
    )


def _indexed(node: Any, source: Term, length: Term, indices: tuple[Term, ...]) -> Term:
    (entry,) = node.op.idx_list
    if not isinstance(entry, slice):
        if node.inputs[1].type.dtype == "bool":
            raise Unsupported("a mask")
        return pick(source, indices[0])
    start, stop = (constant(0) if at is None else indices[at] for at in (entry.start, entry.stop))
    is_constant = start.operation == stop.operation == "constant" and entry.step is None
    if not (is_constant and start.value >= 0 and (entry.stop is None or stop.value < 0)):
        raise Unsupported("a slice that does more than trim the ends")
    length = length + int(stop.value - start.value)
    if not _long_axes(node.out):
        return pick(source, start)
    return part(source, start, where(length < 0, constant(0), length))


def _product(node: Any, left: Term, right: Term) -> Term:
    """A vector times a matrix of the data, or the other way round."""
    ranks = [_long_axes(each) for each in node.inputs]
    if ranks == [1, 1] and not _long_axes(node.out):
        return total(real(left * right))
    if sorted(ranks) != [1, 2] or _long_axes(node.out) != 1:
        raise Unsupported(node.op)
    by_rows = ranks[0] == 2
    matrix, vector = (left, right) if by_rows else (right, left)
    if matrix.operation != "matrix":
        raise Unsupported(node.op)
    return product(vector, transposed(matrix) if by_rows else matrix)


def _long_axes(variable: Any) -> int:
    return sum(size != 1 for size in getattr(variable.type, "shape", ()))


def _always_holds(condition: Any) -> bool:
    is_constant = not list(explicit_graph_inputs([condition]))
    return is_constant and bool(condition.eval(mode=Mode("py", "None")))
