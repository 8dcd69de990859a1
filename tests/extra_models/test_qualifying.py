"""The paper's three error limits, as the IEEE table applies them."""

from benchmarks.ieee.contenders import LIMITS, Case


def test_raptor_through_andes_qualifies_within_the_papers_intervals():
    case = Case(9)

    def missed_limits(**setting):
        run = case.prepare_raptor(setting)()
        assert run.failure is None
        assert run.steps <= 28
        errors = case.score(run.output)
        return [name for name, limit in LIMITS.items() if not errors[name] <= limit]

    assert missed_limits(reltol=1e-4) == []
    assert missed_limits(reltol=1e-4, raptor_refine=0) == ["current balance"]
