"""A DAE written in JAX, as a `Problem`. Its time is `sign * t`, which always increases."""

import math
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from raptor_andes.simd.arrays import Floats, aligned_zeros
from raptor_andes.standalone.problems.mass_matrix import MassMatrix
from raptor_andes.standalone.problems.timed_problem import TimedProblem
from raptor_andes.standalone.tracing.evaluators import FORCE, GUARDS, JACOBIAN, Compiled, OnTape, OnXla
from raptor_andes.standalone.tracing.jax_import import jax, jnp
from raptor_andes.standalone.tracing.programs import Traces, program_key, trace
from raptor_andes.tape.graph import Untraceable

EVALUATORS = ("auto", "tape", "xla")
_JITTED = type(jax.jit(abs))
_MOST_KEPT = 32
_MOST_SMALL = 32  # variables
_MOST_DENSE = 5000  # variables; their factors take gigabytes
# By evaluator and program: the jaxpr, and what was compiled from it.
_kept: OrderedDict[tuple, tuple[Any, Compiled]] = OrderedDict()
# By jitted functions and their arguments: tracing those as a whole costs more than many a run does.
_kept_for_jitted: OrderedDict[tuple, tuple[Traces, Compiled]] = OrderedDict()


@dataclass(frozen=True, eq=False)
class Equations:
    f: Callable
    g: Callable | None
    guards: tuple[Callable, ...]
    states: int
    algebraic: int
    evaluator: str
    mass: MassMatrix | None = None

    @property
    def hidden(self) -> int:
        """The variables before x and y: the charges of a mass matrix."""
        return self.mass.rank if self.mass else 0

    @property
    def differential(self) -> int:
        """The variables that have a mass, which come first."""
        return self.hidden or self.states

    @property
    def functions(self) -> list[Callable]:
        return [function for function in (self.f, self.g, *self.guards) if function is not None]

    @property
    def are_jitted(self) -> bool:
        """Whoever hands in nothing but jitted functions has asked for their traces to be kept."""
        return all(isinstance(function, jax.stages.Wrapped) for function in self.functions)

    def split(self, z: Any) -> tuple[Any, Any]:
        return z[self.hidden : self.hidden + self.states], z[self.hidden + self.states :]

    def join(self, x: Floats, y: Floats) -> Floats:
        return np.concatenate([self.mass.charges @ x, x, y] if self.mass else [x, y])


class JaxProblem(TimedProblem):
    def __init__(self, equations: Equations, params: Any, sign: float) -> None:
        self.equations, self.sign, self._evaluations = equations, sign, 0
        self.mass = np.zeros(equations.hidden + equations.states + equations.algebraic)
        self.mass[: equations.differential] = sign
        self._signature: tuple = ()
        self.set_params(params)

    def set_params(self, params: Any) -> None:
        leaves, structure = jax.tree.flatten(params)
        inputs = [np.array(self.sign), *map(_as_input, leaves)]
        signature = (structure, *[(leaf.shape, leaf.dtype) for leaf in inputs])
        if signature != self._signature:
            self._evaluations = self.evaluations if self._signature else 0
            self._signature, self.program = signature, _program(self.equations, signature)
            self.pattern, self._evaluator = self.program.pattern, self.program.evaluator()
            self.is_small = self._evaluator.compiled is not None and len(self.mass) <= _MOST_SMALL
        self._evaluator.load(inputs)
        self.params = params

    @property
    def evaluations(self) -> int:
        compiled = self._evaluator.compiled
        return self._evaluations + (int(compiled.evaluations[0]) if compiled else 0)

    def force(self, t: float, z: Floats) -> Floats:
        self._evaluations += 1
        out = np.empty(len(z))
        self._evaluator.at_point(FORCE, t, z, out)
        return out

    def forces(self, times: Floats, points: Floats, out: Floats) -> None:
        self._evaluations += len(times)
        self._evaluator.at_batch(FORCE, times, points, points, out)

    def jacobian(self, t: float, z: Floats) -> Floats:
        out = np.empty(len(self.pattern.rows))
        self._evaluator.at_point(JACOBIAN, t, z, out)
        return _finite(out)

    def node_jacobians(self, times: Floats, points: Floats) -> Floats:
        out = np.empty((len(self.pattern.rows), len(times)))
        self._evaluator.at_batch(JACOBIAN, times, points, points, out)
        _finite(out.ravel())
        return out

    def compiled(self, times: Floats, probe_times: Floats) -> Any:
        return self._evaluator.compiled

    def guards_at(self, times: Floats, points: Floats) -> Floats:
        """Shape (guards, times), for a batch of points."""
        out = aligned_zeros(len(self.equations.guards), len(times))
        points = np.ascontiguousarray(points)
        self._evaluator.at_batch(GUARDS, times, points, points, out)
        return out

    def name_of(self, variable: int) -> str:
        mass, first = self.equations.mass, self.equations.hidden + self.equations.states
        if variable >= first:
            return f"g[{variable - first}]"
        return f"f[{mass.row_of(variable) if mass else variable}]"


def _finite(slopes: Floats) -> Floats:
    """One may be infinite, as for a norm at zero. Any finite slope serves a chord iteration."""
    if not math.isfinite(slopes.dot(slopes)):
        slopes[~np.isfinite(slopes)] = 0.0
    return slopes


def _as_input(leaf: Any) -> np.ndarray:
    if isinstance(leaf, float) and leaf == leaf:
        return np.array(leaf)
    array = np.asarray(leaf)
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"`params` must hold numbers and arrays, not {type(leaf).__name__}. Use a tuple, a dict, or a "
            "dataclass that is registered with jax.tree_util.register_dataclass."
        )
    if array.dtype.kind in "fc":
        if np.isnan(array).any():
            raise ValueError(f"`params` holds a NaN: {leaf!r}.")
        return array.astype(np.promote_types(array.dtype, float))
    return array


def _program(equations: Equations, signature: tuple) -> Compiled:
    # A jitted method passes for jitted too, but its `trace` knows nothing of its object.
    if jax.config.values["jax_disable_jit"] or any(type(each) is not _JITTED for each in equations.functions):
        return _compiled(equations, signature)
    key = (
        equations.f, equations.g, equations.guards, equations.states, equations.algebraic,
        equations.evaluator, equations.mass and equations.mass.key, signature,
    )  # fmt: skip
    entry = _kept_for_jitted.pop(key, None)
    if entry is None or not entry[0].still_hold():
        program = _compiled(equations, signature)
        entry = Traces(equations.functions, _arguments(equations, signature)), program
    _keep(_kept_for_jitted, key, entry)
    return entry[1]


def _arguments(equations: Equations, signature: tuple) -> tuple:
    """Those of f and g, as abstract values."""
    structure, _, *leaves = signature
    params = structure.unflatten([jax.core.ShapedArray(*leaf) for leaf in leaves])
    shapes = (), (equations.states,), (equations.algebraic,)
    return *(jax.core.ShapedArray(shape, np.dtype(float)) for shape in shapes), *(
        [] if params is None else [params]
    )


def _keep(kept: OrderedDict, key: tuple, entry: tuple) -> None:
    kept[key] = entry
    if len(kept) > _MOST_KEPT:
        kept.popitem(last=False)


def _compiled(equations: Equations, signature: tuple) -> Compiled:
    jaxpr = _trace(equations, signature[0], signature[1:])
    key = (equations.evaluator, program_key(jaxpr))
    entry = _kept.pop(key, None)
    # XLA compiles late, from the user's own arrays, which may have been changed in place since.
    if entry is None or (isinstance(entry[1], OnXla) and program_key(entry[0]) != key[1]):
        entry = (jaxpr, _compile(jaxpr, equations.evaluator))
    _keep(_kept, key, entry)
    return entry[1]


def _compile(jaxpr: Any, evaluator: str) -> Compiled:
    if evaluator != "xla":
        try:
            return OnTape(jaxpr)
        except Untraceable as reason:
            if evaluator == "tape":
                raise ValueError(
                    f"The model cannot run on the tape: {reason}. Use evaluator='xla'."
                ) from None
    (n,) = jaxpr.in_avals[1].shape
    if n > _MOST_DENSE:
        raise ValueError(
            f"Off the tape the Jacobian is dense, which allows {_MOST_DENSE} variables, not {n}. For a large "
            "ODE, use solve_ivp(..., method=raptor_andes.Raptor) with a sparse `jac`."
        )
    return OnXla(jaxpr)


def _trace(equations: Equations, structure: Any, inputs: Sequence[tuple]) -> Any:
    states, algebraic = equations.states, equations.algebraic

    def both(time: Any, z: Any, sign: Any, *leaves: Any) -> tuple[Any, Any]:
        params = structure.unflatten(leaves)
        x, y = equations.split(z)
        arguments = (sign * time, x, y, *(() if params is None else (params,)))
        force = [_call("f", equations.f, arguments, states, "like `x0`")]
        if equations.mass:
            force = equations.mass.equations(z[: equations.hidden], x, force[0])
        if equations.g is not None:
            force.append(_call("g", equations.g, arguments, algebraic, "like `y0`"))
        guards = [
            _call(f"events[{k}]", guard, arguments, 1, "or one number")
            for k, guard in enumerate(equations.guards)
        ]
        return jnp.concatenate(force), jnp.concatenate(guards) if guards else np.zeros(0)

    shapes = [((), float), ((equations.hidden + states + algebraic,), float), *inputs]
    return trace(both, [jax.ShapeDtypeStruct(*shape) for shape in shapes], trusts_caches=equations.are_jitted)


def _call(name: str, function: Callable, arguments: tuple, size: int, hint: str) -> Any:
    try:
        returned = function(*arguments)
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        raise TypeError(
            f"`{name}` must be written in JAX: with jax.numpy for numpy and math, and jnp.where for `if`. "
            "For plain NumPy functions, use solve_ivp(..., method=raptor_andes.Raptor)."
        ) from error
    if returned is None:
        raise TypeError(f"`{name}` returned None.")
    value = jnp.asarray(returned)
    if value.shape != (size,) and not (size == 1 and value.shape == ()):
        raise ValueError(f"`{name}` must return shape ({size},), {hint}, not {value.shape}.")
    if value.dtype != float and value.dtype.kind != "i":
        raise TypeError(f"`{name}` must return float64 values, not {value.dtype}.")
    return value.astype(float).reshape(size)
