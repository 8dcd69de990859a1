"""The tape against ANDES's own residuals and Jacobians, and every model against the tracer."""

import inspect

import andes
import numpy as np
import pytest
import scipy.sparse
from andes.core import discrete, service
from andes.linsolvers.scipy import spmatrix_to_csc

from raptor_andes.adapter.start.limit_order import clips
from raptor_andes.adapter.system.problem import SystemProblem
from raptor_andes.adapter.tracing import blocks, services
from raptor_andes.adapter.tracing.model import derivable, trace, traces_made
from raptor_andes.adapter.tracing.symbolic import symbolic
from tests.adapter.support import build, fault, run

WITHOUT_SERVICES = [
    "kundur/kundur_full.xlsx",
    "kundur/kundur_coi.xlsx",
    "kundur/kundur_vsc.xlsx",
    "npcc/npcc.xlsx",
]
WITH_SERVICES = [f"ieee14/ieee14_{name}.xlsx" for name in ("wt3", "esd1", "esst4b", "ac8b", "freqdiv")]


@pytest.fixture
def all_unknown(monkeypatch):
    monkeypatch.setattr("raptor_andes.adapter.system.layout._least_coefficient", lambda *_: 0.0)


def with_the_upper_limit_winning(block):
    """A random point can take two limits past each other, where ANDES would give their sum."""
    check = block.check_var

    def check_var(*args, **kwargs):
        check(*args, **kwargs)
        crossed = block.lower.v * block.sign_lower.v > block.upper.v * block.sign_upper.v
        block.zu[:] = np.where(crossed, 1, block.zu)
        block.zl[:] *= 1 - block.zu

    block.check_var = check_var


def perturbed(case):
    system = build(case)
    system.TDS.init()
    for model in system.exist.tds.values():
        for block in model.discrete.values():
            if type(block) is discrete.HardLimiter and clips(model, block):
                with_the_upper_limit_winning(block)
    random = np.random.default_rng(0)
    for values in system.dae.x, system.dae.y:
        values += 0.02 * random.normal(size=len(values))
    system.vars_to_models()
    for _ in range(3):  # ANDES's flags, services and observables lag one another
        system.TDS.fg_update(system.exist.pflow_tds)
        system.b_update(system.exist.pflow_tds)
        system.vars_to_models()
    problem = SystemProblem(system, 1e-12)
    return system, problem, problem.start(None)


def jacobian(problem, z):
    values, pattern = problem.jacobian(0.0, z), problem.pattern
    live = pattern.rows >= 0
    return scipy.sparse.coo_array((values[live], (pattern.rows[live], pattern.columns[live]))).toarray()


@pytest.mark.parametrize("case", WITHOUT_SERVICES + WITH_SERVICES)
def test_residuals_and_jacobian(case, all_unknown):
    system, problem, z = perturbed(case)
    dae, stored = system.dae, problem.layout.stored
    theirs, observed = dae.fg.copy(), dae.b.copy()
    system.j_update(system.exist.pflow_tds)
    their_jacobian = scipy.sparse.bmat(
        [[spmatrix_to_csc(block) for block in row] for row in ((dae.fx, dae.fy), (dae.gx, dae.gy))]
    ).toarray()
    assert np.abs(theirs).max() > 0.1
    assert problem.force(0.0, z)[:stored] == pytest.approx(theirs, rel=1e-12, abs=1e-7)
    assert problem.row(0.0, z)[stored:] == pytest.approx(observed)

    ours = jacobian(problem, z)
    if case in WITHOUT_SERVICES:  # ANDES takes a service for a constant, and leaves pegged rows as they are
        free = np.setdiff1d(np.arange(stored), np.append(problem.mode.pegged(), problem._sink))
        assert np.abs(ours[np.ix_(free, free)] - their_jacobian[np.ix_(free, free)]).max() < 1e-9
    assert_is_the_derivative(problem, z)


@pytest.mark.parametrize("case", WITHOUT_SERVICES + WITH_SERVICES)
def test_variables_that_are_not_solved_for_meet_their_equations(case):
    system, problem, z = perturbed(case)
    layout, dae = problem.layout, system.dae
    assert len(layout.derived) > 0.3 * layout.stored
    for _ in range(3):  # until both have pegged the same states
        problem.write(0.0, z := problem.start(None))
        ours = dae.fg.copy()
        system.TDS.fg_update(system.exist.pflow_tds)
    assert not ours[layout.derived].any() and np.abs(ours).max() > 0.1
    free = np.setdiff1d(np.arange(layout.stored), layout.kept[problem.mode.pegged()])
    assert dae.fg[free] == pytest.approx(ours[free], rel=1e-9, abs=1e-7)
    assert_is_the_derivative(problem, z)


def assert_is_the_derivative(problem, z):
    ours = jacobian(problem, z)
    directions = np.random.default_rng(1).normal(size=(len(z), 8))
    directions[problem._sink] = 0
    misses = []
    for step in 1e-4, 1e-6:  # terms of 1e8 need the long one, and roots near zero the short one
        ahead, behind = np.empty((2, len(z), 8))
        problem.forces(np.zeros(8), z[:, None] + step * directions, ahead)
        problem.forces(np.zeros(8), z[:, None] - step * directions, behind)
        misses.append(np.abs(ours @ directions - (ahead - behind) / (2 * step)))
    assert (np.minimum(*misses) < 1e-4 * (3 + np.abs(ours @ directions))).all()


def test_every_registered_model_is_traced():
    system = andes.System(default_config=True)
    system.prepare(quick=True, incremental=True)
    hosted = []  # ESDC1A is left out: ANDES 2.0.0 itself cannot initialise it
    for name, model in system.models.items():
        model.list2array()
        model.n = 0
        model._input.update(
            {key: np.zeros(0, getattr(getattr(model, key, None), "vtype", float)) for key in arguments(model)}
        )
        assert all(blocks.known_type(block) for block in model.discrete.values()), name
        assert not any(services.is_numeric(item) for item in model.services_var.values()), name
        if name != "ESDC1A":
            traced = symbolic(model, None, frozenset())
            trace(traced, derivable(traced, *[frozenset(traced.explicit)] * 2))
            hosted += [name] if traced.hosted else []
    assert hosted == ["FreqDiv"]


def test_another_system_of_the_same_models_is_not_traced_again():
    traces = [traces_made() for _ in range(2) if run(build("ieee14/ieee14_solar.xlsx", [fault(9)], tf=0.15))]
    assert traces[0] == traces[1]


def arguments(model):
    return [*model.cache.all_params_names, *model.config.as_dict(), "sys_f", "sys_mva"]


def test_every_kind_of_block_and_changing_service_is_known():
    def subclasses(module, base):
        return [
            kind
            for _, kind in inspect.getmembers(module, inspect.isclass)
            if issubclass(kind, base) and kind is not base
        ]

    assert all(blocks.known_type(object.__new__(kind)) for kind in subclasses(discrete, discrete.Discrete))
    assert set(subclasses(service, service.VarService)) == set(services._WITH_MEMORY.values())


def test_a_term_that_a_parameter_switches_off_ends_no_interval():
    system, problem, _ = perturbed("kundur/kundur_full.xlsx")
    equations = problem.equations
    live = {
        problem.parts[equations.locate_bit(bit)[0]].model.class_name
        for bit in np.flatnonzero(equations.live_bits)
    }
    assert live == {"TGOV1", "EXDC2"}  # neither the loads' limits nor saturation, which is zero here
    system.GENROU.SAT_B.v[0] = 1.0
    count = len(problem.guards.active)
    assert problem.read(problem.start(None)) is False
    assert len(problem.guards.active) == count + 1
