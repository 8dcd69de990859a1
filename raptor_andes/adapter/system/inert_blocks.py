"""Blocks whose output ANDES's equations leave undetermined when a time constant is zero."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from andes.core.block import LeadLag, LeadLag2ndOrd, Washout


def inert_blocks(system: Any) -> Iterator[str]:
    """With any method, such an output stays where it started. With a tiny time constant it would move."""
    for model in system.exist.pflow_tds.values():
        for block in model.blocks.values():
            if isinstance(block, Washout):
                constant, gain = block.T.v, block.K.v
            elif isinstance(block, LeadLag | LeadLag2ndOrd) and not block.zero_out:
                constant, gain = block.T2.v, 1
            else:
                continue
            if isinstance(constant, str) or isinstance(gain, str):
                continue
            inert = np.flatnonzero((constant == 0) & (gain != 0) & (model.u.v != 0))
            if len(inert):
                more = f" and {len(inert) - 1} more" if len(inert) > 1 else ""
                yield f"{model.class_name}.{block.name} of device {model.idx.v[inert[0]]}{more}"
