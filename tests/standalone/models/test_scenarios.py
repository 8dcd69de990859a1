"""What holds for all the models."""

import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from raptor_andes.standalone.models import Event, emt_inverter, emt_machine, msection, rms_inverter

LINE = msection.scenarios()[0]


@pytest.mark.parametrize("model", [msection, emt_machine, emt_inverter, rms_inverter])
def test_parameters_change_without_compiling_again(model):
    scenarios, traces = model.scenarios(), []

    @jax.jit
    def rates(x, y, p):
        traces.append(p)
        return model.f(0.0, x, y, p)

    first = scenarios[0]
    doubled = jax.tree.map(lambda value: 2 * value, first.params)
    with jax.enable_x64(True):
        for scenario in scenarios:
            assert len(scenario.state_units) == len(scenario.state_names)
            for params in (scenario.params, *(event.params for event in scenario.events)):
                rates(scenario.x0, scenario.y0, params)
        assert not np.allclose(rates(first.x0, first.y0, doubled), rates(first.x0, first.y0, first.params))
    assert len(traces) == 1


@pytest.mark.parametrize("model", [emt_machine, emt_inverter])
def test_the_reduction_solves_an_index_one_system(model):
    scenario = model.scenarios()[0]
    p, x = scenario.params, np.random.default_rng(1).normal(size=len(scenario.x0))
    with jax.enable_x64(True):
        g = jax.jit(model.g)
        assert_allclose(g(0.0, scenario.x0, scenario.y0, p), 0, atol=1e-12)
        y = np.asarray(model.algebraic(0.0123, x, p))
        assert_allclose(g(0.0123, x, y, p), 0, atol=1e-12)
        g_y = [g(0.0123, x, y + unit, p) for unit in np.eye(len(y))]  # g is linear in y
    assert np.linalg.cond(g_y) < 1e4


def test_double_precision_without_changing_jax():
    with jax.enable_x64(False):
        assert LINE.rhs(0.0, LINE.x0, LINE.params).dtype == np.float64
        assert jax.numpy.ones(1).dtype == np.float32
        with pytest.raises(TypeError, match="enable_x64"):
            jax.jit(LINE.rhs)(0.0, LINE.x0, LINE.params)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": np.zeros(3)}, r"x0 must have shape \(10,\)"),
        ({"x0": np.full(10, np.nan)}, "x0 must be finite"),
        ({"events": (Event(0.2, LINE.params),)}, "increase"),
    ],
)
def test_bad_scenario(change, cause):
    with pytest.raises(ValueError, match=cause):
        replace(LINE, **change)


def test_without_jax_the_error_names_the_extra():
    code = "import sys; sys.modules['jax'] = None; import raptor_andes.standalone.models.msection"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install '.[jax]'" in result.stderr.splitlines()[-1]
