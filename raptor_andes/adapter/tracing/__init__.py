"""Turns one ANDES model into a tape. Nothing here depends on the numbers of a case."""
