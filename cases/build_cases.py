"""Writes the ten IEEE case files. Run it from the repository's root: `python -m cases.build_cases`.

The networks are PYPOWER's (BSD licence), which has them from MATPOWER; see LICENSE.PYPOWER here.
"""

from pathlib import Path

import andes
import numpy as np
import pandas as pd
from pypower import idx_brch, idx_bus, idx_gen

from cases import ieee_systems as data
from cases.ieee_systems import BASE_MVA, Benchmark

# ANDES adds this to the r and x of every line. Taking it off here gives PYPOWER's network exactly.
ANDES_LINE_OFFSET = 1e-8
UNKNOWN_KV = 110.0  # ANDES's own choice where PYPOWER gives no voltage level


def build_sheets(size: int, scenario: str) -> dict[str, pd.DataFrame]:
    """The sheets of one case, with every parameter written out so that none rests on a default."""
    case = data.benchmark(size)
    system = andes.System(default_config=True, no_undill=True)
    system.add(
        "Summary",
        field="Source",
        comment=f"Network: case{size} of PYPOWER (BSD licence), from MATPOWER. Dynamics: the RAPTOR paper.",
    )
    _add_network(system, case)
    _add_devices(system, case, rated=scenario == "fault")
    _add_events(system, case, scenario)
    config = pd.DataFrame([{"section": "TDS", "key": "tf", "value": data.HORIZON}])
    models = {name: model.as_df().reset_index() for name, model in system.models.items() if model.n}
    return {"_config": config, **models}


def _add_network(system, case: Benchmark) -> None:
    """The solved power flow is the starting guess, and a unit at a reactive limit gets its solved voltage."""
    kv = {}
    for row, number, voltage, load in zip(
        case.tables["bus"], case.numbers.tolist(), case.voltage, case.load, strict=True
    ):
        kv[number] = row[idx_bus.BASE_KV] or UNKNOWN_KV
        limits = {"vmax": row[idx_bus.VMAX], "vmin": row[idx_bus.VMIN]}
        system.add("Bus", idx=number, Vn=kv[number], v0=abs(voltage), a0=np.angle(voltage), **limits)
        here = {"idx": number, "bus": number, "Vn": kv[number]}
        if load:
            system.add("PQ", **here, p0=load.real, q0=load.imag)
        if row[idx_bus.GS] or row[idx_bus.BS]:
            system.add("Shunt", **here, g=row[idx_bus.GS] / BASE_MVA, b=row[idx_bus.BS] / BASE_MVA)

    limit_columns = {"pmax": idx_gen.PMAX, "pmin": idx_gen.PMIN, "qmax": idx_gen.QMAX, "qmin": idx_gen.QMIN}
    for row, power in zip(case.tables["gen"], case.generation, strict=True):
        number = int(row[idx_gen.GEN_BUS])
        bus = np.searchsorted(case.numbers, number)
        unit = {"idx": number, "bus": number, "Vn": kv[number], "v0": abs(case.voltage[bus])}
        unit |= {"p0": power.real, "q0": power.imag}
        unit |= {name: row[column] / BASE_MVA for name, column in limit_columns.items()}
        if case.tables["bus"][bus, idx_bus.BUS_TYPE] == idx_bus.REF:
            system.add("Slack", **unit, a0=np.angle(case.voltage[bus]))
        else:
            system.add("PV", **unit)

    for index, row in enumerate(case.tables["branch"], start=1):
        start, end = int(row[idx_brch.F_BUS]), int(row[idx_brch.T_BUS])
        system.add(
            "Line",
            idx=index,
            name=f"{start}-{end}",
            u=row[idx_brch.BR_STATUS],
            bus1=start,
            bus2=end,
            Vn1=kv[start],
            Vn2=kv[end],
            r=row[idx_brch.BR_R] - ANDES_LINE_OFFSET,
            x=row[idx_brch.BR_X] - ANDES_LINE_OFFSET,
            b=row[idx_brch.BR_B],
            trans=int(row[idx_brch.TAP] != 0),
            tap=row[idx_brch.TAP] or 1.0,
            phi=np.radians(row[idx_brch.SHIFT]),
        )


def _add_devices(system, case: Benchmark, rated: bool) -> None:
    """A device's idx is its bus number. The models' defaults are the paper's values."""

    def placed(unit):
        number = int(case.numbers[unit.bus])
        return {"idx": number, "bus": number, "gen": number, "gammap": unit.fraction, "gammaq": unit.fraction}

    for unit in case.machines:
        own = data.machine_parameters(unit, rated)
        machine = system.add(
            "GEN6",
            **placed(unit),
            Sn=own["size"] * BASE_MVA,
            Vn=system.Bus.Vn.v[unit.bus],
            M=own["M"],
            Td10=own["Td10"],
            xd2=own["x2"],
            xq2=own["x2"],
        )
        system.add("AVR2", idx=machine, syn=machine)
        system.add("GOV2", idx=machine, syn=machine)
    for unit in case.inverters:
        system.add("GFL8", **placed(unit), Sn=data.inverter_size(unit, case.voltage) * BASE_MVA)
    for motor in case.motors:
        number = int(case.numbers[motor.bus])
        system.add("IM5", idx=number, bus=number, share=motor.share)


def _add_events(system, case: Benchmark, scenario: str) -> None:
    def step_all(model, src, method, time, amount):
        for idx in system.models[model].idx.v:
            system.add("Alter", t=time, model=model, dev=idx, src=src, method=method, amount=amount)

    step_all("GFL8", "pref0", "*", *data.POWER_STEP[scenario])
    if scenario == "setpoints":
        step_all("IM5", "mu", "*", *data.TORQUE_STEP)
        step_all("AVR2", "vref0", "+", *data.VOLTAGE_STEP)
    else:
        (start, end), impedance = data.FAULT_TIMES, data.FAULT_IMPEDANCE
        bus = int(case.numbers[case.largest_load])
        system.add("Fault", bus=bus, tf=start, tc=end, rf=impedance.real, xf=impedance.imag)


def main() -> None:
    for size in data.SIZES:
        for scenario in data.SCENARIOS:
            path = Path(__file__).with_name(f"ieee{size}_{scenario}.xlsx")
            with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
                for name, sheet in build_sheets(size, scenario).items():
                    sheet.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            print(path.name)


if __name__ == "__main__":
    main()
