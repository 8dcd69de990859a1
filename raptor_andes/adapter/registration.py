"""The class under which the method is registered. Snapshots refer to it here, so it must not move."""

from typing import Any

from andes.routines.daeint import ImplicitIter

from raptor_andes.adapter.errors import Refused


class Raptor(ImplicitIter):
    """Stands for the method in `TDS.method`."""

    @staticmethod
    def step(tds: Any) -> bool:
        raise Refused("RAPTOR takes no single steps: set TDS.config.tf and call TDS.run().")
