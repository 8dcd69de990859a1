"""A snapshot names each class by its module, so the modules' former names must still resolve."""

import sys
from importlib import import_module

_MOVED = {
    "ac_exciters": "exciters.ac",
    "commutator_exciters": "exciters.commutator",
    "compensator": "exciters.compensator",
    "cut_off_stabilisers": "stabilisers.cut_off",
    "dc_exciters": "exciters.dc",
    "diagram": "blocks.diagram",
    "exciter": "exciters.base",
    "genrou": "machines.genrou",
    "ggov1": "governors.ggov1",
    "governor": "governors.base",
    "hygov": "governors.hygov",
    "limited_blocks": "blocks.limited",
    "links": "blocks.links",
    "parameters": "blocks.parameters",
    "rectifier_exciters": "exciters.rectifier",
    "reec": "renewables.reec",
    "regca1": "renewables.regca1",
    "repca1": "renewables.repca1",
    "saturation": "blocks.saturation",
    "static_exciters": "exciters.static",
    "steam_governors": "governors.steam",
    "wind_turbine": "renewables.wind_turbine",
}


def keep_former_names(package: str) -> None:
    for former, present in _MOVED.items():
        sys.modules[f"{package}.{former}"] = import_module(f"{package}.{present}")
