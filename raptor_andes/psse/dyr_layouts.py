"""Which model each type of dyr record becomes, and what its fields are called there.

The orders are PSS/E's, as PowerSystems.jl, GridPACK, OpenIPSL and VeraGrid give them. ANDES's own table has
another for ESST1A, ESAC1A, AC8B and IEEET3.
"""

from dataclasses import dataclass

from raptor_andes.extra_models.standard import BY_RECORD

_SATURATION = "E1 SE1 E2 SE2"
_DC_EXCITER = f"TR KA TA TB TC VRMAX VRMIN KE TE KF1 TF1 Switch {_SATURATION}"
_ANDES_FIELDS = {
    "GENCLS": "H D",
    "GENROU": "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xl S10 S12",
    "IEEEVC": "rc xc",
    "AC8B": f"TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN {_SATURATION}",
    "ESAC1A": f"TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE {_SATURATION} VRMAX VRMIN",
    "ESDC2A": f"TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 Switch {_SATURATION}",
    "ESST1A": "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
    "ESST3A": "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN",
    "ESST4B": "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP",
    "EXAC1": f"TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE {_SATURATION}",
    "EXAC2": f"TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR {_SATURATION}",
    "EXAC4": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC",
    "EXDC2": _DC_EXCITER,
    "EXST1": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF",
    "IEEET1": f"TR KA TA VRMAX VRMIN KE TE KF TF Switch {_SATURATION}",
    "IEEET3": "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE",
    "IEEEX1": _DC_EXCITER,
    "SEXS": "TATB TB K TE EMIN EMAX",
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
    "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL",
    "IEEEG1": "JBUS M K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
    "IEEEST": "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
    "ST2CUT": "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
    "REGCA1": "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel",
    "REECA1": (
        "busr PFFLAG VFLAG QFLAG PFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Iqfrz Thld Thld2 Tp "
        "QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Vref1 Tiq dPmax dPmin PMAX PMIN Imax Tpord "
        "Vq1 Iq1 Vq2 Iq2 Vq3 Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4"
    ),
    "REECB1": (
        "busr PFFLAG VFLAG QFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Tp QMax QMin VMAX VMIN "
        "Kqp Kqi Kvp Kvi Tiq dPmax dPmin PMAX PMIN Imax Tpord"
    ),
    "REPCA1": (
        "busr FROM TO CKT VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 dbd2 "
        "Qmax Qmin Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup"
    ),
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
