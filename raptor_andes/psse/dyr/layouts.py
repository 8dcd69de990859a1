"""Which model each type of dyr record becomes, and what its fields are called there.

The orders are PSS/E's, as PowerSystems.jl, GridPACK and VeraGrid give them. ANDES's own table has
another for ESST1A, ESAC1A, AC8B and IEEET3.
"""

from dataclasses import dataclass

from raptor_andes.extra_models.standard import BY_RECORD

_ANDES_FIELDS = {  # the records for which a model of ANDES serves
    "GENCLS": "H D",
    "ESST3A": "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM VMMAX VMMIN",
    "EXAC4": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC",
    "SEXS": "TATB TB K TE EMIN EMAX",
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
}


@dataclass(frozen=True)
class Layout:
    model: str
    fields: tuple[str, ...]  # after the bus, the record's name and the id


LAYOUTS = {name: Layout(name, tuple(fields.split())) for name, fields in _ANDES_FIELDS.items()} | {
    name: Layout(model.__name__, model.dyr_fields) for name, model in BY_RECORD.items()
}
