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
_VECTOR, _INDICES = ir.VectorType(_FLOAT, lanes.LANES), ir.VectorType(_INDEX, lanes.LANES)
_FLAGS = ("reassoc", "contract")


class _RowType(types.Type):
    pass


_ROW = _RowType("row")
register_model(_RowType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Callable[..., Any], result: Any, *kinds: type) -> Callable[..., Any]:
    def typer(*given: Any) -> Any:
        singles = all(getattr(kind, "dtype", types.float32) == types.float32 for kind in given)
        return result if singles and all(map(isinstance, given, kinds)) else None

    by_count = (
        lambda a: typer(a),
        lambda a, b: typer(a, b),
        lambda a, b, c: typer(a, b, c),
        lambda a, b, c, d: typer(a, b, c, d),
    )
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
    return _repeated(builder, value)


def _repeated(builder: Any, value: Any) -> Any:
    row = ir.VectorType(value.type, lanes.LANES)(ir.Undefined)
    row = builder.insert_element(row, value, _INDEX(0))
    return builder.shuffle_vector(row, row, _INDICES(None))


@_define(lanes.looked_up, _ROW, types.Array, _RowType, types.Integer, types.Integer)
def _looked_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    shift, first, count = (
        _repeated(builder, builder.trunc(value, _INDEX)) for value in (*arguments[2:], table.nitems)
    )
    places = builder.sub(builder.ashr(builder.bitcast(arguments[1], _INDICES), shift), first)
    for beyond, end in (("<", _INDICES(None)), (">", builder.sub(count, _INDICES(1)))):
        places = builder.select(builder.icmp_signed(beyond, places, end), end, places)
    row = _VECTOR(ir.Undefined)
    for lane in map(_INDEX, range(lanes.LANES)):  # that is quicker than the processors' own gather
        place = builder.zext(builder.extract_element(places, lane), ir.IntType(64))
        row = builder.insert_element(row, builder.load(builder.gep(table.data, [place])), lane)
    return row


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
    (operator.truediv, "fdiv"),
):
    _define(_operator, _ROW, _RowType, _RowType)(_arithmetic(_instruction))
