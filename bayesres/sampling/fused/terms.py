"""The small language of a density: scalars, and vectors whose lengths are known at run time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

# LLVM knows the first kind, and can move them out of loops. The second come from the C library.
INTRINSICS = ("exp", "log", "sqrt", "fabs", "pow", "sin", "cos")
FROM_C = ("log1p", "expm1", "lgamma", "erf", "erfc", "tanh")
# Each is one statement of a loop, which adds to a `total`: to a scalar, or to an entry at an index.
ADDITIONS = ("add_to", "add_at")
# These are in memory before any loop runs.
INPUTS = ("point", "array")


class Unsupported(Exception):
    """The model needs more than this language has."""


@dataclass(frozen=True, eq=False, repr=False)
class Term:
    """Equal terms are one object, since all come from `term`, so nothing is computed twice.

    A scalar has no `length`. A matrix has none either: its arguments are its start, its shape and
    the start of its transpose.
    """

    operation: str
    arguments: tuple["Term", ...]
    length: "Term | None"
    is_integer: bool
    value: float

    @property
    def read_whole(self) -> "Term | None":
        """The vector that must be complete before any entry of this term is made."""
        return self.arguments[0] if self.operation in ("pick", "product") else None

    def equals(self, number: float) -> bool:
        return self.operation == "constant" and self.value == number

    def __add__(self, other: "Term | float") -> "Term":
        first, second = alike(self, other)
        if first.equals(0) or second.equals(0):
            return second if first.equals(0) else first
        return entrywise("add", first, second)

    def __mul__(self, other: "Term | float") -> "Term":
        first, second = alike(self, other)
        if first.equals(1) or second.equals(1):
            return second if first.equals(1) else first
        return entrywise("multiply", first, second)

    def __neg__(self) -> "Term":
        return self * -1

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -other

    def __truediv__(self, other: "Term") -> "Term":
        # Division is slow, and the gradient needs the same reciprocals.
        return self * function("reciprocal", other)

    def __pow__(self, other: "Term") -> "Term":
        return self * self if other.equals(2) else entrywise("pow", real(self), real(other))

    def __lt__(self, other: "Term | float") -> "Term":
        """One or zero."""
        first, second = alike(self, other)
        return term("less", (first, second), first.length or second.length, is_integer=True)


def term(
    operation: str,
    arguments: Iterable[Term] = (),
    length: Term | None = None,
    *,
    is_integer: bool = False,
    value: float = 0,
) -> Term:
    return _shared(operation, tuple(arguments), length, is_integer, value)


_shared = cache(Term)


def constant(number: float) -> Term:
    return term("constant", is_integer=isinstance(number, int), value=number)


def word(position: int) -> Term:
    """An integer of the header of the packed data."""
    return term("word", is_integer=True, value=position)


def entrywise(operation: str, *arguments: Term) -> Term:
    length = next((each.length for each in arguments if each.length), None)
    return term(operation, arguments, length, is_integer=arguments[-1].is_integer)


def real(x: Term) -> Term:
    if x.operation == "constant":
        return constant(float(x.value))
    return term("real", (x,), x.length) if x.is_integer else x


def alike(first: Term, second: Term | float) -> tuple[Term, Term]:
    """Both as integers if they are, and otherwise both as reals."""
    second = second if isinstance(second, Term) else constant(second)
    both_integers = first.is_integer and second.is_integer
    return (first, second) if both_integers else (real(first), real(second))


def function(name: str, x: Term) -> Term:
    if x.operation == "constant" and hasattr(np, name):
        with np.errstate(all="ignore"):
            return constant(float(getattr(np, name)(float(x.value))))
    return entrywise(name, real(x))


def equal(first: Term, second: Term | float) -> Term:
    """One or zero."""
    first, second = alike(first, second)
    return term("equal", (first, second), first.length or second.length, is_integer=True)


def where(condition: Term, then: Term, otherwise: Term | float) -> Term:
    return entrywise("where", condition, *alike(then, otherwise))


def spread(x: Term, length: Term) -> Term:
    """A vector of this length, from a scalar or from a vector that must have it."""
    return x if x.length is length else term("spread", (x,), length, is_integer=x.is_integer)


def pick(source: Term, index: Term) -> Term:
    return term("pick", (source, index), index.length, is_integer=source.is_integer)


def part(source: Term, start: Term, length: Term) -> Term:
    return pick(source, position(length) + start)


def position(length: Term) -> Term:
    return term("position", (), length, is_integer=True)


def total(x: Term) -> Term:
    return term("total", [term("add_to", [x], x.length)]) if x.length else x


def end_to_end(pieces: Iterable[Term]) -> Term:
    """One vector from scalars and vectors."""
    start, additions = constant(0), []
    for piece in pieces:
        index = position(piece.length) + start if piece.length else start
        additions.append(term("add_at", (real(piece), index), piece.length))
        start += piece.length or 1
    return term("total", additions, start)


def product(vector: Term, matrix: Term) -> Term:
    """vector @ matrix."""
    _, rows, columns, _ = matrix.arguments
    return term("product", (spread(real(vector), rows), matrix), columns)


def transposed(matrix: Term) -> Term:
    return term("matrix", matrix.arguments[::-1])


def in_order(*results: Term) -> list[Term]:
    """Every term that the results need, each after its own arguments and length."""

    def needs(each: Term) -> Iterator[Term]:
        return iter((*each.arguments, *([each.length] if each.length else [])))

    done: dict[Term, None] = {}
    stack = [(result, needs(result)) for result in reversed(results)]
    while stack:
        current, waiting = stack[-1]
        if needed := next((each for each in waiting if each not in done), None):
            stack.append((needed, needs(needed)))
        else:
            done[current] = None
            stack.pop()
    return list(done)
