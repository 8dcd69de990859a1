"""Records with plausible data, and a grid with as many generators as a test needs."""

import andes

from raptor_andes.psse.dyr.devices import add_dynamics
from raptor_andes.psse.raw.static_devices import add_grid
from tests.psse.raw_files import branch, bus, generator, load, raw

DATA = {
    "GENCLS": "4 0",
    "GENROU": "7 0.04 0.6 0.06 4 0 1.7 1.6 0.35 0.5 0.3 0.12 0 0",
    "GENSAL": "5 0.05 0.2 3 0 1 0.7 0.4 0.3 0.1 0 0",
    "GENROE": "7 0.04 0.6 0.06 4 0 1.7 1.6 0.35 0.5 0.3 0.12 0 0",
    "SEXS": "0.1 10 100 0.05 -4 5",
    "SCRX": "0.25 10 100 0.05 -4 5 1 0",
    "ESAC1A": "0.01 2 1 300 0.05 15 -14 0.9 0.02 1.1 0.2 0.4 1 5 0.1 7 0.3 9 -8",
    "AC8B": "0.02 160 6 8 0.08 999 -999 1 0.01 7.76 -6.96 0.2 0.2 1 1 8 0 1 0.05 2 0.5",
    "IEEET3": "0 120 0.15 3 -3 0.5 0.02 0.53 1.2 1.9 2.8 1",
    "ESST3A": "0.02 0.2 -0.2 8 1 5 20 0 99 -99 1 3.7 0.4 5.5 0.01 0.1 3.9 0 0.4 99 0",
    "EXAC4": "0.01 0.5 -0.5 1 5 100 0.02 5 -4 0.1",
    "IEEEVC": "0 0.06",
    "TGOV1": "0.05 0.5 1 0 2 7 0",
    "GAST": "0.05 0.4 0.1 3 1 2 1 0 0",
    "IEESGO": "0.1 0 0.15 0.3 8 0.4 20 0.7 0.4 1 0",
    "IEEEG1": "0 0 20 0.2 0 0.2 0.1 -0.2 1 0 0.4 0.5 0 8 0.5 0 0 0 0 0 0 0",
    "GGOV1": (
        "1 1 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 "
        "0 3 2 0.67 1 0 0.1 -0.1 0 0.01 10 0.1 0 0 4 5 99 -99"
    ),
    "IEEEST": "1 0 0 0 0 0 0 0 0.1 0.02 0.1 0.02 3 3 2 0.1 -0.1 0 0",
    "REGCA1": "1 0.02 10 0.9 0.4 1.22 1.2 0.8 0.4 -1.3 0.02 0.7 99 -99 0.7",
    "REECB1": (
        "0 0 0 0 0 -99 99 0.02 0 0 0 1.1 -1.1 0 0.05 0.4 -0.4 1.1 -1 0 0.1 0 40 0.02 99 -99 1 0 1.3 0.02"
    ),
    "REPCA1": (
        "0 0 0 '0' 0 0 0 0.02 18 5 0 0.05 0 0 0 0 0.1 -0.1 0 0 0.4 -0.4 0.1 0.05 0.25 0 0 9 -9 1 0 0.1 20 0"
    ),
    "WTDTA1": "5 0 0.8 1.5 1",
    "WTARA1": "0.007 0",
    "WTPTA1": "25 150 30 3 0 0.3 27 0 10 -10",
    "WTTQA1": "0 3 0.6 0.05 30 1.2 0 0.2 0.58 0.4 0.72 0.6 0.86 0.8 1.01 0",
}


def record(at, model, changes=None, unit="1"):
    """`changes` maps the place of a value, from 0, to another."""
    values = DATA.get(model, "1 2 3").split()
    for place, value in (changes or {}).items():
        values[place] = str(value)
    return f"{at} '{model}' {unit} {' '.join(values)} /\n"


def plants(*rows):
    """A row is a bus and the models of its generator, each a name or a name with changes."""
    pairs = ((at, (model,) if isinstance(model, str) else model) for at, *models in rows for model in models)
    return "".join(record(at, *model) for at, model in pairs)


def star(count, extra=(), **header):
    """Generators of 50 MW at buses 1 (the swing) to `count` feed a load at bus 99."""
    numbers = range(1, count + 1)
    return raw(
        bus=[*(bus(k, 3 if k == 1 else 2) for k in numbers), bus(99)],
        load=[load(99, 50 * count, 5 * count, rest=",0,0,0,0,1")],
        generator=[*(generator(k, 50) + ",99,0" for k in numbers), *extra],
        branch=[branch(k, 99) for k in numbers],
        **header,
    )


def read(grid, *dyr):
    """The System, not set up, and the findings about its dynamics."""
    system = andes.System(default_config=True, no_output=True)
    add_grid(system, "grid.raw", grid.encode())
    return system, add_dynamics(system, [(f"{'abc'[k]}.dyr", text.encode()) for k, text in enumerate(dyr)])


def solved(system):
    assert system.setup() and system.PFlow.run()
    return system


def device(system, group, idx):
    """Its parameters, as the case gives them."""
    model = system.groups[group].idx2model(idx)
    return {name: values[model.uid[idx]] for name, values in model.as_dict(vin=True).items()}


def found(findings, kind, words):
    (finding,) = (each for each in findings if each.kind == kind and words in each.message)
    return finding
