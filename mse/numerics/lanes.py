"""A numba type that holds one number for each of `WIDTH` iterations, in vector registers.

A kernel written with it reads like scalar code, always compiles to vector instructions, and
gives an iteration the same bits wherever it falls in a block:

    for start in range(0, iterations, WIDTH):
        lanes = lanes_from(start)
        for age in range(ages):
            survivors[age, lanes] = numbers[age, lanes] * exp(-z[age, lanes])

Arrays are C-contiguous float64 with iterations on the last axis. A last axis of length 1 is
read as the same value in every lane, and lanes past the end of an array are never touched.
Work arrays whose last axis is `WIDTH` are indexed with `ALL`, which skips those checks.
Comparisons give masks, for `&`, `|`, `~`, `where` and `any_lane`.
"""

import operator
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    overload,
    register_model,
    type_callable,
)

WIDTH = 8

# These exist only inside compiled code; the names are for annotations.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
LaneIndex: TypeAlias = Any


class _Whole(Enum):
    ALL = 0


ALL: LaneIndex = _Whole.ALL

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_INTEGERS = ir.VectorType(_INT64, WIDTH)


class _LanesType(types.Type):
    """Plain numbers convert to lanes, so `total = 0.0` can start a sum of them."""

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Float | types.Integer) else None

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _MaskType(types.Type):
    pass


class _IndexType(types.Type):
    pass


_lanes, _mask, _index = _LanesType("Lanes"), _MaskType("LaneMask"), _IndexType("LaneIndex")

for _type, _llvm in ((_LanesType, _DOUBLES), (_MaskType, _BITS), (_IndexType, _INT64)):
    register_model(_type)(lambda manager, t, llvm=_llvm: models.PrimitiveModel(manager, t, llvm))


def _splat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, WIDTH)([0] * WIDTH))


@lower_cast(types.Float, _LanesType)
@lower_cast(types.Integer, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _splat(builder, context.cast(builder, value, source, types.float64))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _operator(function: Any, result: Any, operand: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function` for operands of which at least one has the type `operand`."""

    def signature(*given: Any) -> Any:
        if operand in given and all(operand.unify(None, t) or t == operand for t in given):
            return result(*[operand] * len(given))
        return None

    unary = function in (operator.neg, operator.invert, abs)
    typer = (lambda a: signature(a)) if unary else (lambda a, b: signature(a, b))
    type_callable(function)(lambda context: typer)
    lower_builtin(function, *[type(operand)] * (1 if unary else 2))(
        lambda context, builder, signature, arguments: emit(builder, *arguments)
    )


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _operator(getattr(operator, _prefix + _name), _lanes, _lanes, getattr(ir.IRBuilder, _emit))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator(
        getattr(operator, _name), _mask, _lanes, lambda b, x, y, s=_sign: b.fcmp_ordered(s, x, y)
    )
for _function in (operator.and_, operator.iand):
    _operator(_function, _mask, _mask, ir.IRBuilder.and_)
for _function in (operator.or_, operator.ior):
    _operator(_function, _mask, _mask, ir.IRBuilder.or_)
_operator(operator.invert, _mask, _mask, lambda b, x: b.xor(x, _BITS([1] * WIDTH)))
_operator(operator.neg, _lanes, _lanes, ir.IRBuilder.fneg)
_operator(abs, _lanes, _lanes, lambda b, x: _call(b, f"llvm.fabs.v{WIDTH}f64", _DOUBLES, x))


def _emitting(signature: Any, emit: Callable[..., Any]) -> Any:
    return signature, lambda context, builder, _, arguments: emit(builder, *arguments)


@intrinsic
def lanes_from(context: Any, start: Any) -> Any:
    """The index of the `WIDTH` iterations from `start` on."""
    return _emitting(_index(types.int64), lambda builder, start: start)


@intrinsic
def in_every_lane(context: Any, value: Any) -> Any:
    return _emitting(_lanes(_lanes), lambda builder, value: value)


@intrinsic
def where(context: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _emitting(_lanes(_mask, _lanes, _lanes), ir.IRBuilder.select)


@intrinsic
def any_lane(context: Any, mask: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return _emitting(
        types.boolean(_mask), lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, packed), packed(0))
    )


@intrinsic
def sqrt(context: Any, x: Any) -> Any:
    return _emitting(_lanes(_lanes), lambda b, x: _call(b, f"llvm.sqrt.v{WIDTH}f64", _DOUBLES, x))


@intrinsic
def multiply_add(context: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, rounded once where the processor can."""
    return _emitting(
        _lanes(_lanes, _lanes, _lanes),
        lambda b, *xyz: _call(b, f"llvm.fmuladd.v{WIDTH}f64", _DOUBLES, *xyz),
    )


@intrinsic
def shift_bits(context: Any, x: Any, places: Any) -> Any:
    """Shift the bits of each number left, or right for negative `places`."""

    def emit(builder: Any, x: Any, places: Any) -> Any:
        bits = builder.bitcast(x, _INTEGERS)
        left = builder.shl(bits, _splat(builder, places))
        right = builder.lshr(bits, _splat(builder, builder.neg(places)))
        shifted = builder.select(builder.icmp_signed(">=", places, _INT64(0)), left, right)
        return builder.bitcast(shifted, _DOUBLES)

    return _emitting(_lanes(_lanes, types.int64), emit)


@intrinsic
def mask_bits(context: Any, x: Any, keep: Any, add: Any) -> Any:
    """(bits of x & keep) | add, read as numbers again."""

    def emit(builder: Any, x: Any, keep: Any, add: Any) -> Any:
        kept = builder.and_(builder.bitcast(x, _INTEGERS), _splat(builder, keep))
        return builder.bitcast(builder.or_(kept, _splat(builder, add)), _DOUBLES)

    return _emitting(_lanes(_lanes, types.int64, types.int64), emit)


def _is_lane_access(array: Any, index: Any) -> bool:
    last = index[-1] if isinstance(index, types.BaseTuple) and len(index) else index
    whole = isinstance(last, types.EnumMember) and last.instance_class is _Whole
    count = len(index) if isinstance(index, types.BaseTuple) else 1
    return (
        (whole or last == _index)
        and isinstance(array, types.Array)
        and (array.dtype, array.layout, array.ndim) == (types.float64, "C", count)
    )


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """The address of the indexed row, its length, and the first lane (None for `ALL`)."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    if isinstance(index_type, types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True))
    else:
        parts = [(arguments[1], index_type)]
    shape = cgutils.unpack_tuple(builder, array.shape)
    start = parts[-1][0] if parts[-1][1] == _index else None
    lengths = [*shape[1:-1], _INT64(WIDTH) if start is None else shape[-1]]
    offset = _INT64(0)
    for (value, kind), length in zip(parts[:-1], lengths, strict=False):
        position = context.cast(builder, value, kind, types.int64)
        offset = builder.mul(builder.add(offset, position), length)
    return builder.gep(array.data, [offset]), shape[-1], start


def _vector_at(builder: Any, address: Any) -> Any:
    return builder.bitcast(address, _DOUBLES.as_pointer())


def _copy_tail(builder: Any, target: Any, source: Any, length: Any, start: Any) -> None:
    remaining = builder.sub(length, start)
    count = builder.select(builder.icmp_signed(">", remaining, _INT64(0)), remaining, _INT64(0))
    cgutils.raw_memcpy(builder, target, source, count, 8)


def _is_full(builder: Any, length: Any, start: Any) -> Any:
    return builder.icmp_signed("<=", builder.add(start, _INT64(WIDTH)), length)


@intrinsic
def _load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, length, start = _locate(context, builder, signature, arguments)
        if start is None:
            return builder.load(_vector_at(builder, row), align=8)
        result, tail = (cgutils.alloca_once(builder, _DOUBLES) for _ in range(2))
        first = builder.gep(row, [start])
        with builder.if_else(_is_full(builder, length, start)) as (full, short):
            with full:
                builder.store(builder.load(_vector_at(builder, first), align=8), result)
            with short:
                builder.store(_splat(builder, builder.load(row)), result)
                with builder.if_then(builder.icmp_signed(">", length, _INT64(1)), likely=False):
                    builder.store(builder.load(result), tail)
                    _copy_tail(builder, tail, first, length, start)
                    builder.store(builder.load(tail), result)
        return builder.load(result)

    return _lanes(array, index), emit


@intrinsic
def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, length, start = _locate(context, builder, signature, arguments)
        if start is None:
            builder.store(arguments[2], _vector_at(builder, row), align=8)
            return context.get_dummy_value()
        tail, first = cgutils.alloca_once(builder, _DOUBLES), builder.gep(row, [start])
        with builder.if_else(_is_full(builder, length, start), likely=True) as (full, short):
            with full:
                builder.store(arguments[2], _vector_at(builder, first), align=8)
            with short:
                builder.store(arguments[2], tail)
                _copy_tail(builder, first, tail, length, start)
        return context.get_dummy_value()

    return types.none(array, index, _lanes), emit


@overload(operator.getitem, jit_options={"forceinline": True, "_nrt": False})
def _getitem(array, index):  # type: ignore[no-untyped-def]
    if _is_lane_access(array, index):
        return lambda array, index: _load(array, index)
    return None


@overload(operator.setitem, jit_options={"forceinline": True, "_nrt": False})
def _setitem(array, index, value):  # type: ignore[no-untyped-def]
    if _is_lane_access(array, index) and array.mutable:
        return lambda array, index, value: _store(array, index, value)
    return None
