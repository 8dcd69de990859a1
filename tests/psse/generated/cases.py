"""A small raw and dyr case for each seed.

Plants feed a hub, each through a transformer of its own, and a large machine is the swing. Faults at the hub
take one plant's voltage to one of its thresholds, and every other case ends with a bolted fault at a plant.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.adapter.start.residuals import dynamic_models
from raptor_andes.adapter.static_generators import generator_behind
from raptor_andes.psse.dyr.layouts import LAYOUTS
from raptor_andes.psse.examination import examine
from raptor_andes.psse.tables import as_json
from tests.psse.generated.samples import draw_record, model_of
from tests.psse.raw_files import branch, bus, load, raw

END = 0.7  # seconds
HUB, SWING = 1, 2
MACHINES, INVERTERS = range(11, 15), range(21, 25)  # their buses
_LOADING = 0.6  # of each plant's rating
_SOURCE = 0.25  # X''d
_SWING_MVA, _SWING_LINE = 1000, 0.02
_SHIFTS = (0, 0, 30, -30, 150, 180, -150, 330)
_SAG_STARTS, _BOLTED_START = (0.02, 0.24), 0.46
# The voltages at which a model switches. The second kind count from the voltage of the start.
_THRESHOLDS = "Vdip Vup Vfrz Brkpt Zerox Lvpnt0 Lvpnt1 Volim Vq1 Vq2 Vp1 Vp2 VCU VCL"
_FROM_THE_START = {("ST2CUT", "VCU"): 1, ("ST2CUT", "VCL"): 1} | {
    (model, edge): -1 for model in ("REECA1", "REECB1", "REPCA1") for edge in ("dbd1", "dbd2")
}


@dataclass(frozen=True)
class Plant:
    bus: int
    mva: float
    reactance: float  # of its transformer, on its rating
    degrees: float  # of that transformer's shift
    volts: float


@dataclass(frozen=True)
class Sag:
    start: float
    end: float
    bus: int  # of the plant that it is aimed at
    threshold: str
    volts: float


def models_in(group):
    return [name for name in LAYOUTS if model_of(name).group == group]


def seeds_for_all_models():
    """So many seeds in a row, from 0 or a multiple of that number, use every model."""
    return math.ceil(len(models_in("Exciter")) / len(MACHINES))


class GeneratedCase:
    def __init__(self, seed):
        self.seed, random = seed, np.random.default_rng(seed)
        self.plants = {at: _draw_plant(random, at) for at in (*MACHINES, *INVERTERS)}
        models = [(SWING, "GENCLS"), *((at, name) for at in self.plants for name in self._models_at(at))]
        self.records = [draw_record(random, at, name) for at, name in models]
        self.sags = [self._draw_sag(random, start) for start in _SAG_STARTS]
        self.faults = [(HUB, sag.start, sag.end, self._reactance_for(sag)) for sag in self.sags]
        if seed % 2:
            at, reactance = int(random.choice(list(self.plants))), float(random.choice([1e-4, 1e-6]))
            self.faults.append((at, _BOLTED_START, _BOLTED_START + 0.06, reactance))

    def __str__(self):
        sags = "".join(f"{sag}\n" for sag in self.sags)
        return f"Run it alone with RAPTOR_TEST_SEED={self.seed}.\n{sags}{self.dyr()}"

    def raw(self):
        plants = self.plants.values()
        units = [(SWING, 0, 1.0, _SWING_MVA), *((p.bus, _LOADING * p.mva, p.volts, p.mva) for p in plants)]
        return raw(
            bus=[bus(HUB), bus(SWING, 3), *(bus(plant.bus, 2, kv=20) for plant in plants)],
            load=[load(HUB, 300 + _LOADING * sum(plant.mva for plant in plants), 20)],
            generator=[f"{at},'1',{mw},0,999,-999,{v},0,{mva},0,{_SOURCE}" for at, mw, v, mva in units],
            branch=[branch(SWING, HUB, _SWING_LINE, r=0.002)],
            transformer=[
                line
                for plant in plants
                for line in (
                    f"{plant.bus},{HUB},0,'1',1,2,1,0,0,2,'',1",
                    f"0.003,{plant.reactance},{plant.mva}",
                    f"1,0,{plant.degrees}",
                    "1,0",
                )
            ],
        )

    def dyr(self):
        faults = [f"{at} 'Fault' {start} {end} {x} 0 /" for at, start, end, x in self.faults]
        return "".join(f"{line}\n" for line in (*self.records, *faults))

    def converted(self):
        """Two equal limits are drawn as zeros. Where the conversion moves one to the start, both go there."""
        files = ("case.raw", self.raw().encode()), ("case.dyr", self.dyr().encode())
        examined = examine(Case(files, (), END, None))
        records = {(record.model, record.bus): record for record in self.records}
        for model in dynamic_models(examined.system):
            for uid, row in enumerate(examined.tables[model.class_name]):
                generator = generator_behind(model, uid)
                at = None if generator is None else examined.system.StaticGen.get("bus", generator)
                record = records.get((getattr(model, "record", model.class_name), at))
                if record and record.equal:
                    start = max((row[limit] for limit in record.equal), key=abs)
                    for limit in record.equal:
                        row[limit] = record.values[limit] = float(f"{start:.5g}")  # without its margin
        return dataclasses.replace(examined.case, converted=as_json(examined.tables)), examined.report

    def _models_at(self, at):
        def dealt(group, without=()):
            """As from a deck of the group's models, which is shuffled anew when all models have been used."""
            deal, hand = divmod(self.seed, seeds_for_all_models())
            deck = np.random.default_rng([deal, *group.encode()]).permutation(models_in(group))
            deck = [str(name) for name in deck if name not in without]
            return deck[(hand * len(buses) + buses.index(at)) % len(deck)]

        buses = MACHINES if at in MACHINES else INVERTERS
        if at in MACHINES:
            models = [dealt("SynGen", without=["GENCLS"]), dealt("Exciter"), dealt("TurbineGov")]
            return models + [dealt("PSS")] * (at != buses[0]) + [dealt("VoltComp")] * (at == buses[0])
        models = [dealt("RenGen"), dealt("RenExciter")] + [dealt("RenPlant")] * (at in buses[1:3])
        turbine = [dealt(group) for group in ("RenGovernor", "RenAerodynamics", "RenPitch", "RenTorque")]
        return models + turbine[: (self.seed + at // 2) % 5] * ("REECA1" in models)

    def _draw_sag(self, random, start):
        """The first is aimed at a Vdip, whose switch is the likeliest to slide. Some are swells."""
        names = ["Vdip"] if start == _SAG_STARTS[0] else [*_THRESHOLDS.split(), "dbd1", "dbd2"]
        aims = []
        for record in self.records:
            for name in filter(record.values.get, names):
                sign, volts = _FROM_THE_START.get((record.model, name)), record.values[name]
                volts = self.plants[record.bus].volts + sign * volts if sign else volts
                if volts > 0.6 or record.bus in INVERTERS:
                    aims.append((record.bus, f"{record.model}.{name}", volts))
        at, threshold, volts = aims[random.integers(len(aims))]
        beyond = random.choice([0, 0.005, 0.02]) * np.sign(volts - 1)
        return Sag(
            start,
            round(start + random.uniform(0.05, 0.12), 3),
            at,
            threshold,
            round(float(volts + beyond), 4),
        )

    def _reactance_for(self, sag):
        """From the sources' subtransient reactances. The flux then decays, and takes the voltage along."""
        machines = [self.plants[at] for at in MACHINES]
        admittance = 1 / (_SWING_LINE + _SOURCE * 100 / _SWING_MVA)
        admittance += sum(plant.mva / 100 / (_SOURCE + plant.reactance) for plant in machines)
        plant = self.plants[sag.bus]
        felt = _SOURCE / (_SOURCE + plant.reactance) if sag.bus in MACHINES else 1
        drop = (plant.volts - sag.volts) / felt
        return round((1 - drop) / (drop * admittance), 5)


def _draw_plant(random, at):
    return Plant(
        at,
        mva=float(random.choice([80, 150, 250] if at in MACHINES else [40, 75, 120])),
        reactance=round(random.uniform(0.1, 0.25), 3),
        degrees=float(random.choice(_SHIFTS)),
        volts=round(random.uniform(0.99, 1.03), 3),
    )
