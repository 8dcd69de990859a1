"""A Numba type for eight doubles in one vector register, for use inside kernels.

Numba's own vectoriser gives up on the short, indirectly addressed loops of a sparse solver. With this
type a kernel reads like scalar code, and LLVM maps it to whatever vector width the processor has.
`at` counts doubles from the start of a contiguous array, whatever its shape, and is not checked.

Numba's cache does not notice edits to this file: delete the `*.nbi` files after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from raptor_andes.simd.arrays import LANES
from raptor_andes.simd.compilation import helper

intrinsic: Any = extending.intrinsic  # its declared type keeps the typing context as an argument

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_POSITIONS = ir.VectorType(ir.IntType(32), LANES)
_ZEROS = ir.Constant(_VECTOR, [0.0] * LANES)
_ONES = ir.Constant(_VECTOR, [1.0] * LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="raptor_lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _shuffle(builder: Any, vector: Any, positions: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_POSITIONS, positions))


def _as_vector(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    scalar = context.cast(builder, value, numba_type, types.float64)
    return _shuffle(builder, builder.insert_element(_ZEROS, scalar, ir.IntType(32)(0)), [0] * LANES)


def _lanewise(arity: int, emit: Callable[..., Any]) -> Any:
    """An intrinsic from vectors, or scalars that stand for eight copies, to a vector."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        typed = zip(values, signature.args, strict=True)
        return emit(builder, *(_as_vector(context, builder, *pair) for pair in typed))

    typers: dict[int, Any] = {
        1: lambda typing, a: (_lanes(a), generate),
        2: lambda typing, a, b: (_lanes(a, b), generate),
        3: lambda typing, a, b, c: (_lanes(a, b, c), generate),
    }
    return intrinsic(typers[arity])


def _llvm(name: str, arity: int) -> Any:
    def emit(builder: Any, *vectors: Any) -> Any:
        function_type = ir.FunctionType(_VECTOR, [_VECTOR] * arity)
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, vectors)

    return _lanewise(arity, emit)


def _comparison(relation: str) -> Any:
    return _lanewise(2, lambda b, x, y: b.select(b.fcmp_ordered(relation, x, y), _ONES, _ZEROS))


def _permutation(positions: list[int]) -> Any:
    return _lanewise(1, lambda builder, x: _shuffle(builder, x, positions))


def _overload_operator(symbol: Any, instruction: str) -> None:
    apply = _lanewise(2, lambda builder, x, y: getattr(builder, instruction)(x, y))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if _lanes in (a, b) else None)


_overload_operator(operator.add, "fadd")
_overload_operator(operator.sub, "fsub")
_overload_operator(operator.mul, "fmul")
_overload_operator(operator.truediv, "fdiv")

splat = _lanewise(1, lambda builder, x: x)
negative = _lanewise(1, lambda builder, x: builder.fneg(x))
multiply_add = _llvm("fmuladd", 3)
absolute = _llvm("fabs", 1)
floor = _llvm("floor", 1)
square_root = _llvm("sqrt", 1)
less = _comparison("<")
less_equal = _comparison("<=")
equal = _comparison("==")
maximum = _lanewise(2, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
where = _lanewise(3, lambda b, c, x, y: b.select(b.fcmp_unordered("!=", c, _ZEROS), x, y))

# A vector also holds four complex numbers, laid out as NumPy lays them out.
_swap_parts = _permutation([lane ^ 1 for lane in range(LANES)])
_real_parts = _permutation([lane & ~1 for lane in range(LANES)])
_imaginary_parts = _permutation([lane | 1 for lane in range(LANES)])
_conjugate = _lanewise(1, lambda b, x: b.fmul(x, ir.Constant(_VECTOR, [1.0, -1.0] * (LANES // 2))))
as_complex = _lanewise(1, lambda b, x: b.fmul(x, ir.Constant(_VECTOR, [1.0, 0.0] * (LANES // 2))))


@helper
def complex_multiply_subtract(total: Any, a: Any, b: Any) -> Any:
    """total - a b"""
    total = multiply_add(negative(a), _real_parts(b), total)
    return multiply_add(_conjugate(_swap_parts(a)), _imaginary_parts(b), total)


@helper
def complex_multiply(a: Any, b: Any) -> Any:
    return multiply_add(a, _real_parts(b), _swap_parts(_conjugate(a)) * _imaginary_parts(b))


@helper
def complex_reciprocal(a: Any) -> Any:
    squares = a * a
    return _conjugate(a) / (squares + _swap_parts(squares))


@helper
def complex_size(a: Any) -> Any:
    """|re| + |im|, in both halves of each pair."""
    return absolute(a) + _swap_parts(absolute(a))


def _pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])


def _check_array(array: Any) -> None:
    if not (isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64):
        raise TypeError(f"kernels take contiguous arrays of float64, not {array}")


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature, values)
        return builder.load(builder.bitcast(pointer, _VECTOR.as_pointer()), align=8)

    _check_array(array)
    return _lanes(array, at), generate


@intrinsic
def item(typing: Any, array: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values))

    _check_array(array)
    return types.float64(array, at), generate


@intrinsic
def store(typing: Any, array: Any, at: Any, value: Any) -> Any:
    """Writes a vector, or one double."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(pointer, values[2].type.as_pointer()), align=8)
        return context.get_dummy_value()

    _check_array(array)
    return types.none(array, at, value if value == _lanes else types.float64), generate


@intrinsic
def lane(typing: Any, vector: Any, position: Any) -> Any:
    return types.float64(vector, types.intp), lambda context, builder, _, v: builder.extract_element(*v)


@helper
def largest(vector: Any) -> float:
    result = lane(vector, 0)
    for position in range(1, LANES):
        if lane(vector, position) > result:
            result = lane(vector, position)
    return result


@helper
def mix(rows: Any, row_at: int, count: int, matrix: Any, column: int) -> Any:
    """Eight entries, from `column` on, of the product of `count` numbers of `rows` and `matrix`."""
    width = matrix.shape[-1]
    total = splat(0.0)
    for k in range(count):
        total = multiply_add(item(rows, row_at + k), load(matrix, k * width + column), total)
    return total
