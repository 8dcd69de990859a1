"""The sections of each version of the raw format, and the fields of their records as far as they are read."""

VERSIONS = range(30, 36)

_RATES = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_TRANSFORMER = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"
_TAP_RANGE = "RMA RMI VMA VMI NTP TAB"

# A kind of line: its fields from each version on. A winding's names lack the winding's number.
_FIELDS: dict[str, dict[int, str]] = {
    "header": {30: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {30: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER", 31: "I NAME BASKV IDE AREA ZONE OWNER VM VA"},
    "load": {
        30: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {30: "I ID STATUS GL BL"},
    "generator": {
        30: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "branch": {
        30: "I J CKT R X B RATE1 RATE2 RATE3 GI BI GJ BJ ST",
        34: f"I J CKT R X B NAME {_RATES} GI BI GJ BJ ST",
    },
    "switching device": {30: f"I J CKT X {_RATES} ST"},
    "transformer": {30: _TRANSFORMER, 34: f"{_TRANSFORMER} {_OWNERS} VECGRP ZCOD"},
    "impedances": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        30: f"WINDV NOMV ANG RATE1 RATE2 RATE3 COD CONT {_TAP_RANGE}",
        34: f"WINDV NOMV ANG {_RATES} COD CONT {_TAP_RANGE}",
        35: f"WINDV NOMV ANG {_RATES} COD CONT NOD {_TAP_RANGE}",
    },
    "area": {30: "I ISW PDES PTOL ARNAME"},
    "two-terminal DC line": {30: "NAME MDC RDC SETVL VSCHD"},
    "VSC DC line": {30: "NAME MDC"},
    "multi-terminal DC line": {30: "NAME NCONV NDCBS NDCLN MDC"},
    "converter": {30: "IBUS"},
    "VSC converter": {30: "IBUS TYPE MODE DCSET"},
    "impedance correction": {30: "I"},
    "FACTS device": {30: "NAME I J MODE PDES QDES"},
    "switched shunt": {
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
    "GNE device": {30: "NAME MODEL NTERM"},
    "GNE status": {30: "STATUS"},
    "induction machine": {30: "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET"},
}


def positions(version: int) -> dict[str, dict[str, int]]:
    """For each kind of line, the place of each field."""
    return {
        kind: {name: place for place, name in enumerate(since[max(v for v in since if v <= version)].split())}
        for kind, since in _FIELDS.items()
    }


def sections(version: int) -> list[str]:
    present = {
        "bus": True,
        "load": True,
        "fixed shunt": version >= 31,
        "generator": True,
        "branch": True,
        "switching device": version >= 34,
        "transformer": True,
        "area": True,
        "two-terminal DC line": True,
        "VSC DC line": True,
        "impedance correction": True,
        "multi-terminal DC line": True,
        "multi-section line": True,
        "zone": True,
        "inter-area transfer": True,
        "owner": True,
        "FACTS device": True,
        "switched shunt": version >= 31,
        "GNE device": True,
        "induction machine": True,
    }
    names = [name for name in present if present[name]]
    if version == 30:
        names.insert(names.index("impedance correction"), "switched shunt")
    return names
