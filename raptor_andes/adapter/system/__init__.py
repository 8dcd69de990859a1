"""An ANDES System, seen as a `Problem`."""
