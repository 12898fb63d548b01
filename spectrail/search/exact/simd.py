"""Operations on 64 adjacent uint16 values are written as LLVM vectors, as numba's stay scalar.

LLVM splits such a vector into what the processor has, so the same code runs anywhere.
"""

from typing import Any

from spectrail.engine.jit import intrinsic

WIDTH = 64


class _Lanes:
    """This builds the instructions of one intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        self.ir, self.builder, self.arguments = ir, builder, arguments
        self.vector = ir.VectorType(ir.IntType(16), WIDTH)
        self._context, self._types = context, signature.args

    def address(self, array: int, index: Any) -> Any:
        made = self._context.make_array(self._types[array])(
            self._context, self.builder, self.arguments[array]
        )
        return self.builder.gep(made.data, [index])

    def load(self, array: int, index: Any) -> Any:
        return self.builder.load(
            self.builder.bitcast(self.address(array, index), self.vector.as_pointer()), align=2
        )

    def repeated(self, value: Any) -> Any:
        lane = self.ir.IntType(32)
        single = self.builder.insert_element(self.vector(self.ir.Undefined), value, lane(0))
        return self.builder.shuffle_vector(single, single, self.ir.VectorType(lane, WIDTH)([0] * WIDTH))

    def call(self, name: str, result: Any, *values: Any) -> Any:
        from numba.core import cgutils

        shape = self.ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, shape, name), values)

    def largest(self, values: Any) -> Any:
        return self.call(f"llvm.vector.reduce.umax.v{WIDTH}i16", self.ir.IntType(16), values)


@intrinsic
def largest(typing_context: Any, values: Any, start: Any) -> Any:
    """Compute ``values[start : start + 64].max()``."""
    from numba import types

    def generate(*parts: Any) -> Any:
        lanes = _Lanes(*parts)
        return lanes.largest(lanes.load(0, lanes.arguments[1]))

    return types.uint16(values, types.intp), generate


@intrinsic
def first_equal(typing_context: Any, values: Any, start: Any, wanted: Any) -> Any:
    """Compute ``(values[start : start + 64] == wanted).argmax()``."""
    from numba import types

    def generate(*parts: Any) -> Any:
        lanes = _Lanes(*parts)
        builder, (_, place, value) = lanes.builder, lanes.arguments
        equal = builder.icmp_unsigned("==", lanes.load(0, place), lanes.repeated(value))
        return builder.cttz(builder.bitcast(equal, lanes.ir.IntType(WIDTH)), lanes.ir.IntType(1)(0))

    return types.int64(values, types.intp, types.uint16), generate


@intrinsic
def prefetch(typing_context: Any, values: Any, place: Any) -> Any:
    """Start to fetch ``values[place]`` from memory. A place out of bounds does no harm."""
    from numba import types

    def generate(context: Any, *parts: Any) -> Any:
        lanes = _Lanes(context, *parts)
        ir = lanes.ir
        pointer = lanes.builder.bitcast(lanes.address(0, lanes.arguments[1]), ir.IntType(8).as_pointer())
        lanes.call("llvm.prefetch.p0", ir.VoidType(), pointer, *map(ir.IntType(32), (0, 3, 1)))
        return context.get_dummy_value()

    return types.none(values, types.intp), generate
