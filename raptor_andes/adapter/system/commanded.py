"""Finds the devices that a control commands, for when one of its switches slides."""

import logging
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from raptor_andes.adapter.system.parts import Commanded, Part
from raptor_andes.adapter.tracing.downstream import Downstream

_logger = logging.getLogger("andes.raptor")


def commanded_by(control: Part, parts: Sequence[Part]) -> list[Commanded]:
    """Those that have a limit on a variable to whose equation it adds."""
    terms = [name for name in control.model.algebs_ext if name in control.traced.forces]
    found = []
    for part in parts:
        by_devices = defaultdict(list)
        for own in sorted(part.symbolic.algebraic.intersection(part.symbolic.explicit)):
            if part is control or own in part.traced.derived:
                continue
            device_at = {address: device for device, address in enumerate(part.address(own).tolist())}
            for term in terms:
                devices = tuple(device_at.get(address, -1) for address in control.address(term).tolist())
                if max(devices) >= 0:
                    by_devices[devices].append((term, own))
        for devices, commands in by_devices.items():
            name = f"{part.model.class_name} {commands[0][0]}"
            downstream = Downstream(name, part.symbolic, part.traced.derived, tuple(commands))
            if left_out := sorted(downstream.limited_states.keys() - downstream.rates.keys()):
                _logger.warning(
                    "A switch of %s slides, and the ramp limits on %s of %s then act on the mean command. "
                    "If one of them would bind at each flip, that state is off while the switch slides.",
                    *(control.model.class_name, ", ".join(left_out), part.model.class_name),
                )
            if downstream.rates:
                found.append(Commanded(downstream, part, np.array(devices)))
    return found
