"""Snapshots of earlier releases name the models by the modules that they were in then."""

import pickle
import subprocess
import sys

import pytest

from raptor_andes.extra_models.standard import BY_NAME

FORMER = {
    "ac_exciters": "AC8B_PSSE",
    "commutator_exciters": "IEEET1_PSSE",
    "compensator": "IEEEVC_PSSE",
    "cut_off_stabilisers": "IEEEST_PSSE",
    "dc_exciters": "DC4B",
    "end_shunt": "EndShunt",
    "genrou": "GENROU_PSSE",
    "ggov1": "GGOV1",
    "hygov": "HYGOV_PSSE",
    "machines": "GENSAL",
    "rectifier_exciters": "SCRX",
    "reec": "REECA1_PSSE",
    "regca1": "REGCA1_PSSE",
    "repca1": "REPCA1_PSSE",
    "stabilisers": "PSS2A",
    "static_exciters": "ESST4B_PSSE",
    "steam_governors": "WSIEG1",
    "wind_turbine": "WTTQA1_PSSE",
}


def pickled(module, name):
    return f"craptor_andes.extra_models.standard.{module}\n{name}\n.".encode()


@pytest.mark.parametrize("module, name", FORMER.items())
def test_a_model_is_found_under_its_former_module(module, name):
    assert pickle.loads(pickled(module, name)) is BY_NAME[name]


def test_a_former_name_resolves_in_a_process_that_has_imported_nothing():
    names = ("links", "RemoteOrOwn"), ("parameters", "Choice")
    code = f"import pickle; print(*(pickle.loads(each).__name__ for each in {[pickled(*n) for n in names]}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["RemoteOrOwn", "Choice"]
