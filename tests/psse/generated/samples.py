"""A sample record for each model that a dyr file can name, and the variations that are drawn from it."""

import functools
from dataclasses import dataclass

import andes

from raptor_andes.extra_models.base import Number
from raptor_andes.psse.dyr.layouts import LAYOUTS

_CHANCE_OF_ZERO = 0.3
_CHANCE_OF_EQUAL_LIMITS = 0.3  # for each record

_SATURATION = "E1=3 SE1=0.1 E2=4 SE2=0.3"
_SALIENT = "H=4 D=0|1 xd=1.1 xq=0.7 xd1=0.35 xd2=0.25 xl=0.12 S10=0.1|0 S12=0.4"
_ROUND = "H=4 D=0|1 Tq20=0.06 xq=1.7 xd1=0.3 xd2=0.25 xl=0.12 S10=0.1|0 S12=0.4"
_DC = f"TR=0.02|0 VRMAX=5|0 VRMIN=-4 KE=1|0 KF=0.05|0 {_SATURATION}"
_DC_WITH_LEAD = f"{_DC} TF1=1 TB=2|0 TC=1|0"
_AC = f"TR=0.02|0 TB=2|0 TC=1|0 KF=0.03|0 TF=1 KC=0.2|0 KD=0.38|0 {_SATURATION}"
_STEAM = "BUS2=0 ID2=0 T1=0.2|0 T2=0.1|0 UO=0.02|1 UC=-0.02|-1 PMAX=0.61|1"
_TWO_INPUTS = "ICS1=1|2 ICS2=3|0 M=5|2 T8=0.2|0 T9=0.1 T7=10 T6=0.02|0 T1=0.15|0 T2=0.03|0 VSTMAX=0.1|0.01"
_ELECTRICAL = (
    "Vdip=0.9|0.85|0.7 Vup=1.1|1.15 dbd1=-0.05|0 dbd2=0.05|0 Kqv=2|5|0 Kqp=0.3|0 Kvp=1|0 Kvi=5|20 "
    "dPmax=99|0.5 dPmin=-99|-0.5 Imax=1.3|0.9"
)

# A field has one of the values that are given here. Any other has the model's default, but a flag takes any
# of its codes, and a time constant is at times zero if the model allows that.
SAMPLES = {
    "GENCLS": "H=5 D=2",
    "GENROU": _ROUND,
    "GENROE": _ROUND,
    "GENSAL": _SALIENT,
    "GENSAE": _SALIENT,
    "AC8B": f"TR=0.02|0 KPR=2 KIR=1|0 KDR=0.2|0 TDR=0.05 TA=0.02|0 VRMAX=10 VFEMAX=99|5 {_SATURATION}",
    "DC4B": f"{_DC} VRMAX=5 KE=1 TF=1 KD=0.1|0 TD=0.05",
    "ESAC1A": _AC,
    "ESAC6A": f"VFELIM=19|8 KH=10|0 KD=0.5 TA=0.086 {_SATURATION}",
    "ESDC1A": _DC_WITH_LEAD,
    "ESDC2A": _DC_WITH_LEAD,
    "ESST1A": "TR=0.02|0 VIMAX=1|0.1 VIMIN=-1|-0.1 KC=0.05|0 KF=0.01|0 TF=1 KLR=4|0 ILR=2.8",
    "ESST3A": "TR=0.02|0 VIMAX=0.2 VIMIN=-0.2 KM=8 TC=1 TB=5 KA=20 TA=0.02|0 TM=0.4 VMMIN=0 VBMAX=5.5|18",
    "ESST4B": "TR=0.02|0 KIR=4|0 KIM=2|0 KG=0.1|0 KI=0.5|0 XL=0.1|0 THETAP=10|0",
    "EXAC1": _AC,
    "EXAC2": f"{_AC} KH=0.2|0 VLR=10|5",
    "EXAC4": "TR=0.02|0 VIMAX=0.2|1 TC=1 TB=10 KA=200 TA=0.04|0 VRMAX=5 VRMIN=-4 KC=0.05|0",
    "EXDC1": _DC_WITH_LEAD,
    "EXDC2": _DC_WITH_LEAD,
    "EXPIC1": "TR=0.02|0 TA2=0.02|0 TA3=0.05|0 TA4=0.1|0 TF1=1 KC=0.1|0",
    "EXST1": "TR=0.02|0 VIMAX=1|0.1 VIMIN=-1|-0.1 KC=0.05|0 KF=0.01|0 TF=1",
    "IEEET1": f"{_DC} TF=1",
    "IEEET2": f"{_DC} TF1=1 TF2=0.5",
    "IEEET3": "TR=0.02|0 TF=0.5 KI=1.9|0 VRMAX=3 VRMIN=-3",
    "IEEEX1": _DC_WITH_LEAD,
    "SCRX": "RCRFD=10|0",
    "SEXS": "TATB=0.1|1 TB=10 K=100 TE=0.05|0 EMIN=-3|0 EMAX=4",
    "IEEEVC": "rc=0.01|0 xc=0.05|-0.03|0",
    "GAST": "T1=0.4|0 T2=0.1|0 T3=3 AT=1|0.61 KT=2 VMAX=0.61|1",
    "GGOV1": "Kdgov=1|0 Tdgov=1 Vmax=1|0.62 Ldref=1|0.61 Teng=0.05|0 Dm=0|0.5 Kimw=0.01|0 db=0.0005|0 Ta=0.1",
    "HYGOV": "VELM=0.2|0.01 GMAX=1|0.59",
    "IEEEG1": _STEAM,
    "IEESGO": "T1=0.1|0 T2=0 T3=0.1|0 T4=0.3|0 T5=8|0 T6=0.4|0 K1=20 K2=0.7 K3=0.4 PMAX=0.61|1",
    "TGOV1": "T1=0.4|0 T2=2|0 T3=7 VMAX=0.61|1",
    "WSIEG1": f"{_STEAM} DB1=0.0005|0 DB2=0.002|0",
    "IEEEST": (
        "MODE=1|2|3 A1=0.05|0 A2=0.002|0 T1=0.1|0 T2=0.05|0 T6=10 KS=2 LSMAX=0.1|0.01 VCU=1.1|0 VCL=0.85|0"
    ),
    "PSS2A": _TWO_INPUTS,
    "PSS2B": f"{_TWO_INPUTS} VS1MAX=2|0.001 VS2MIN=-2|-0.1",
    "ST2CUT": "MODE=1|2 MODE2=0|3 K2=0.2 T1=0.02|0 T4=10 T5=0.1|0 T6=0.05|0 VCU=0.08|0 VCL=-0.15|0",
    "STAB2A": "K3=0.2|0 HLIM=0.03|0.005",
    "REGCA1": "Rrpwr=10|1 Zerox=0.4|0.5 Volim=1.2|1.1 Lvpnt1=0.8|0.6 Khv=0.7|0 Iqrmax=2|0 Iqrmin=-2|0",
    "REECA1": (
        f"{_ELECTRICAL} Iqfrz=0.1 Thld=0|0.03|-0.03 Thld2=0|0.04|0.09 Vq1=0.2 Iq1=0.8 Vq2=0.9 Iq2=1.1 "
        "Vp1=0.3 Ip1=0.4 Vp2=0.8 Ip2=1.1"
    ),
    "REECB1": _ELECTRICAL,
    "REPCA1": (
        "FROM=0 TO=0 CKT=0 Kp=1 Vfrz=0.7|0.9|0 Xc=0.03|0 dbd1=-0.02|0 dbd2=0.02|0 fdbd1=-0.0005|0 "
        "fdbd2=0.0005|0 Dup=20|0"
    ),
    "WTDTA1": "Htfrac=0.8|0",
    "WTARA1": "theta0=0|5",
    "WTPTA1": "Kcc=0|1 dthmax=10|0.5",
    "WTTQA1": "Temax=1.2|0.75",
}
_OTHER_LIMITS = {"UO": "UC", "VR1": "VR2", "Iqh1": "Iql1", "Ropen": "Rclose"}  # by the upper one


@dataclass
class Record:
    bus: int
    model: str
    values: dict[str, float]
    equal: tuple[str, ...] = ()  # two limits that are to be equal

    def __str__(self):
        values = " ".join(str(value).removesuffix(".0") for value in self.values.values())
        return f"{self.bus} '{self.model}' 1 {values} /"


@functools.cache
def _system():
    return andes.System(default_config=True, no_output=True)


def model_of(name):
    return getattr(_system(), LAYOUTS[name].model)


def limit_pairs(name):
    fields = LAYOUTS[name].fields
    partners = {
        upper: _OTHER_LIMITS.get(upper)
        or upper.replace("MAX", "MIN").replace("Max", "Min").replace("max", "min")
        for upper in fields
    }
    return [(upper, lower) for upper, lower in partners.items() if lower != upper and lower in fields]


def choices_of(name):
    entries = (entry.split("=") for entry in SAMPLES[name].split())
    return {field: [float(value) for value in values.split("|")] for field, values in entries}


def draw_record(random, bus, name):
    choices, params = choices_of(name), model_of(name).params
    values = {
        field: float(random.choice(choices[field]) if field in choices else _draw(random, params[field]))
        for field in LAYOUTS[name].fields
    }
    pairs, equal = limit_pairs(name), ()
    if pairs and random.random() < _CHANCE_OF_EQUAL_LIMITS:
        equal = pairs[random.integers(len(pairs))]
    return Record(bus, name, values | dict.fromkeys(equal, 0.0), equal)


def _draw(random, param):
    if hasattr(param, "options"):
        return random.choice(param.options)
    may_be_zero = isinstance(param, Number) and param.unit == "s" and param.accepts(0)
    return 0 if may_be_zero and random.random() < _CHANCE_OF_ZERO else param.default or 0
