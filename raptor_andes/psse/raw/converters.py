"""DC lines, FACTS and the other devices of a raw file that have no model here, as terminals on the grid."""

from raptor_andes.psse.flow.network import Network, Terminal
from raptor_andes.psse.raw.file import Line, RawFile

_VARS_PER_WATT = 0.5  # what a line-commutated converter or a motor roughly draws


def add_terminals(network: Network, raw: RawFile) -> None:
    def add(section: str, head: Line, line: Line, field: str | int, megawatts: complex = 0) -> None:
        bus = network.bus_in(line, field).number
        name = head.text("NAME") or head.text("ID", "1")
        network.terminals.append(Terminal(f"{section} {name}", bus, megawatts / network.mva))

    for head, rectifier, inverter in raw.records["two-terminal DC line"]:
        if mode := head.whole("MDC", among=range(3)):
            power = abs(head.number("SETVL")) * (1 if mode == 1 else head.number("VSCHD") / 1000)
            add("DC line", head, rectifier, "IBUS", power * complex(1, _VARS_PER_WATT))
            add("DC line", head, inverter, "IBUS", power * complex(-1, _VARS_PER_WATT))
    for head, *ends in raw.records["VSC DC line"]:
        if head.is_on("MDC"):
            fed = [end.number("DCSET") if end.whole("TYPE") == 2 else 0.0 for end in ends]
            for end, own, other in zip(ends, fed, reversed(fed), strict=True):
                if end.whole("TYPE"):
                    add("VSC DC line", head, end, "IBUS", other - own)
    for head, *rest in raw.records["multi-terminal DC line"]:
        for converter in rest[: head.whole("NCONV")] if head.whole("MDC") else ():
            add("multi-terminal DC line", head, converter, "IBUS")
    for line in raw.lines("FACTS device"):
        if mode := line.whole("MODE", 1):
            sent = complex(line.number("PDES"), line.number("QDES")) if mode == 1 and line.whole("J") else 0
            add("FACTS device", line, line, "I", sent)
            if line.whole("J"):
                add("FACTS device", line, line, "J", -sent)
    for head, status, *_ in raw.records["GNE device"]:
        for place in range(3, 3 + head.whole("NTERM", 1)) if status.is_on("STATUS") else ():
            add("GNE device", head, head, place)
    for line in raw.lines("induction machine"):
        if line.is_on("STAT"):
            power = line.number("PSET")
            add("induction machine", line, line, "I", complex(power, _VARS_PER_WATT * abs(power)))
