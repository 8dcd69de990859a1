"""The tape must compute what JAX computes, or refuse."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.problems.jax_problem import Equations, JaxProblem

MATRIX = np.random.default_rng(0).normal(size=(4, 4))
CUBE = np.random.default_rng(1).normal(size=(2, 4, 2))
PARAMS = {"gain": 1.5, "mode": 1, "on": True, "table": np.array([[1.0, 2.0], [3.0, 4.0]])}

ON_TAPE = {
    "arithmetic": lambda t, x, p: -x * t / (2 + x**2) - p["gain"] / x + x**-3 + jnp.square(x),
    "powers": lambda t, x, p: jnp.abs(x) ** p["gain"] + 2.0**x + jax.lax.rsqrt(1 + x * x) + x ** p["mode"],
    "functions": lambda t, x, p: jnp.tan(x) + jnp.exp(x) * jnp.log(x * x) + jnp.arctan(x) + jnp.arctan2(x, t),
    "tanh": lambda t, x, p: jnp.tanh(x) + 1e9 * jnp.tanh(1e-9 * x) + jnp.tanh(0.03 * x) + jnp.tanh(900 * x),
    "limits": lambda t, x, p: (
        jnp.clip(x, -0.5, 0.7) + jnp.sign(x) + jax.nn.relu(x) + jax.lax.clamp(0.0, x, 1.0)
    ),
    "logic": lambda t, x, p: jnp.where((x > 0) & ~(x >= 1) | (x < -1), x, 2 * x) * (p["mode"] != 2) * p["on"],
    "nan": lambda t, x, p: jnp.maximum(jnp.sqrt(x), 0.1) + jnp.minimum(0.1, jnp.sqrt(x[::-1] + 1)),
    "untaken nan": lambda t, x, p: jnp.where(x > 0, jnp.sqrt(x), 0.0),
    "products": lambda t, x, p: MATRIX @ x + x @ jnp.outer(x, x) + (p["table"] @ x.reshape(2, 2).T).ravel(),
    "batched": lambda t, x, p: jnp.einsum("bij,jb->bi", CUBE, x.reshape(2, 2)).sum(0) * jnp.linalg.norm(x),
    "moves": lambda t, x, p: (
        jnp.roll(x, 1) + jnp.pad(x[::2], 1) + jnp.tile(x[1:3], 2) + x[np.array([3, 0, 0, 1])]
    ),
    "stacks": lambda t, x, p: jnp.stack(jnp.split(x, 2), 1).ravel() + jnp.array([*x][::-1]),
    "updates": lambda t, x, p: x.at[1].set(t).at[np.array([0, 0, 3])].add(x[1:]).at[2:].set(p["table"][0]),
    "constants": lambda t, x, p: x * jnp.arange(4) + jnp.eye(4)[2] + jnp.sinh(jnp.linspace(0, 1, 4)),
    "branches": lambda t, x, p: (
        jax.lax.cond(t > 0.5, jnp.sin, jnp.cos, x) + jax.lax.switch(p["mode"], [jnp.sin, jnp.exp, jnp.cos], x)
    ),
}
THROUGH_XLA = {
    "varying index": lambda t, x, p: x * x[p["mode"]],
    "truncation": lambda t, x, p: x + (3 * x).astype(int),
    "integer division": lambda t, x, p: x * jax.lax.div(p["mode"], 2),
    "complex": lambda t, x, p: jnp.exp(1j * x).real,
    "solve": lambda t, x, p: jnp.linalg.solve(MATRIX, x),
    "loop": lambda t, x, p: jax.lax.fori_loop(0, 3, lambda k, v: jnp.sin(v), x),
}


@pytest.mark.parametrize("name", [*ON_TAPE, *THROUGH_XLA])
def test_values_and_jacobian_are_jaxs(name):
    function = (ON_TAPE | THROUGH_XLA)[name]
    times, points = np.linspace(0.1, 1, 8), np.random.default_rng(2).normal(size=(4, 8))
    forces, jacobian = np.empty((4, 8)), np.zeros((4, 4))
    with jax.enable_x64(True):
        equations = Equations(lambda t, x, y, p: function(t, x, p), None, (), 4, 0, "auto")
        problem = JaxProblem(equations, PARAMS, 1.0)
        problem.forces(times, points, forces)
        x = np.array([0.3, 1.2, 0.6, 0.9])
        jacobian[problem.pattern.rows, problem.pattern.columns] = problem.jacobian(0.7, x)
        expected, slopes = jax.jit(
            lambda p: (
                jax.vmap(function, (0, 1, None), 1)(times, jnp.array(points), p),
                jax.jacfwd(function, 1)(0.7, jnp.array(x), p),
            )
        )(PARAMS)
    assert problem.program.name == ("tape" if name in ON_TAPE else "xla")
    assert_allclose(forces, expected, rtol=1e-13, atol=1e-14)
    assert_allclose(jacobian, slopes, rtol=1e-11, atol=1e-13)
