"""Teaches Numba the rows of `lanes`, as LLVM vectors."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable

from lqla_cli.compiled import lanes

_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, lanes.LANES)
_FLAGS = ("reassoc", "contract")


class _RowType(types.Type):
    pass


_ROW = _RowType("row")
register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Callable[..., Any], result: Any, *kinds: type) -> Callable[..., Any]:
    def typer(*given: Any) -> Any:
        singles = all(getattr(kind, "dtype", types.float32) == types.float32 for kind in given)
        return result if singles and all(map(isinstance, given, kinds)) else None

    by_count = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: by_count[len(kinds) - 1])
    return lower_builtin(function, *kinds)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    start = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [start]), _VECTOR.as_pointer())


@_define(lanes.load, _ROW, types.Array, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=4, typ=_VECTOR)


@_define(lanes.store, types.none, types.Array, types.Integer, _RowType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


@_define(lanes.splat, _ROW, types.Number)
def _splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[0], signature.args[0], types.float32)
    row = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(row, row, ir.VectorType(_INDEX, lanes.LANES)(None))


@_define(lanes.total, types.float32, _RowType)
def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, name = (
        ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR]),
        f"llvm.vector.reduce.fadd.v{lanes.LANES}f32",
    )
    reduce = get_or_insert_function(builder.module, kind, name)
    return builder.call(reduce, [_FLOAT(0), arguments[0]], fastmath=_FLAGS)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda _, builder, __, arguments: getattr(builder, instruction)(*arguments, flags=_FLAGS)


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_operator, _ROW, _RowType, _RowType)(_arithmetic(_instruction))
