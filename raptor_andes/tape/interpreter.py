"""The one kernel that runs every tape. Nothing in it depends on a case."""

import math
from typing import Any

import numpy as np

from raptor_andes.simd.arrays import LANES, Floats
from raptor_andes.simd.compilation import helper, kernel
from raptor_andes.simd.lanes import (
    absolute,
    equal,
    floor,
    item,
    lane,
    largest,
    less,
    less_equal,
    load,
    maximum,
    multiply_add,
    negative,
    splat,
    square_root,
    store,
    where,
)
from raptor_andes.tape.graph import Op

REGISTER = 32 * LANES  # doubles: long enough to hide the dispatch, short enough to stay in cache
FIRST, LAST, DEVICES, BASES = range(4)  # the columns of `units`; a base follows for each region

# π in three parts, of which the first two have so few bits that their multiples are exact.
_PI_HIGH = math.floor(math.pi * 2**24) / 2**24
_PI_MIDDLE = math.floor((math.pi - _PI_HIGH) * 2**48) / 2**48
_PI_LOW = (math.pi - _PI_HIGH - _PI_MIDDLE) + math.sin(math.pi)
_LARGEST_ANGLE = 1e7
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))


@helper
def _sine(angle: Any, half_turns: float) -> Any:
    """sin(angle + half_turns π), by its Taylor series about the nearest multiple of π."""
    turns = floor(multiply_add(angle, 1 / math.pi, half_turns + 0.5))
    back = half_turns - turns
    x = multiply_add(back, _PI_LOW, multiply_add(back, _PI_MIDDLE, multiply_add(back, _PI_HIGH, angle)))
    square, series = x * x, splat(0.0)
    for coefficient in _SINE_SERIES:
        series = multiply_add(series, square, coefficient)
    sign = multiply_add(floor(turns * 0.5), 4.0, multiply_add(turns, -2.0, 1.0))
    return multiply_add(series * square, x, x) * sign


@helper
def _transcendental(op: int, r: Floats, out: int, a: int, b: int, size: int) -> None:
    if op in (Op.SIN, Op.COS):
        widest = splat(0.0)
        for k in range(0, size, LANES):
            widest = maximum(absolute(load(r, a + k)), widest)
        half_turns = 0.0 if op == Op.SIN else 0.5
        if largest(widest) < _LARGEST_ANGLE:
            for k in range(0, size, LANES):
                store(r, out + k, _sine(load(r, a + k), half_turns))
            return
        for k in range(size):  # spare lanes hold anything, and must not change how the others are rounded
            x = item(r, a + k)
            if abs(x) < _LARGEST_ANGLE:
                store(r, out + k, lane(_sine(splat(x), half_turns), 0))
            else:
                store(r, out + k, math.sin(x) if op == Op.SIN else math.cos(x))
        return
    for k in range(size):
        x = item(r, a + k)
        if op == Op.EXP:
            x = math.exp(x)
        elif op == Op.LOG:
            x = np.log(x)
        elif op == Op.POWER:
            x = x ** item(r, b + k)
        else:
            x = math.atan2(x, item(r, b + k))
        store(r, out + k, x)


@helper
def _compute(op: int, r: Floats, out: int, a: int, b: int, c: int, size: int) -> None:
    if op == Op.MULTIPLY:
        for k in range(0, size, LANES):
            store(r, out + k, load(r, a + k) * load(r, b + k))
    elif op == Op.ADD:
        for k in range(0, size, LANES):
            store(r, out + k, load(r, a + k) + load(r, b + k))
    elif op == Op.SUBTRACT:
        for k in range(0, size, LANES):
            store(r, out + k, load(r, a + k) - load(r, b + k))
    elif op == Op.MULTIPLY_ADD:
        for k in range(0, size, LANES):
            store(r, out + k, multiply_add(load(r, a + k), load(r, b + k), load(r, c + k)))
    elif op == Op.MULTIPLY_SUBTRACT:
        for k in range(0, size, LANES):
            store(r, out + k, multiply_add(load(r, a + k), load(r, b + k), negative(load(r, c + k))))
    elif op == Op.SUBTRACT_PRODUCT:
        for k in range(0, size, LANES):
            store(r, out + k, multiply_add(negative(load(r, a + k)), load(r, b + k), load(r, c + k)))
    elif op == Op.NEGATE:
        for k in range(0, size, LANES):
            store(r, out + k, negative(load(r, a + k)))
    elif op == Op.DIVIDE:
        for k in range(0, size, LANES):
            store(r, out + k, load(r, a + k) / load(r, b + k))
    elif op == Op.SELECT:
        for k in range(0, size, LANES):
            store(r, out + k, where(load(r, a + k), load(r, b + k), load(r, c + k)))
    elif op == Op.SQRT:
        for k in range(0, size, LANES):
            store(r, out + k, square_root(load(r, a + k)))
    elif op <= Op.MAXIMUM:
        for k in range(0, size, LANES):
            x, y = load(r, a + k), load(r, b + k)
            if op == Op.LESS:
                store(r, out + k, less(x, y))
            elif op == Op.LESS_EQUAL:
                store(r, out + k, less_equal(x, y))
            elif op == Op.EQUAL:
                store(r, out + k, equal(x, y))
            else:
                store(r, out + k, maximum(x, y))
    else:
        _transcendental(op, r, out, a, b, size)


@kernel
def run(
    code: Any, constants: Floats, units: Any, addresses: Any, pool: Floats, r: Floats,
    times: Floats, points: Floats, rates: Floats, out: Floats, width: int, clear: bool,
) -> None:  # fmt: skip
    """`points`, `rates` and `out` are flat, from the shape (batches, rows, width). `r` holds the registers.

    With a width of 1 the lanes of a vector are eight devices. Otherwise they are eight points.
    """
    spread, batches = 1 if width == 1 else LANES, len(times) // width
    if clear:
        for k in range(len(out)):
            store(out, k, 0.0)
    for point in range(0, len(times), spread):
        batch, column = point // width, point % width
        source, target = batch * (len(points) // batches) + column, batch * (len(out) // batches) + column
        for unit in range(len(units)):
            devices = units[unit, DEVICES]
            for first in range(0, devices, REGISTER // spread):
                count = min(REGISTER // spread, devices - first)
                size = count * spread
                for step in range(np.uint32(units[unit, FIRST]), np.uint32(units[unit, LAST])):
                    op, here, a, b = code[step, 0], code[step, 1] * REGISTER, code[step, 2], code[step, 3]
                    if Op.TIME < op < Op.STORE:
                        _compute(op, r, here, a * REGISTER, b * REGISTER, code[step, 4] * REGISTER, size)
                    elif op == Op.CONSTANT or op == Op.TIME:
                        value = splat(constants[step])
                        if op == Op.TIME:
                            value = splat(times[point]) if width == 1 else load(times, point)
                        for k in range(0, size, LANES):
                            store(r, here + k, value)
                    else:
                        at = units[unit, np.uint32(BASES + a)] + b * devices + first
                        read = rates if op == Op.RATE else points
                        if width == 1:
                            _move_devices(op, r, here, count, at, addresses, pool, read, source, out, target)
                        else:
                            _move_points(
                                op, r, here, count, at, addresses, pool, read, source, out, target, width
                            )


@helper
def _move_devices(
    op: int, r: Floats, here: int, count: int, at: int, addresses: Any, pool: Floats,
    points: Floats, source: int, out: Floats, target: int,
) -> None:  # fmt: skip
    if op == Op.INPUT:
        for k in range(0, count, LANES):  # the pool has room to spare at its end
            store(r, here + k, load(pool, at + k))
    elif op == Op.STORE:
        whole = count - count % LANES
        for k in range(0, whole, LANES):
            store(out, target + at + k, load(r, here + k))
        for k in range(whole, count):
            store(out, target + at + k, item(r, here + k))
    elif op == Op.ACCUMULATE:
        for k in range(count):
            row = target + addresses[np.uint64(at + k)]
            store(out, row, item(out, row) + item(r, here + k))
    else:
        for k in range(count):
            store(r, here + k, item(points, source + addresses[np.uint64(at + k)]))


@helper
def _move_points(
    op: int, r: Floats, here: int, count: int, at: int, addresses: Any, pool: Floats,
    points: Floats, source: int, out: Floats, target: int, width: int,
) -> None:  # fmt: skip
    if op == Op.INPUT:
        for k in range(count):
            store(r, here + k * LANES, splat(item(pool, at + k)))
    elif op == Op.STORE:
        for k in range(count):
            store(out, target + (at + k) * width, load(r, here + k * LANES))
    elif op == Op.ACCUMULATE:
        for k in range(count):
            row = target + addresses[np.uint64(at + k)] * width
            store(out, row, load(out, row) + load(r, here + k * LANES))
    else:
        for k in range(count):
            store(r, here + k * LANES, load(points, source + addresses[np.uint64(at + k)] * width))
