"""The gradient of a term, as further terms, by the chain rule in reverse."""

import math
from collections import defaultdict
from collections.abc import Callable

from bayesres.sampling.fused.terms import (
    ADDITIONS,
    Term,
    constant,
    equal,
    function,
    in_order,
    pick,
    product,
    real,
    spread,
    term,
    total,
    transposed,
    where,
)

_ZERO, _ONE = constant(0.0), constant(1.0)

_SHIFT = 10
_HARMLESS = ("add", "where", "spread", "running", *ADDITIONS)


def _digamma(x: Term) -> Term:
    """For x > 0: the asymptotic series at x + 10, brought back by the recurrence."""
    inverse = function("reciprocal", x + _SHIFT)
    series, square = _ZERO, inverse * inverse
    for coefficient in (-1 / 132, 1 / 240, -1 / 252, 1 / 120, -1 / 12):
        series = (series + coefficient) * square
    steps = sum((function("reciprocal", x + step) for step in range(_SHIFT)), _ZERO)
    return function("log", x + _SHIFT) - inverse * 0.5 + series - steps


def _bell(x: Term) -> Term:
    return function("exp", -(x * x)) * (2 / math.sqrt(math.pi))


def _from_here_on(slope: Term, y: Term, x: Term) -> tuple[Term]:
    assert y.length
    slope = spread(slope, y.length)
    return (total(slope) - term("running", [slope], y.length) + slope,)


# From a term's slope, the term and its arguments to the slope that each argument gains.
_RULES: dict[str, Callable[..., tuple[Term, ...]]] = {
    "add": lambda slope, y, a, b: (slope, slope),
    "multiply": lambda slope, y, a, b: (slope * b, slope * a),
    "reciprocal": lambda slope, y, x: (-(slope * y * y),),
    "exp": lambda slope, y, x: (slope * y,),
    "expm1": lambda slope, y, x: (slope * (y + 1),),
    "log": lambda slope, y, x: (slope / x,),
    "log1p": lambda slope, y, x: (slope / (x + 1),),
    "sqrt": lambda slope, y, x: (slope * 0.5 / y,),
    "fabs": lambda slope, y, x: (slope * real((x > _ZERO) - (x < _ZERO)),),
    "pow": lambda slope, y, x, p: (slope * p * x ** (p - 1), slope * y * function("log", x)),
    "where": lambda slope, y, c, a, b: (_ZERO, where(c, slope, 0), where(c, _ZERO, slope)),
    "lgamma": lambda slope, y, x: (slope * _digamma(x),),
    "erf": lambda slope, y, x: (slope * _bell(x),),
    "erfc": lambda slope, y, x: (-(slope * _bell(x)),),
    "tanh": lambda slope, y, x: (slope * (_ONE - y * y),),
    "sin": lambda slope, y, x: (slope * function("cos", x),),
    "cos": lambda slope, y, x: (-(slope * function("sin", x)),),
    "running": _from_here_on,
    "add_at": lambda slope, y, x, index: (pick(slope, index) if slope.length else slope, _ZERO),
    "spread": lambda slope, y, x: (slope,),
    "add_to": lambda slope, y, x: (slope,),
}


def gradient(result: Term, point: Term) -> Term:
    """The slopes of a scalar in each entry of the point."""
    terms, varying = in_order(result), {point}
    for each in terms:
        if not each.is_integer and varying.intersection(each.arguments):
            varying.add(each)

    # A term's slope comes from users of its own length, and as a total from all others.
    slopes: dict[Term, Term] = defaultdict(lambda: _ZERO, {result: _ONE})
    additions: dict[Term, list[Term]] = defaultdict(list)
    # In a branch that is not taken, a slope of zero must stay zero, though the branch has no value.
    branches = [x for each in terms if each.operation == "where" for x in each.arguments[1:]]
    doubtful = {x for x in in_order(*branches) if x.operation not in _HARMLESS}
    for each in reversed(terms):
        if each not in varying or each is point:
            continue
        slope = slopes[each]
        if additions[each]:
            slope += term("total", additions[each], each.length)
        if each.operation == "total":
            for addition in each.arguments:
                slopes[addition] += slope
        elif each.operation == "pick":
            source, index = each.arguments
            additions[source].append(term("add_at", (slope, index), each.length))
        elif each.operation == "product":
            source, matrix = each.arguments
            slopes[source] += product(slope, transposed(matrix))
        else:
            gains = _RULES[each.operation](slope, each, *each.arguments)
            for argument, gain in zip(each.arguments, gains, strict=True):
                if each in doubtful:
                    gain = where(equal(slope, 0), _ZERO, gain)
                if each.length and not argument.length:
                    additions[argument].append(term("add_to", (gain,), each.length))
                else:
                    slopes[argument] += gain
    return term("total", additions[point], point.length)
