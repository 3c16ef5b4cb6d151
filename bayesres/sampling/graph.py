"""A PyMC model's log density and gradient, as a function of its variables and its data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pytensor
import pytensor.tensor as pt
from pymc import pytensorf
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors

from bayesres.families.protocol import Program
from bayesres.sampling.fused.emit import llvm_text
from bayesres.sampling.fused.terms import Term, Unsupported, constant, part, pick, term, word
from bayesres.sampling.fused.translate import translate
from bayesres.sampling.packing import Slot, slots, variable_words


class DensityGraph:
    def __init__(self, program: Program) -> None:
        self._program, model = program, program.build()
        self._variables = [model.rvs_to_values[model[name]] for name in program.variables]
        self._data = {model[name]: model[name].type(name=name) for name in program.data}
        self._density: Any = graph_replace(model.logp(), self._data, strict=False)

    def fused(self) -> str:
        """The kernel as LLVM's text, unless the model is `Unsupported`."""
        starts = variable_words(self._program)
        point = term("point", length=word(starts.stop))
        inputs = {
            variable: part(point, word(at), word(at + 1) - word(at))
            for variable, at in zip(self._variables, starts, strict=True)
        }
        inputs |= zip(self._data.values(), map(_packed, slots(self._program)), strict=True)
        return llvm_text(translate(self._density, inputs), point)

    def description(self) -> str:
        """Text that differs whenever the machine code would."""
        # The printed graph shortens long constants.
        constants = [
            node.data.tolist()
            for node in ancestors([self._density])
            if isinstance(node, pt.TensorConstant)
        ]
        printed = pytensor.dprint(self._density, file="str", print_type=True)
        return repr((printed, constants, self._variables, list(self._data)))

    @contextmanager
    def for_numba(self) -> Iterator[Any]:
        """The function, under the settings with which Numba must compile it."""
        # With fast maths, a cold and a warm cache give different draws from one seed.
        with pytensor.config.change_flags(numba__fastmath=False), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            density = pytensorf.rewrite_pregrad(self._density)
            gradient = pt.concatenate(pytensor.grad(density, self._variables))
            inputs = [*self._variables, *self._data.values()]
            function = pytensorf.compile(
                inputs, [density, gradient], mode="NUMBA", on_unused_input="ignore"
            )
            yield function.vm.jit_fn


def _packed(slot: Slot) -> Term:
    start, end, *shape = map(word, range(slot.word, slot.word + 2 + slot.rank))
    if slot.rank == 2 and slot.is_real:
        return term("matrix", (start, *shape, word(slot.word + 4)))
    if slot.rank > 1:
        raise Unsupported(slot)
    array = term("array", (start,), end - start, is_integer=not slot.is_real)
    return array if slot.rank else pick(array, constant(0))
