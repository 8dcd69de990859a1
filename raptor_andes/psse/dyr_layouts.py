"""Which model each type of dyr record becomes, and what its fields are called there.

The orders are PSS/E's, as PowerSystems.jl, GridPACK and VeraGrid give them. ANDES's own table has
another for ESST1A, ESAC1A, AC8B and IEEET3.
"""

from dataclasses import dataclass

from raptor_andes.extra_models.standard import BY_RECORD

_SATURATION = "E1 SE1 E2 SE2"
_DC_EXCITER = f"TR KA TA TB TC VRMAX VRMIN KE TE KF1 TF1 Switch {_SATURATION}"
_ANDES_FIELDS = {  # the records for which a model of ANDES serves
    "GENCLS": "H D",
    "AC8B": f"TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN {_SATURATION}",
    "ESST3A": "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN",
    "EXAC4": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC",
    "EXDC2": _DC_EXCITER,
    "IEEET3": "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE",
    "IEEEX1": _DC_EXCITER,
    "SEXS": "TATB TB K TE EMIN EMAX",
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
    "IEEEG1": "JBUS M K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
    "ST2CUT": "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
    "WTDTA1": "H DAMP Htfrac Freq1 Dshaft",
    "WTARA1": "Ka theta0",
    "WTPTA1": "Kiw Kpw Kic Kpc Kcc Tp thmax thmin dthmax dthmin",
    "WTTQA1": "Tflag Kpp Kip Tp Twref Temax Temin p1 sp1 p2 sp2 p3 sp3 p4 sp4 Tn",
}


@dataclass(frozen=True)
class Layout:
    model: str
    fields: tuple[str, ...]  # after the bus, the record's name and the id


LAYOUTS = {name: Layout(name, tuple(fields.split())) for name, fields in _ANDES_FIELDS.items()} | {
    name: Layout(model.__name__, model.dyr_fields) for name, model in BY_RECORD.items()
}
