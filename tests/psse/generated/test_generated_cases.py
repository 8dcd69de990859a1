"""Each generated case must give one answer, however it is solved.

RAPTOR_TEST_EFFORT multiplies the number of seeds, and RAPTOR_TEST_SEED=17 runs that seed alone.
"""

import functools
import os
import warnings

import numpy as np
import pytest

import raptor_andes
from raptor_andes.adapter.episodes.case_files import load, run
from raptor_andes.psse.dyr.layouts import LAYOUTS
from tests.adapter.support import EFFORT, divide, series
from tests.psse.generated.cases import GeneratedCase, seeds_for_all_models
from tests.psse.generated.samples import SAMPLES, choices_of, model_of

TIGHT = {"reltol": 1e-6, "abstol": 1e-9}
TRAPEZOID = {"method": "trapezoid", "tol": 1e-6, "max_iter": 30}
TRAPEZOID_STEPS = 2e-3, 5e-4, 1.25e-4  # it is of first order at each switch, so a gap may need a finer one
FINE_ROWS, ROWS = 5e-4, 5e-3  # seconds between those of the reference, and of the other runs
# How far a variable may be off, as a share of its swing plus a hundredth of its size
AT_DEFAULT, AT_TIGHT, UNDER_TRAPEZOID = 2e-2, 1e-4, 5e-2
VALVES = "VMAX", "Vmax", "PMAX", "GMAX"
# An IEESGO between equal limits, a hold behind a sliding Vdip, a rate limit behind one, a restart among many
# limiters, an exciter that starts above its ceiling, and two switches on one threshold
HARD_SEEDS = 18, 27, 7, 29, 50, 64


def seeds(count, also=()):
    alone = os.environ.get("RAPTOR_TEST_SEED")
    return [int(alone)] if alone else sorted({*range(count * EFFORT), *also})


class Runs:
    def __init__(self, seed):
        self.case = GeneratedCase(seed)
        self._converted, self.report = self.case.converted()

    def start(self, **config):
        config = {"method": "raptor", "criteria": 0, "tstep": ROWS, **config}
        return load(self._converted, [f"TDS.{name}={value}" for name, value in config.items()])

    def solved(self, **config):
        system = self.start(**config)
        stopped = run(system)
        assert not stopped, f"With {config}: {stopped}"
        return system

    @functools.cached_property
    def reference(self):
        return self.solved(**TIGHT, tstep=FINE_ROWS)


@functools.lru_cache(maxsize=1)
def _runs_of(seed):
    return Runs(seed)


@pytest.fixture(scope="module", params=seeds(seeds_for_all_models(), also=HARD_SEEDS))
def seed(request):
    """As a fixture of the module, it keeps the tests of one seed together."""
    return request.param


@pytest.fixture
def runs(seed):
    print(_runs_of(seed).case)  # pytest shows it if the test fails
    return _runs_of(seed)


def worst_gap(system, reference, delay):
    """Of all variables but the buses' angles, and where it is. A jump may be off by `delay` seconds."""
    ours, theirs = system.dae.ts, reference.dae.ts
    rows, their_rows = ours.xy[ours.t <= theirs.t[-1]], theirs.xy
    gaps = np.empty_like(rows)
    for k, row in enumerate(rows):
        first, last = np.searchsorted(theirs.t, [ours.t[k] - delay, ours.t[k] + delay])
        near = their_rows[max(first - 1, 0) : last + 1]
        gaps[k] = np.maximum(near.min(axis=0) - row, row - near.max(axis=0))
    gaps /= np.ptp(their_rows, axis=0) + 0.01 * (1 + np.abs(their_rows).max(axis=0))
    gaps[:, system.dae.n + system.Bus.a.a] = 0  # a bolted bus's means nothing
    k, column = np.unravel_index(gaps.argmax(), gaps.shape)
    expected = np.interp(ours.t[k], theirs.t, their_rows[:, column])
    values = f"{rows[k, column]:.6g} against {expected:.6g}"
    return gaps[k, column], f"At t = {ours.t[k]:.4f}, <{system.dae.xy_name[column]}> is {values}."


def test_every_model_has_a_sample_and_is_dealt():
    assert SAMPLES.keys() == LAYOUTS.keys()
    assert all(choices_of(name).keys() <= set(LAYOUTS[name].fields) for name in SAMPLES)
    cases = map(GeneratedCase, range(seeds_for_all_models()))
    assert {record.model for case in cases for record in case.records} == LAYOUTS.keys()


def test_the_case_is_whole_and_its_first_sag_lands_near_its_threshold(runs):
    assert not runs.report.note()
    system, sag = runs.reference, runs.case.sags[0]
    assert series(system, "Bus.v")[0] == pytest.approx(1, abs=0.05)
    during = (system.dae.ts.t > sag.start) & (system.dae.ts.t < sag.end)
    assert np.abs(series(system, "Bus.v")[during, system.Bus.idx2uid(sag.bus)] - sag.volts).min() < 0.06


def test_default_against_tight_tolerances(runs):
    gap, place = worst_gap(runs.solved(), runs.reference, FINE_ROWS)
    assert gap < AT_DEFAULT, place


@pytest.mark.parametrize("tolerances", ["default", "tight"])
def test_local_against_whole_grid_crossings(runs, tolerances, monkeypatch):
    config, limit = (TIGHT, AT_TIGHT) if tolerances == "tight" else ({}, AT_DEFAULT)
    assert not raptor_andes.stats(runs.reference).local_intervals
    divide(monkeypatch)
    local = runs.solved(**config)
    assert raptor_andes.stats(local).local_events
    gap, place = worst_gap(local, runs.reference, FINE_ROWS)
    assert gap < limit, place


def test_a_valve_between_equal_limits_holds_its_power(runs):
    """Runs that agree with each other can all be wrong. A blocked valve lets the speed change little."""
    system = runs.reference
    for record in runs.case.records:
        if model_of(record.model).group == "TurbineGov" and record.equal and record.equal[0] in VALVES:
            (model,) = (each for each in system.SynGen.models.values() if record.bus in each.bus.v)
            power = series(system, f"{model.class_name}.tm")[:, model.bus.v.index(record.bus)]
            assert power == pytest.approx(power[0], rel=0.03), record


@pytest.mark.parametrize("number", seeds(2))  # ANDES's steps cost more than all the other runs together
def test_raptor_against_trapezoid(number):
    runs = Runs(number)
    print(runs.case)
    gap = np.inf
    for step in TRAPEZOID_STEPS:
        theirs = runs.start(**TRAPEZOID, tstep=step)
        stopped, coarser = run(theirs), gap
        gap, place = worst_gap(runs.reference, theirs, 2 * step)
        print(f"Steps of {step:g} s leave a gap of {gap:.2g}. {place} {stopped or ''}")
        if gap < UNDER_TRAPEZOID and not stopped:
            return
        if gap > 0.7 * coarser:  # it is not the step's
            break
    assert gap < UNDER_TRAPEZOID, place
    warnings.warn(
        f"Seed {number} is compared only up to t = {theirs.dae.t}, where ANDES stops.", stacklevel=1
    )
