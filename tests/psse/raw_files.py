"""Small raw files, written field by field as each version lays them out."""

import andes

from raptor_andes.psse.raw.file import read_raw
from raptor_andes.psse.raw.grid_records import build_network
from raptor_andes.psse.raw.static_devices import add_grid

_SECTIONS = "bus load shunt generator branch switch transformer area dc vsc table mtdc - - - - facts switched"


def raw(version=33, mva=100, hertz=60, **sections):
    """Each section is a list of lines."""
    names = f"{_SECTIONS} gne motor rest".split()
    absent = {"switch"} if version < 34 else set()
    if version == 30:
        names.insert(names.index("table"), names.pop(names.index("switched")))
        absent |= {"shunt"}
    lines = [f"0, {mva}, {version}, 0, 1, {hertz} / a comment", "It's a title, 0 / Q", ""]
    if version >= 34:
        lines = ["@!IC,SBASE", *lines, "GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1 "', "0 / END", "@! I"]
    for name in names:
        if name not in absent:
            lines += [*sections.get(name, ()), "0 / END OF SECTION"]
    return "\n".join([*lines, "Q", ""])


def bus(number, kind=1, volts=1.0, degrees=0.0, kv=230, name="B"):
    return f"{number},'{name}',{kv},{kind},1,1,1,{volts},{degrees}"


def load(at, mw, mvar, status=1, rest=""):
    return f"{at},'1',{status},1,1,{mw},{mvar}{rest}"


def generator(at, mw=0, mvar=0, high=999, low=-999, volts=1.0, remote=0, unit="1", status=1, share=100):
    return f"{at},'{unit}',{mw},{mvar},{high},{low},{volts},{remote},100,0,0.3,0,0,1,{status},{share}"


def branch(first, second, x=0.1, r=0, ends="0,0,0,0", status=1, circuit="1"):
    return f"{first},{second},'{circuit}',{r},{x},0,0,0,0,{ends},{status}"


def of_version(version):
    """One grid. Every field that is read has a value of its own, so that a slip of a column shows."""
    rates = "11,12,13" + ",14" * 9 * (version >= 34)
    buses = [(1, 230, 3, 1.02, 0), (2, 20, 2, 1.01, 1), (3, 230, 1, 0.99, -2)]
    if version == 30:
        shunts = {3: "2,9"}
        buses = [f"{n},'B {n}',{kv},{k},{shunts.get(n, '0,0')},4,5,{v},{a},6" for n, kv, k, v, a in buses]
    else:
        buses = [f"{n},'B {n}',{kv},{k},4,5,6,{v},{a}" for n, kv, k, v, a in buses]
    node = ",0" * (version == 35)
    switched = {30: "3,1,1.05,0.95,0,100,' ',17", 32: "3,1,0,1,1.05,0.95,0,100,' ',17"}
    switched[35] = "3,'1',1,0,1,1.05,0.95,0,0,100,' ',17"
    table = ["7, 0.9,1.2, 1.1,0.8"]
    if version >= 34:
        table = ["7, 0.6,2,0, 0.7,2,0, 0.75,2,0, 0.8,2,0, 0.85,2,0, 0.9,1.2,0", "1.1,0.8,0, 0,0,0"]
    name = "'A/B, C'," * (version >= 34)
    return raw(
        version,
        bus=buses,
        load=["3,'1',1,1,1,50,10,3,2,5,-4,6"],
        shunt=["3,'1',1,2,9"],
        generator=[
            f"1,'1',20,1,90,-80,1.02,0{node},110,0.001,0.21,0,0,1,1,100,120,5",
            f"2,'G2',40,2,70,-60,1.01,3{node},130,0.002,0.22,0,0,1,1,50,140,6{node},1,1,0,1,0,1,0,1,2,0.8",
        ],
        branch=[
            f"1,-3,'1',0.01,0.1,0.03,{name}{rates},0,0.02,0,0.05,1",
            f"1,3,'2',0,0.2,0,{name}{rates},0,0,0,0,0",
        ],
        transformer=[
            "2,3,0,'1',1,2,1,0,0,2,'T',1",
            "0.002,0.1,200",
            f"1.05,0,3,{rates},0,0{node},1.1,0.9,1.1,0.9,33,7",
            "0.98,0",
        ],
        area=["4,0,0,10,'NORTH'"],
        table=table,
        switched=[switched[max(v for v in switched if v <= version)] + ",2,30"],
    )


def network_of(text):
    return build_network(read_raw("grid.raw", text if isinstance(text, bytes) else text.encode()))


def flow_of(text):
    """The System after ANDES's own power flow at its defaults, and the findings."""
    system = andes.System(default_config=True, no_output=True)
    findings = add_grid(system, "grid.raw", text.encode()).findings
    assert system.setup() and system.PFlow.run()
    return system, findings
