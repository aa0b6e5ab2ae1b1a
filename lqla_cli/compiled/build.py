"""Turn a kernel into machine code that needs neither Python nor Numba to run.

Left to itself, Numba optimises and assembles each helper, then each caller with the helpers in it,
and so on up. Here it only translates them, and LLVM works once, on the whole kernel.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import accumulate
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import codegen, compiler, cpu, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import lower_builtin

from lqla_cli.compiled import OPTIONS, Signature, lanes_ir  # noqa: F401
from lqla_cli.compiled.objects import array_fields


class _Translation(codegen.JITCodeLibrary):
    """Code that is linked, but neither optimised nor made ready to run."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.Compiler):
    """Numba's own, without its slow search for closures. A kernel has none."""

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        manager.passes[:] = [own for own in manager.passes if own[0] is not InlineClosureLikes]
        manager.finalize()
        return [manager]


class _Typing:
    """Numba's typing, which otherwise works out each `int + int` anew, and several times over."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, kinds: Any, named: Any) -> Any:
        return _call_type(function, tuple(kinds), tuple(dict(named).items()))


@cache
def _call_type(function: Any, kinds: tuple[Any, ...], named: tuple[Any, ...]) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, kinds, dict(named))


@cache
def _translated(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    flags: Any = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_rewrites = flags.forceinline = True
    flags.no_cfunc_wrapper, flags.nrt = True, False
    flags.error_model = OPTIONS["error_model"]
    flags.fastmath = cpu.FastMathOptions(OPTIONS["fastmath"])
    target = cpu_target.target_context
    library = _Translation(target.codegen(), function.__name__)
    pipeline = _Pipeline(_Typing(), target, library, kinds, None, flags, {})
    result = pipeline.compile_extra(function)
    library.finalize()
    return result


@cache
def _make_callable(function: Callable[..., Any]) -> None:
    class Template(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, kinds: tuple[Any, ...], _: Any) -> Any:
            return _translated(function, tuple(map(types.unliteral, kinds))).signature

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = _translated(function, signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, arguments)

    cpu_target.typing_context.insert_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


@global_compiler_lock
def c_function(
    function: Callable[..., None],
    signature: Signature,
    helpers: list[Callable[..., Any]],
    symbol: str,
) -> str:
    """In LLVM's language, a C function that takes each array as its Python object."""
    for own in helpers:
        _make_callable(own)
    scalars = {"float": types.float64, "int": types.int64}
    kinds = tuple(
        types.Array(numba.from_dtype(np.dtype(kind)), ndim, "C") if ndim else scalars[kind]
        for kind, ndim in signature
    )
    # NUMBA_DISABLE_JIT is set to debug other code. Numba's own functions need it off.
    config: Any = numba.config
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        inner = _translated(function, kinds)
    finally:
        config.DISABLE_JIT = disabled
    library = _Translation(cpu_target.target_context.codegen(), symbol)
    library.add_ir_module(_entry(inner, symbol))
    library.add_linking_library(inner.library)
    library.finalize()
    return str(library.get_llvm_str())


def _entry(inner: Any, symbol: str) -> Any:
    target, kinds = cpu_target.target_context, inner.signature.args
    word = ir.IntType(64)
    given = [
        word.as_pointer() if isinstance(kind, types.Array) else target.get_value_type(kind)
        for kind in kinds
    ]
    module = target.create_module(symbol)
    entry = ir.Function(module, ir.FunctionType(ir.VoidType(), given), symbol)
    builder, arguments = ir.IRBuilder(entry.append_basic_block()), []

    def words(start: Any, places: Iterable[int]) -> list[Any]:
        return [builder.load(builder.gep(start, [word(place)])) for place in places]

    for kind, value in zip(kinds, entry.args, strict=True):
        if isinstance(kind, types.Array):
            array, (data, shape) = (
                target.make_array(kind)(target, builder),
                words(value, array_fields()),
            )
            data = builder.inttoptr(data, target.get_value_type(types.CPointer(kind.dtype)))
            lengths = words(builder.inttoptr(shape, word.as_pointer()), range(kind.ndim))
            size = word(target.get_abi_sizeof(target.get_data_type(kind.dtype)))
            strides = list(accumulate(lengths[:0:-1], builder.mul, initial=size))[::-1]
            parts = {"data": data, "shape": lengths, "strides": strides, "itemsize": size}
            value = target.populate_array(array, **parts, meminfo=None)._getvalue()
        arguments.append(value)
    target.call_internal_no_propagate(builder, inner.fndesc, inner.signature, arguments)
    builder.ret_void()
    return module


def machine_code(source: str, symbol: str, machine: Any) -> bytes:
    """An object file that exports `symbol`."""
    module = llvm.parse_assembly(source)
    for part in (*module.functions, *module.global_variables):
        if not part.is_declaration and part.name != symbol:
            part.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    tuning.loop_unrolling = False  # it takes two fifths of the time here, for little gain
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    for part in (*module.functions, *module.global_variables):
        if part.is_declaration and not part.name.startswith("llvm."):
            raise RuntimeError(f"the kernel needs {part.name} from Numba's runtime")
    return bytes(machine.emit_object(module))
