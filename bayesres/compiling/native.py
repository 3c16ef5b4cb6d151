"""C functions by way of LLVM: written as its text, compiled for this processor, kept on disk."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir

from bayesres.compiling.c_function import CFunction
from bayesres.compiling.cache import cache_folder, keep, kept
from bayesres.files import digest, locked

INT, REAL, ADDRESS = ir.IntType(64), ir.DoubleType(), ir.PointerType()
# What nutpie calls, with the size, the point, the gradient, the density and the data.
LOG_DENSITY = ir.FunctionType(INT, [INT, ADDRESS, ADDRESS, ADDRESS, ADDRESS])

# What a kernel may call, LLVM's own choices included. Windows has its stack probe in ntdll.
_C_FUNCTIONS = (
    "calloc free malloc memcpy memmove memset __chkstk "
    "exp exp2 exp10 expm1 ldexp log log2 log10 log1p pow sqrt cbrt fmax fmin floor ceil "
    "erf erfc lgamma tgamma sin cos sincos tan atan sinh cosh tanh"
)


class Splat(ir.Value):  # type: ignore[misc]
    """A constant that is the same in every lane. llvmlite's own is slow to write out."""

    def __init__(self, kind: Any, number: float) -> None:
        self.type, self._text = kind, f"splat ({kind.element(number)})"

    def get_reference(self) -> str:
        return self._text

    def __str__(self) -> str:
        return f"{self.type} {self._text}"


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """LLVM's builder, with loops and arrays of 8-byte words."""

    def variable(self, start: Any) -> Any:
        with self.goto_block(self.function.entry_basic_block):
            self.position_at_start(self.block)
            slot = self.alloca(start.type)
        if start.type is ADDRESS:  # llvmlite 0.45, the last for Intel Macs, would write "ptr*".
            slot.type = ADDRESS
        self.store(start, slot)
        return slot

    def at(self, array: Any, index: Any) -> Any:
        return self.gep(array, [index], inbounds=True, source_etype=REAL)

    def read(self, array: Any, index: Any, kind: Any = REAL) -> Any:
        return self.load(self.at(array, index), typ=kind)

    def increase(self, place: Any, amount: Any, *flags: str) -> None:
        self.store(self.fadd(self.load(place, typ=REAL), amount, flags=flags), place)

    @contextmanager
    def count(self, length: Any) -> Iterator[Any]:
        counter = self.variable(INT(0))
        test, body, end = (self.append_basic_block() for _ in range(3))
        self.branch(test)
        self.position_at_end(test)
        index = self.load(counter)
        self.cbranch(self.icmp_signed("<", index, length), body, end)
        self.position_at_end(body)
        yield index
        self.store(self.add(index, INT(1)), counter)
        self.branch(test)
        self.position_at_end(end)

    def dot(self, first: Any, second: Any, length: Any) -> Any:
        total = self.variable(REAL(0))
        with self.count(length) as index:
            product = self.fmul(self.read(first, index), self.read(second, index))
            self.increase(total, product, "reassoc")  # Or the sum could not be vectorised.
        return self.load(total)

    def external(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [each.type for each in arguments])
        known = self.module.globals.get(name)
        return self.call(known or ir.Function(self.module, kind, name), arguments)


@cache
def processor() -> tuple[str, str]:
    """The name and the features on which machine code depends."""
    features = ""
    with suppress(RuntimeError):  # Some systems do not tell.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_host_cpu_name(), features


def compiled(text: str) -> tuple[str, bytes]:
    """The machine code, which is made unless it is in the cache, and the name of its file there."""
    path = cache_folder() / f"{digest(text, *processor())}.o"
    with locked(path.with_suffix(".lock")):
        if not (code := kept(path)):
            keep(path, code := _machine_code(text))
    return path.name, code


def loaded(code: bytes, name: str) -> CFunction:
    _bound_functions()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(name)):
        raise LookupError(f"the machine code has no function {name}")
    return CFunction(address, engine)


def _machine_code(text: str) -> bytes:
    machine, module = _machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    # Unrolling doubles the time to compile, and gains nothing.
    options.loop_unrolling = options.loop_interleaving = False
    options.slp_vectorization = True
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    called = {function.name for function in module.functions if function.is_declaration}
    for name in called - _bound_functions():
        if not name.startswith("llvm."):  # LLVM would end the process on loading it.
            raise LookupError(f"the C function {name} is not bound")
    return machine.emit_object(module)


@cache
def _bound_functions() -> set[str]:
    """Give LLVM the C library's. On Windows it would take each from any DLL that has the name."""
    libraries = ("ucrtbase", "ntdll") if sys.platform == "win32" else (None,)
    bound: set[str] = set()
    for library in map(ctypes.CDLL, libraries):
        for name in set(_C_FUNCTIONS.split()) - bound:
            with suppress(AttributeError):
                llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)
                bound.add(name)
    return bound


def _machine() -> Any:
    """A new one each time, since an engine takes its machine with it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (name, features) = llvm.Target.from_triple(llvm.get_process_triple()), processor()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, jit=True)
