"""Two operations on 64 adjacent uint16 values are written as LLVM vectors, as numba's stay scalar."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 64
_VALUE = ir.IntType(16)
_VECTOR = ir.VectorType(_VALUE, WIDTH)


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.load(builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer()), align=2)


def _largest(typing_context: Any, values: Any, start: Any) -> Any:
    """Compute ``values[start : start + 64].max()``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name, shape = f"llvm.vector.reduce.umax.v{WIDTH}i16", ir.FunctionType(_VALUE, [_VECTOR])
        reduce = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(reduce, [_load(context, builder, signature, arguments)])

    return types.uint16(values, types.intp), generate


def _first_equal(typing_context: Any, values: Any, start: Any, wanted: Any) -> Any:
    """Compute ``(values[start : start + 64] == wanted).argmax()``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lane = ir.IntType(32)
        single = builder.insert_element(_VECTOR(ir.Undefined), arguments[2], lane(0))
        repeated = builder.shuffle_vector(single, single, ir.VectorType(lane, WIDTH)([0] * WIDTH))
        equal = builder.icmp_unsigned("==", _load(context, builder, signature, arguments), repeated)
        return builder.cttz(builder.bitcast(equal, ir.IntType(WIDTH)), ir.IntType(1)(0))

    return types.int64(values, types.intp, types.uint16), generate


largest: Any = intrinsic(_largest)
first_equal: Any = intrinsic(_first_equal)
