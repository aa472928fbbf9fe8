"""Processor instructions that Numba does not expose. LLVM lowers each to what the machine has."""

from collections.abc import Callable, Sequence

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

_Lowering = tuple[Signature, Callable[..., ir.Value]]  # an intrinsic's types, and what writes its instructions

unsigned = np.uint64  # as an index, it spares Numba's test for a negative one

_BYTE = ir.IntType(8)
_WORD = ir.IntType(64)
_BLOCK = ir.VectorType(_BYTE, 64)
_BINARY = ir.FunctionType(_WORD, [_WORD, _WORD])


def _load(
    context: BaseContext,
    builder: ir.IRBuilder,
    array_type: types.Array,
    array: ir.Value,
    offset: ir.Value,
    kind: ir.Type,
) -> ir.Value:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.load(builder.bitcast(builder.gep(data, [offset]), kind.as_pointer()), align=1, typ=kind)


@intrinsic
def matches(_: object, text: types.Type, offset: types.Type, byte: types.Type) -> _Lowering:
    """A bit for each of the 64 bytes from `offset` that equals `byte`."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        block = _load(context, builder, signature.args[0], arguments[0], arguments[1], _BLOCK)
        first = builder.insert_element(ir.Constant(_BLOCK, None), arguments[2], ir.IntType(32)(0))
        wanted = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), 64), None))
        return builder.bitcast(builder.icmp_unsigned("==", block, wanted), _WORD)

    return types.int64(text, types.int64, types.uint8), build


@intrinsic
def word_at(_: object, text: types.Type, offset: types.Type) -> _Lowering:
    """The eight bytes from `offset`, the first one lowest."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        return _load(context, builder, signature.args[0], arguments[0], arguments[1], _WORD)

    return types.int64(text, types.int64), build


@intrinsic
def put_word(_: object, text: types.Type, offset: types.Type, word: types.Type) -> _Lowering:
    """Write eight bytes from `offset`."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        builder.store(arguments[2], builder.bitcast(builder.gep(data, [arguments[1]]), _WORD.as_pointer()), align=1)

    return types.none(text, types.int64, types.int64), build


@intrinsic
def prefetch(_: object, array: types.Type, offset: types.Type) -> _Lowering:
    """Start to fetch the element at `offset`, counted through all rows. An offset outside the array does no harm."""

    def build(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Sequence[ir.Value]
    ) -> ir.Value:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _BYTE.as_pointer())
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
        builder.call(fetch, [address, flag(0), flag(3), flag(1)])  # to read, into the nearest cache, as data

    return types.none(array, types.int64), build


@intrinsic
def ones(_: object, word: types.Type) -> _Lowering:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def lowest(_: object, word: types.Type) -> _Lowering:
    """The place of the lowest set bit."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def zeros_above(_: object, word: types.Type) -> _Lowering:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctlz(values[0], ir.IntType(1)(0))


@intrinsic
def at_least_these(_: object, chosen: types.Type, word: types.Type) -> _Lowering:
    """The set bits of `word` whose ranks are set in `chosen`; or all of them, where that takes no one instruction."""

    def build(context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]) -> ir.Value:
        _, processor, features = context.codegen().magic_tuple()
        if "+bmi2" not in features or processor in ("znver1", "znver2"):  # these two have it, but slowly
            return values[1]
        return builder.call(builder.module.declare_intrinsic("llvm.x86.bmi.pdep.64", (), _BINARY), values)

    return types.int64(types.int64, types.int64), build
