"""Users' models that chain ANDES's blocks at random, on several devices, against the blocks' plain twins."""

import numpy as np
import pytest
from andes.core import Algeb, Model, ModelData, NumParam, State
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from tests.adapter.stages import END, STAGES, STEP, TIMES, Stage, declare_parameters, draw_parameters
from tests.adapter.support import EFFORT, build, divide, run, series

DEVICES, LENGTH, CHAINS = 4, 3, 2
SHIFT = 6  # samples by which a twin's edge may be early or late


def chained(chains):
    class Chains(ModelData, Model):
        def __init__(self, system, config):
            ModelData.__init__(self)
            self.rate, self.pace, self.at = (NumParam(default=1) for _ in range(3))
            for name in (name for chain in chains for name in chain):
                declare_parameters(self, name)
            Model.__init__(self, system, config)
            self.flags.tds = True
            self.clock = State(v_str="0", e_str="1", check_init=False)
            self.gate = Algeb(v_str="-1", e_str="-cos(pace * clock) - gate")
            self.wave = Algeb(
                v_str="0", e_str="0.7 * sin(rate * clock) - Piecewise((0.4, clock > at), (0, True)) - wave"
            )
            for chain in chains:
                signal = self.wave
                for name, kind in chain.items():
                    stage = Stage(self, name, signal)
                    setattr(self, f"{name}in", Algeb(v_str="0", e_str=f"{stage.text} - {name}in"))
                    signal = STAGES[kind][0](stage)
                setattr(
                    self,
                    f"{name}out",
                    Algeb(v_str="0", e_str=f"{Stage(self, name, signal).text} - {name}out"),
                )

    return Chains


@pytest.mark.parametrize("seed", range(len(STAGES) // (LENGTH * CHAINS) * 2 * EFFORT))
def test_chains_of_blocks_keep_their_meaning(seed, monkeypatch):
    """Each run of seeds deals out every kind of stage once. In every other, a device is a plant."""
    deal, hand = divmod(seed, len(STAGES) // (LENGTH * CHAINS))
    if deal % 2:
        divide(monkeypatch)
    kinds = np.random.default_rng(deal).permutation(list(STAGES)).reshape(-1, CHAINS, LENGTH)[hand]
    chains = [{f"s{c}{k}": str(kind) for k, kind in enumerate(row)} for c, row in enumerate(kinds)]
    random = np.random.default_rng([1, seed])
    rate, pace, at = random.uniform([[2], [3], [0.5]], [[7], [12], [2.5]], (3, DEVICES))
    drawn = {name: draw_parameters(random, DEVICES) for chain in chains for name in chain}
    columns = {name + key: v for name, p in drawn.items() for key, v in vars(p).items()}
    columns |= {"rate": rate, "pace": pace, "at": at}
    add = [("Chains", {key: float(v[device]) for key, v in columns.items()}) for device in range(DEVICES)]
    system = run(build("5bus/pjm5bus.xlsx", add, models=[chained(chains)], tf=END, tstep=0.0137, test_init=0))

    t, rows = TIMES[:, None], np.round(system.dae.ts.t / STEP).astype(int)
    gate = -np.cos(pace * t)
    for chain in chains:
        signal = 0.7 * np.sin(rate * t) - 0.4 * (t > at)
        outputs = [f"{name}in" for name in list(chain)[1:]] + [f"{list(chain)[-1]}out"]
        for (name, kind), output in zip(chain.items(), outputs, strict=True):
            signal = STAGES[kind][1](signal, drawn[name], gate > drawn[name].level, gate)
            low, high = (f(signal, 2 * SHIFT + 1, axis=0)[rows] for f in (minimum_filter1d, maximum_filter1d))
            ours = series(system, f"Chains.{output}")
            assert np.maximum(low - ours, ours - high).max() < 4e-3, (kind, list(chain.values()))
