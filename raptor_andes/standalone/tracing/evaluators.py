"""The two ways to run traced equations: on our tape, or through XLA.

A call into XLA costs as much as a whole interval on the tape, so XLA is for large or unusual models.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from raptor_andes.integrator.problem import Pattern
from raptor_andes.simd.arrays import Floats
from raptor_andes.standalone.tracing.jax_import import core, jax
from raptor_andes.standalone.tracing.translation import BoundedGraph, Translator
from raptor_andes.tape.batch_equations import BatchEquations
from raptor_andes.tape.derivatives import gradients
from raptor_andes.tape.graph import Op, Untraceable
from raptor_andes.tape.machine import Machine, Unit
from raptor_andes.tape.recording import Output, Tape

FORCE, GUARDS, JACOBIAN = "force", "guards", "jacobian"


class Evaluator(Protocol):
    """Runs the programs FORCE, GUARDS and JACOBIAN for one set of inputs."""

    compiled: BatchEquations | None

    def load(self, inputs: Sequence[np.ndarray]) -> None: ...

    def at_point(self, program: str, t: float, z: Floats, out: Floats) -> None: ...

    def at_batch(self, program: str, times: Floats, points: Floats, rates: Floats, out: Floats) -> None: ...


class Compiled(Protocol):
    """Made once from the jaxpr of `(t, z, *inputs) -> (force, guards)`, and shared by all runs."""

    name: str
    pattern: Pattern

    def evaluator(self) -> Evaluator: ...


class OnTape:
    name = "tape"

    def __init__(self, jaxpr: Any) -> None:
        graph = BoundedGraph()
        shapes = [aval.shape for aval in jaxpr.in_avals]
        (n,), sizes = shapes[1], [int(np.prod(shape)) for shape in shapes[2:]]
        variables = np.array([graph.leaf(Op.VARIABLE, k) for k in range(n)])
        inputs = np.split(
            np.array([graph.leaf(Op.INPUT, k) for k in range(sum(sizes))]), np.cumsum(sizes)[:-1]
        )
        translator = Translator(graph)
        arguments = [np.array(graph.time), variables, *map(np.reshape, inputs, shapes[2:])]
        force, guards = (list(translator.nodes(array)) for array in translator.run(jaxpr, arguments))
        entries: dict[tuple, Any] = {(k, k): graph.zero for k in range(n)}
        entries |= {
            (row, key): d for row, gradient in enumerate(gradients(force)) for key, d in gradient.items()
        }
        self.pattern = Pattern(*np.array(list(entries), dtype=np.int64).T.copy())
        programs = {FORCE: force, GUARDS: guards or [graph.zero], JACOBIAN: list(entries.values())}
        try:
            tape = Tape({name: [Output(node) for node in nodes] for name, nodes in programs.items()}, 0)
        except RecursionError:
            raise Untraceable("its expressions are nested too deeply") from None
        self._unit = Unit(tape, 1, np.array(list(tape.addresses), dtype=np.int64).reshape(-1, 1))

    def evaluator(self) -> Evaluator:
        return _TapeEvaluator(self._unit)


class _TapeEvaluator(Machine):
    def __init__(self, unit: Unit) -> None:
        super().__init__([unit])
        self.compiled: BatchEquations | None = self.for_kernels(FORCE, GUARDS)  # it has no derived values
        self._read = np.array(list(unit.tape.inputs), int)

    def load(self, inputs: Sequence[np.ndarray]) -> None:
        self.inputs[:] = np.concatenate(inputs, axis=None)[self._read]
        self.refresh()


class OnXla:
    name = "xla"

    def __init__(self, jaxpr: Any) -> None:
        both, (n,) = core.jaxpr_as_fun(jaxpr), jaxpr.in_avals[1].shape
        self.pattern = Pattern(*np.indices((n, n)).reshape(2, -1))
        programs: dict[str, Callable] = {
            FORCE: lambda t, z, inputs: both(t, z, *inputs)[0],
            GUARDS: lambda t, z, inputs: both(t, z, *inputs)[1],
        }
        self.on_batches = {name: jax.jit(jax.vmap(f, (0, 1, None), 1)) for name, f in programs.items()}
        programs[JACOBIAN] = jax.jacfwd(programs[FORCE], 1)
        self.on_points = {name: jax.jit(f) for name, f in programs.items()}

    def evaluator(self) -> Evaluator:
        return _XlaEvaluator(self)


class _XlaEvaluator:
    compiled: BatchEquations | None = None

    def __init__(self, compiled: OnXla) -> None:
        self._compiled = compiled

    def load(self, inputs: Sequence[np.ndarray]) -> None:
        self._inputs = jax.device_put(list(inputs))

    def at_point(self, program: str, t: float, z: Floats, out: Floats) -> None:
        out[:] = np.asarray(self._compiled.on_points[program](np.float64(t), z, self._inputs)).ravel()

    def at_batch(self, program: str, times: Floats, points: Floats, rates: Floats, out: Floats) -> None:
        out[:] = self._compiled.on_batches[program](times, points, self._inputs)
