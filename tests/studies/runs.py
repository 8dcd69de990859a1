"""Contingencies without a list."""

import functools

import andes

from raptor_andes.adapter.episodes.case_files import read_case
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.studies.contingencies import Contingency, finders
from raptor_andes.studies.criteria.limits import criteria_for
from raptor_andes.studies.events import kinds
from raptor_andes.studies.running.assessment import Plan, assess
from raptor_andes.studies.running.preparation import Ending

KUNDUR, WECC = andes.get_case("kundur/kundur_full.xlsx"), andes.get_case("wecc/wecc_full.xlsx")


@functools.cache
def loaded(case, *options):
    return Episodes(read_case(case, (), None, options))


def contingency(episodes, *steps):
    """A step is its kind, its device and the rest of that kind's fields."""
    found, named = finders(episodes), {kind.kind: kind for kind in kinds()}
    whole = Contingency("", tuple(named[kind](found[kind](device), *rest) for kind, device, *rest in steps))
    whole.check(None)
    return whole


def assessed(episodes, *steps, tf=None, criteria=None):
    ending = Ending(1.0, False) if tf is None else Ending(tf, True)
    plan = Plan(ending, criteria_for(episodes.grid, criteria), 0.9)
    return assess(episodes, contingency(episodes, *steps), plan)


def row_of(*arguments, **options):
    return assessed(*arguments, **options).row
