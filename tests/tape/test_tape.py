"""The interpreter against NumPy, running the very functions that were traced."""

import numpy as np
import pytest
from numpy import (  # the names that ANDES's generated code uses
    abs,
    angle,
    arccos,
    arcsin,
    arctan,
    arctan2,
    conj,
    cos,
    equal,
    exp,
    greater,
    imag,
    less_equal,
    log,
    logical_and,
    logical_not,
    logical_or,
    radians,
    real,
    select,
    sin,
    sqrt,
    tan,
)

from raptor_andes.tape.derivatives import gradients
from raptor_andes.tape.graph import Graph, Op, Untraceable
from raptor_andes.tape.machine import Machine, Unit
from raptor_andes.tape.recording import Output, Tape
from raptor_andes.tape.tracing import Tracer

FUNCTIONS = [
    lambda x, y, p: -p * x * y + 2 * x - y / p - (x - y) * (y - x) + (p * p - x * x),
    lambda x, y, p: x**2 + y**-3 + x**0.5 + y**1.5 + x**p + 2**y - 1 / x,
    lambda x, y, p: sin(x - y) * cos(y - x) + tan(x) + sin(-p * y) + radians(x),
    lambda x, y, p: exp(x * p) + log(y) + sqrt(x + y),
    lambda x, y, p: arctan(x) + arctan2(x, -y) + arcsin(x / 2) + arccos(y / 2),
    lambda x, y, p: abs((x + 1j * y) * p) + abs(x - 0.5) + angle(x - 1j * y),
    lambda x, y, p: real(x * exp(1j * y) / (p + 1j * x)) + imag(conj(x + 1j * y) ** 2 - 1 / (1j + x)),
    lambda x, y, p: real(sqrt(x + 1j * y)) + imag(sqrt(1j * y - x)),
    lambda x, y, p: select(
        [less_equal(x, 0.3), greater(y, p), True], [x * y, sqrt(x - 0.3), p], default=np.nan
    ),
    lambda x, y, p: (
        x * logical_and.reduce((greater(x, 0.4), greater(p, y)))
        + y * logical_or(logical_not(greater(y, 0.5)), equal(p, p))
    ),
]


def machine_for(function, devices, p):
    graph = Graph()
    tracer = Tracer(graph, lambda a, b, strict: graph.apply(Op.LESS if strict else Op.LESS_EQUAL, b, a))
    leaves = graph.leaf(Op.VARIABLE, 0), graph.leaf(Op.VARIABLE, 1), graph.leaf(Op.INPUT, "p")
    node = tracer.call(function, leaves)
    slopes = gradients([node])[0]
    tape = Tape(
        {"value": [Output(node, 1)], "slopes": [Output(slopes.get(key, graph.zero)) for key in (0, 1)]}, 0
    )
    rows = np.arange(2 * devices).reshape(2, devices)
    machine = Machine([Unit(tape, devices, rows[list(tape.addresses)])])
    machine.inputs[:] = np.tile(p, len(tape.inputs))
    machine.refresh()
    return machine


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("devices", [1, 13, 150])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_values_and_slopes(function, devices):
    random = np.random.default_rng(devices)
    (x, y), p = random.uniform(0.1, 1, (2, devices, 16)), random.uniform(0.1, 1, devices)
    machine, points, expected = (
        machine_for(function, devices, p),
        np.vstack([x, y]),
        function(x, y, p[:, None]),
    )

    batch, rows = np.ones((2 * devices, 16)), np.zeros((16, 2 * devices))
    machine.at_batch("value", np.zeros(16), points, points, batch, clear=True)
    machine.at_rows("value", np.zeros(16), points.T, rows)
    for out in batch, rows.T:
        assert out == pytest.approx(np.vstack([0 * x, expected]), rel=1e-12, abs=1e-13)

    slopes, x, y, step = np.empty(2 * devices), x[:, 0], y[:, 0], 1e-7
    machine.at_point("slopes", 0.0, np.append(x, y), slopes)
    differences = [function(x + a, y + b, p) - function(x - a, y - b, p) for a, b in ((step, 0), (0, step))]
    assert slopes == pytest.approx(np.concatenate(differences) / (2 * step), rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("size", [1.0, 1e3, 9e6, 1e15])
@pytest.mark.parametrize("function", [lambda x, y, p: sin(x), lambda x, y, p: cos(x)])
def test_the_vector_sine_is_good_to_rounding(function, size):
    x = size * np.random.default_rng(0).uniform(-1, 1, 4000)
    out = np.zeros(8000)
    machine_for(function, 4000, x).at_point("value", 0.0, np.append(x, x), out)
    assert np.abs(out[4000:] - function(x, x, x)).max() < 5e-16


@pytest.mark.parametrize("function", [lambda x, y, p: np.tanh(x), lambda x, y, p: x if y else p])
def test_what_cannot_be_recorded_is_refused(function):
    with pytest.raises(Untraceable):
        machine_for(function, 1, np.ones(1))
