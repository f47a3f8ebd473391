"""Vectors of float32 for numba, which LLVM keeps in the registers of any processor.

numba vectorises a loop by itself, but cannot be told to hold several sums in registers at once,
and a convolution needs that to come near the processor's peak. No index here is checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model


class Lanes(types.Type):
    """numba's type for ``count`` floats that are computed on together."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes({count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.FloatType(), lanes.count))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, kind: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


@intrinsic(prefer_literal=True)
def zeros(_: Any, count: Any) -> Any:
    """Return ``count`` lanes of zero; ``count`` is a constant."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return Lanes(count.literal_value)(count), generate


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, count: Any) -> Any:
    """Return ``array[index : index + count]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, array, args[0], args[1], kind), align=4)

    return Lanes(count.literal_value)(array, types.intp, count), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write ``lanes`` into ``array`` from ``index`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], args[2].type)
        builder.store(args[2], address, align=4)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def add_product(_: Any, lanes: Any, factor: Any, other: Any) -> Any:
    """Return ``lanes + factor * other``; ``factor`` may be a single float32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, a, b = args
        if not isinstance(factor, Lanes):
            one = builder.insert_element(ir.Constant(b.type, None), a, ir.IntType(32)(0))
            first = ir.Constant(ir.VectorType(ir.IntType(32), lanes.count), None)
            a = builder.shuffle_vector(one, one, first)
        return builder.fadd(sums, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

    return lanes(lanes, factor, other), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), args[0].type])
        name = f"llvm.vector.reduce.fadd.v{lanes.count}f32"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(reduce, [ir.FloatType()(-0.0), args[0]], fastmath=["reassoc"])

    return types.float32(lanes), generate
