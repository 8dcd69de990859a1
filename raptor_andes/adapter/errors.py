"""Why a run is refused before it starts."""


class Refused(ValueError):
    """A bad option, or something in the case that RAPTOR cannot honour. The message names it."""
