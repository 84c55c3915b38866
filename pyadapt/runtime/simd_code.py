"""The operations of `simd`, in LLVM's intermediate code. Imported only to compile."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, register_model

from pyadapt.runtime.simd import SIMD_WIDTH

_FLOATS = ir.VectorType(ir.FloatType(), SIMD_WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), SIMD_WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Float32x16")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_vector = _VectorType()


def _all(value: float, kind: Any = _FLOATS) -> Any:
    return ir.Constant(kind, [value] * SIMD_WIDTH)


def _address(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _spread(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_all(0.0), scalar, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, first, _all(0, _INTEGERS))


def _multiply_add(builder: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{SIMD_WIDTH}f32"), operands
    )


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    value = _all(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = _multiply_add(builder, value, x, _all(coefficient))
    return value


def _exp_of_difference(builder: Any, value: Any, ceiling: Any) -> Any:
    """exp(value - ceiling) for value <= ceiling, as 2^whole * 2^part; the relative error is under 3e-6."""
    powers = builder.fmul(_larger(builder, builder.fsub(value, ceiling), _all(-80.0)), _all(1 / math.log(2)))
    whole = builder.fptosi(builder.fsub(powers, _all(0.5)), _INTEGERS)
    part = builder.fsub(powers, builder.sitofp(whole, _FLOATS))
    series = _polynomial(builder, part, [math.log(2) ** n / math.factorial(n) for n in range(6)])
    exponent = builder.shl(builder.add(whole, _all(_EXPONENT_BIAS, _INTEGERS)), _all(_MANTISSA_BITS, _INTEGERS))
    return builder.fmul(series, builder.bitcast(exponent, _FLOATS))


def _log(builder: Any, value: Any) -> Any:
    """For positive values: exponent * log 2, plus 2 atanh((m - 1) / (m + 1)) for the mantissa m."""
    bits, shift = builder.bitcast(value, _INTEGERS), _all(_MANTISSA_BITS, _INTEGERS)
    exponent = builder.sub(builder.lshr(bits, shift), _all(_EXPONENT_BIAS, _INTEGERS))
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), _FLOATS)
    ratio = builder.fdiv(builder.fsub(mantissa, _all(1.0)), builder.fadd(mantissa, _all(1.0)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / (2 * n + 1) for n in range(6)])
    return _multiply_add(builder, builder.sitofp(exponent, _FLOATS), _all(math.log(2)), builder.fmul(ratio, series))


def _lowered(emit: Callable[..., Any], arity: int) -> tuple[Any, Any]:
    return _vector(*[_vector] * arity), lambda context, builder, signature, arguments: emit(builder, *arguments)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    return _vector(array, types.intp), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.none(array, types.intp, _vector), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, integer = cgutils.voidptr_t, cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, integer, integer, integer])
        address = builder.bitcast(_address(context, builder, signature, arguments), pointer)
        read, keep, data = integer(0), integer(3), integer(1)
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind), [address, read, keep, data])

    return types.none(array, types.intp), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    return _vector(types.float32), lambda context, builder, signature, arguments: _spread(builder, arguments[0])


@intrinsic
def spread_at(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), ir.FloatType().as_pointer())
        return _spread(builder, builder.load(address))

    return _vector(array, types.intp), emit


@intrinsic
def multiply_add(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    return _lowered(_multiply_add, 3)


@intrinsic
def add(typing: Any, left: Any, right: Any) -> Any:
    return _lowered(ir.IRBuilder.fadd, 2)


@intrinsic
def subtract(typing: Any, left: Any, right: Any) -> Any:
    return _lowered(ir.IRBuilder.fsub, 2)


@intrinsic
def larger(typing: Any, left: Any, right: Any) -> Any:
    return _lowered(_larger, 2)


@intrinsic
def exp_below(typing: Any, value: Any, ceiling: Any) -> Any:
    return _lowered(_exp_of_difference, 2)


@intrinsic
def log(typing: Any, value: Any) -> Any:
    return _lowered(_log, 1)


def numba_type(name: str) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(globals()[name])
