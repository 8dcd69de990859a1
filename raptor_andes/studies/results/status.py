"""A row's verdict and acceptability in a few words."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from raptor_andes.studies.criteria import registered
from raptor_andes.studies.results.file import Row
from raptor_andes.studies.running.outcome import FAILED, STABLE, UNSTABLE

VIOLATING, UNJUDGED, ACCEPTABLE = "with violations", "not fully judged", "acceptable"
STANDINGS = (UNSTABLE, FAILED, VIOLATING, UNJUDGED, ACCEPTABLE)
SYNCHRONISM_LOST, BLACKOUT = "synchronism lost", "blackout"  # the violations of an unstable row


def standing(row: Row) -> str:
    if row["verdict"] != STABLE:
        return row["verdict"]
    return UNJUDGED if pd.isna(row["acceptable"]) else ACCEPTABLE if row["acceptable"] else VIOLATING


def broken(row: Row) -> list[str]:
    """The names of its violations. A stored row has only their texts, which begin with them."""
    known = [SYNCHRONISM_LOST, BLACKOUT, *(name for each in registered() for name in each.violations)]
    known.sort(key=len, reverse=True)  # one name may begin with another
    names = (next(filter(text.startswith, known), "") for text in row["violations"].split("; "))
    return list(dict.fromkeys(filter(None, names)))


def summary(rows: Sequence[Row]) -> str:
    count = Counter(map(standing, rows))
    text = f"In all: {count[UNSTABLE]} unstable, {count[FAILED]} failed, "
    text += f"{sum(row['verdict'] == STABLE for row in rows)} stable."
    stable = [f"{count[each]} {each}" for each in (VIOLATING, UNJUDGED, ACCEPTABLE) if count[each]]
    return f"{text} Of the stable: {', '.join(stable)}." if stable else text
