"""How a run is refused, or reported as failed."""

import logging
from typing import Any

from raptor_andes.adapter.plugin import batch_status

_logger = logging.getLogger("andes.raptor")


class Refused(ValueError):
    """A bad option, or something in the case that RAPTOR cannot honour. The message names it."""


class Inaccessible(Refused, OSError):
    """A file that cannot be opened. Programs may catch it as either."""


def fail(tds: Any, message: str) -> bool:
    """Reports it in ANDES's way, and gives what `TDS.run` returns."""
    tds.err_msg = message
    tds.system.exit_code += 1
    batch_status.note_failure()
    _logger.error(message)
    return False
