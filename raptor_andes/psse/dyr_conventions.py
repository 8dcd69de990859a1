"""Where one of ANDES's own models gives a record's constant another unit or meaning than PSS/E does."""

import math
from typing import Any

import numpy as np

from raptor_andes.psse.dyr_file import HEAD, Record
from raptor_andes.psse.dyr_layouts import LAYOUTS

# By model, what ANDES takes on the system's base: powers (1), and impedances (-1)
_ON_SYSTEM_BASE = {
    "ESST3A": {"KI": -1, "XL": -1},
    "IEEET3": {"KI": -1},
    "IEEEG1": {"UO": 1, "UC": 1},
    "IEESGO": {"K1": 1},
    "WTARA1": {"Ka": 1},
}
_DC_EXCITERS = ("IEEEX1", "EXDC2")
_RIGID = 1e4  # pu of damping, which makes two masses turn as one


def adapt(record: Record, row: dict[str, Any], rating: float, system_base: float) -> None:
    model = LAYOUTS[record.model].model
    if model == "IEEEG1":
        rating = row["Tn"] = rating * _stages_together(record, row)
    if model in _DC_EXCITERS and row["VRMAX"] == 0:  # asks for limits that just let the exciter reach E2
        if (ceiling := (row["SE2"] + max(row["KE"], 0)) * row["E2"]) <= 0:
            position = HEAD + LAYOUTS[record.model].fields.index("VRMAX")
            raise record.broken(position, "VRMAX", "0 asks for a limit from E2 and SE2, which give none")
        row["VRMAX"], row["VRMIN"] = ceiling, -ceiling
    if model == "WTDTA1":
        row["Freq1"] *= 2 * math.pi  # ANDES's shaft rings at that many radians a second
        if row["Htfrac"] == 0:  # a single mass
            row["Dshaft"] = _RIGID
    for name, exponent in _ON_SYSTEM_BASE.get(model, {}).items():
        row[name] *= (rating / system_base) ** exponent


def shortfall_of(record: Record, row: dict[str, Any]) -> str | None:
    """What no choice of its parameters makes the model do."""
    model = LAYOUTS[record.model].model
    if model == "AC8B":
        return "lacks the limits VFEMAX and VEMIN"
    if model in _DC_EXCITERS and row["KE"] == 0:
        return "takes KE = 0 literally, where PSS/E works it out from the start"
    if model == "ST2CUT" and 4 in (row["MODE"], row["MODE2"]):
        return "takes the change of mechanical power for the accelerating power"
    if model == "WTARA1" and row["theta0"]:
        return "mixes degrees and radians unless theta0 is zero"
    return None


def speed_on_curve(torque_control: dict[str, Any], megawatts: float, rating: float) -> float:
    powers, speeds = ([torque_control[f"{axis}{point}"] for point in range(1, 5)] for axis in ("p", "sp"))
    return float(np.interp(megawatts / (torque_control["Tn"] or rating), powers, speeds))


def _stages_together(record: Record, row: dict[str, Any]) -> float:
    """ANDES scales IEEEG1's K1 to K8 to a sum of one, and PSS/E does not. The rating Tn undoes that."""
    total = sum(row[f"K{number}"] for number in range(1, 9))
    if total <= 0:
        position = HEAD + LAYOUTS[record.model].fields.index("K1")
        raise record.broken(position, "K1", "K1 to K8 must add up to more than zero")
    return total
