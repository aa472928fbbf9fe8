"""Processor instructions that Numba does not expose. LLVM lowers each to what the machine has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_BYTE = ir.IntType(8)
_WORD = ir.IntType(64)
_BLOCK = ir.VectorType(_BYTE, 64)
_BINARY = ir.FunctionType(_WORD, [_WORD, _WORD])


def _load(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, kind: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.load(builder.bitcast(builder.gep(data, [offset]), kind.as_pointer()), align=1, typ=kind)


@intrinsic
def matches(_: Any, text: Any, offset: Any, byte: Any) -> Any:
    """A bit for each of the 64 bytes from `offset` that equals `byte`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _load(context, builder, signature.args[0], arguments[0], arguments[1], _BLOCK)
        first = builder.insert_element(ir.Constant(_BLOCK, None), arguments[2], ir.IntType(32)(0))
        wanted = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), 64), None))
        return builder.bitcast(builder.icmp_unsigned("==", block, wanted), _WORD)

    return types.int64(text, types.int64, types.uint8), build


@intrinsic
def word_at(_: Any, text: Any, offset: Any) -> Any:
    """The eight bytes from `offset`, the first one lowest."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature.args[0], arguments[0], arguments[1], _WORD)

    return types.int64(text, types.int64), build


@intrinsic
def put_word(_: Any, text: Any, offset: Any, word: Any) -> Any:
    """Write eight bytes from `offset`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        builder.store(arguments[2], builder.bitcast(builder.gep(data, [arguments[1]]), _WORD.as_pointer()), align=1)

    return types.none(text, types.int64, types.int64), build


@intrinsic
def ones(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    """The place of the lowest set bit."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def zeros_above(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctlz(values[0], ir.IntType(1)(0))


@intrinsic
def at_least_these(_: Any, chosen: Any, word: Any) -> Any:
    """The set bits of `word` whose ranks are set in `chosen`; or all of them, where that takes no one instruction."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        _, processor, features = context.codegen().magic_tuple()
        if "+bmi2" not in features or processor in ("znver1", "znver2"):  # these two have it, but slowly
            return values[1]
        return builder.call(builder.module.declare_intrinsic("llvm.x86.bmi.pdep.64", (), _BINARY), values)

    return types.int64(types.int64, types.int64), build
