"""No limited variable leaves its limits, and no load keeps a dead island alive."""

from pathlib import Path

import andes
import numpy as np
import pytest
from andes.core import Algeb, discrete
from andes.core.discrete import AntiWindup
from andes.core.param import NumParam

from tests.adapter.support import EFFORT, KUNDUR, alter, build, configure, fault, limits, run, series, toggle
from tests.adapter.test_user_models import probe, simulate

STOCK = Path(andes.get_case(KUNDUR)).parents[1]
QUICK = [
    KUNDUR, "kundur/kundur_ieeeg1.xlsx", "kundur/kundur_sexs.xlsx", "ieee14/ieee14_ac8b.xlsx",
    "ieee14/ieee14_esst4b.xlsx", "ieee14/ieee14_hygov.xlsx", "ieee14/ieee14_wt3.xlsx", "npcc/npcc.xlsx",
]  # fmt: skip
EVERY = [
    str(path.relative_to(STOCK))
    for folder in ("kundur", "ieee14", "ieee39", "npcc", "wecc")
    for path in sorted((STOCK / folder).glob(f"{folder}*.xlsx"))
    if not any(word in path.name for word in ("dyn_only", "esdc1a"))  # no grid; ANDES cannot start it
]


def limiters(system):
    models = system.exist.tds.values()
    return [block for model in models for block in model.discrete.values() if isinstance(block, AntiWindup)]


@pytest.mark.parametrize("instant", [False, True], ids=["as given", "with no time constants"])
@pytest.mark.parametrize("case", EVERY if EFFORT > 1 else QUICK)
def test_no_state_leaves_its_limits_after_a_fault(case, instant):
    """Only a limit that moves, or a start outside, can leave one beyond; as in ANDES, it then falls back."""
    bus = andes.load(andes.get_case(case), setup=False, default_config=True, no_output=True).Bus.idx.v[6]
    system = build(case, [fault(bus, xf=0.08)], tf=1.5, criteria=0, test_init=0)
    for block in limiters(system) if instant else ():
        lag = block.owner.blocks.get(block.name.removesuffix("_lim"))
        if type(lag).__name__ == "LagAntiWindup" and isinstance(lag.T, NumParam):
            lag.T.v[:] = 0
    excesses = []

    def measure(t, system):
        rows = [np.zeros(0)]
        for block in limiters(system):
            for side, sign in ("upper", 1), ("lower", -1):
                if not getattr(block, f"no_{side}"):
                    limit = getattr(block, side).v * getattr(block, f"sign_{side}").v
                    rows.append(sign * (block.u.v - limit) * block.owner.ue.v)
        excesses.append(np.concatenate(rows))

    system.TDS.callpert = measure
    run(system)
    assert (np.array(excesses) <= np.maximum(excesses[0], 0) + 1e-4).all()


@pytest.mark.parametrize("constant", [0, 1e-9, 1e-6])
def test_a_lag_too_fast_to_show_a_force_stops_at_its_limit(constant):
    system = run(build(KUNDUR, [fault(7, 0.1, 0.25, 0.01)], {"EXDC2.TA": constant}, tf=0.6))
    assert series(system, "EXDC2.LA_y").max() == pytest.approx(system.EXDC2.VRMAX.v.max(), abs=1e-4)


def test_a_limit_that_drops_below_a_state_at_rest_takes_it_along():
    lowered = [alter("TGOV1", device, "VMAX", 0.1, 5.0) for device in (1, 2, 3, 4)]
    assert run(build(KUNDUR, lowered, tf=0.11)).TGOV1.LAG_y.v == pytest.approx([5] * 4)


def test_a_state_beyond_its_limit_and_on_its_way_back_is_left_alone_at_an_event():
    system = run(build("ieee14/ieee14_solar.xlsx", [fault(7)], {"REECA1.Imax": 0.6}, tf=0.25))
    current, limit = (series(system, f"REGCA1.{name}")[:, 0] for name in ("S0_y", "LVPL_y"))
    cleared = np.searchsorted(system.dae.ts.t, 0.2)
    assert current[cleared] > limit[cleared] + 0.05


@pytest.mark.parametrize("load", ["p2p", "p2i", "ZIP"])
def test_an_island_of_loads_dies_and_comes_back(load):
    """Buses 10 and 11 are cut off from 0.1 to 0.2 s."""
    cuts = [toggle("Line", line, t) for line in ("Line_8", "Line_12") for t in (0.1, 0.2)]
    shares = dict.fromkeys(("kpp", "kpi", "kqp", "kqi"), 50) | {"kpz": 0, "kqz": 0}
    zip_load = [("ZIP", {"pq": "PQ_7", **shares})] if load == "ZIP" else []
    options = {"config_option": [] if zip_load else ["PQ.p2z=0", f"PQ.{load}=1"]}
    system = run(build("ieee14/ieee14_linetrip.xlsx", cuts + zip_load, options=options, tf=0.15))
    assert np.flatnonzero(system.Bus.v.v == 0).tolist() == [9, 10]
    configure(system, tf=0.3)
    assert run(system).Bus.v.v == pytest.approx(series(system, "Bus.v")[0], abs=0.01)


def leaping(self):
    self.ceiling = Algeb(v_str="0", e_str="Piecewise((clock, clock < 1), (9999, True)) - ceiling")
    self.state("2")
    self.held = discrete.AntiWindup(self.out, lower=-1, upper=self.ceiling)
    self.alarm = discrete.SortedLimiter(self.out, lower=-100, upper=100)


def test_a_limit_that_leaps_away_sets_off_nothing_else():
    system = run(simulate(probe("Leaping", leaping), tf=2))
    assert series(system, "Leaping.out")[-1, 0] == pytest.approx(3, abs=1e-4)
    assert limits(system) == {"held upper"}
