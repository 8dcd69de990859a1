"""`solve_dae` solves the model as it is now, and compiles only a program that it has not seen."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes import StateEvent, solve_dae
from raptor_andes.standalone.problems import jax_problem
from raptor_andes.standalone.tracing.programs import program_key


@dataclasses.dataclass(slots=True)
class Data:
    rate: float = 1.0
    rates: np.ndarray = dataclasses.field(default_factory=lambda: np.ones(500))

    def set(self, rate):
        self.rate = self.rates[250] = rate


def decays(data):
    """Ways to write x ↦ rate × x. Each inner function lives on between calls, so JAX may remember it."""

    def scaled(x):
        return data.rate * x

    def step(total, x):
        return total + scaled(x), None

    def plain(x):
        return x

    jitted, saved = jax.jit(scaled), jax.checkpoint(scaled)
    custom, backward = jax.custom_jvp(scaled), jax.custom_vjp(plain)
    custom.defjvps(lambda dx, y, x: scaled(dx))
    backward.defvjp(lambda x: (x, None), lambda _, slope: (scaled(slope),))
    called = jax.custom_jvp(lambda x: jax.pure_callback(scaled, x, x, vmap_method="expand_dims"))
    called.defjvps(lambda dx, y, x: dx)
    return {
        "attribute": scaled,
        "array": lambda x: jnp.asarray(data.rates)[250] * x,
        "index": lambda x: jnp.arange(4.0)[int(data.rate)] * x,
        "grad": jax.grad(lambda x: scaled(x) @ x / 2),
        "jit": lambda x: jitted(x),
        "cond": lambda x: jax.lax.cond(x[0] > 0, scaled, plain, x),
        "scan": lambda x: jax.lax.scan(step, 0.0, x)[0],
        "checkpoint": saved,
        "custom_jvp": custom,
        "custom_vjp": jax.grad(lambda x: backward(x @ x / 2)),
        "callback": called,
    }


@pytest.mark.parametrize("way", decays(Data()))
def test_a_changed_value_is_the_one_solved(way):
    data = Data()
    decay = decays(data)[way]

    def f(t, x, y):
        return -decay(x)

    for rate in 1.0, 2.0, 1.0:
        data.set(rate)
        assert_allclose(solve_dae(f, None, (0, 1), [1.0]).x[0, -1], np.exp(-rate), rtol=1e-5)


def test_a_changed_g_or_guard_is_the_one_solved():
    data = Data()
    g, event = (lambda t, x, y: y - data.rate), StateEvent(lambda t, x, y: x[0] - data.rate**2)
    for rate in 1.0, 2.0:
        data.set(rate)
        assert_allclose(solve_dae(lambda t, x, y: y, g, (0, 3), [0.0], [0.0], events=event).t_events[0], rate)


def test_a_program_is_not_compiled_late_from_an_array_that_has_changed():
    def end(rates, span):
        return solve_dae(lambda t, x, y: rates * -x, None, (0, span), [1.0, 1.0], evaluator="xla").x[:, -1]

    first = np.array([0.3, 0.7])
    end(first, 0)
    first[:] = 5.0
    assert_allclose(end(np.array([0.3, 0.7]), 1), np.exp([-0.3, -0.7]), rtol=1e-5)


def test_a_changed_derivative_rule_is_another_program():
    def key(slope):
        function = jax.custom_jvp(lambda z: z)
        function.defjvps(lambda dz, y, z: slope * dz)
        return program_key(jax.make_jaxpr(lambda t, z: function(z))(0.0, np.ones(1)))

    assert key(1.5) == key(1.5) != key(2.5)


@pytest.mark.parametrize("evaluator", ["tape", "xla"])
def test_neither_new_parameters_nor_an_equal_function_compile_anything(evaluator, monkeypatch):
    compiled, compile_ = [], jax_problem._compile
    monkeypatch.setattr(jax_problem, "_compile", lambda *given: compiled.append(given) or compile_(*given))
    for rate in (1.0, 2.0, np.float32(0.5)):
        params = {"rate": rate, "weights": np.array([1.0, 2.0])}
        result = solve_dae(
            lambda t, x, y, p: jax.lax.cond(t >= 0, jnp.negative, jnp.abs, p["rate"] * p["weights"])
            * jax.nn.relu(x),
            None, (0, 1), [1, 1], params=params, evaluator=evaluator,
        )  # fmt: skip
        assert_allclose(result.x[:, -1], np.exp(-rate * params["weights"]), rtol=1e-6)
    assert len(compiled) == 1


def test_a_jitted_model_is_traced_once():
    traces = []
    f = jax.jit(lambda t, x, y, p: traces.append(t) or -p * x)
    for rate in 1.0, 2.0:
        assert_allclose(solve_dae(f, None, (0, 1), [1.0], params=rate).x[0, -1], np.exp(-rate), rtol=1e-5)
    assert len(traces) == 1


@pytest.mark.parametrize("clear", [lambda f: f.clear_cache(), lambda f: jax.clear_caches()])
def test_a_jitted_model_is_traced_again_when_its_cache_is_cleared(clear):
    rate = [1.0]
    f = jax.jit(lambda t, x, y: -rate[0] * x)
    assert solve_dae(f, None, (0, 1), [1.0]).x[0, -1] == pytest.approx(np.exp(-1))
    rate[0] = 2.0
    clear(f)
    assert solve_dae(f, None, (0, 1), [1.0]).x[0, -1] == pytest.approx(np.exp(-2))


def test_a_jitted_method_and_disabled_jit():
    class Model:
        rate = 1.0

        @functools.partial(jax.jit, static_argnums=0)
        def f(self, t, x, y):
            return -self.rate * x

    assert solve_dae(Model().f, None, (0, 1), [1.0]).x[0, -1] == pytest.approx(np.exp(-1))
    f = jax.jit(lambda t, x, y: -Model.rate * x)
    with jax.disable_jit():
        for Model.rate in 2.0, 3.0:
            assert solve_dae(f, None, (0, 1), [1.0]).x[0, -1] == pytest.approx(np.exp(-Model.rate), rel=1e-5)
