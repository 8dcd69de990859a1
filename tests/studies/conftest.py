import json
import subprocess
import sys
from pathlib import Path

import andes
import pytest

from raptor_andes.adapter.episodes.case_files import read_case
from raptor_andes.adapter.episodes.disturbances import Episodes


@pytest.fixture(scope="session")
def kundur():
    return andes.get_case("kundur/kundur_full.xlsx")


@pytest.fixture(scope="session")
def kundur_episodes(kundur):
    return Episodes(read_case(kundur, (), 5.0, ()))


@pytest.fixture(scope="session")
def smib(tmp_path_factory):
    """Writes a case: a classical machine with H = 4 s and no losses, two lines, and an infinite bus."""

    def write(**more):
        models = json.loads((Path(__file__).parent / "data" / "smib.json").read_text())
        path = tmp_path_factory.mktemp("smib") / "smib.json"
        path.write_text(json.dumps(models | more))
        return path

    return write


@pytest.fixture(scope="session")
def launch():
    """Starts the command in a process of its own."""

    def start(*arguments):
        program = "import sys; from raptor_andes.cli import main; sys.exit(main())"
        command = [sys.executable, "-c", program, *map(str, arguments)]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    return start
