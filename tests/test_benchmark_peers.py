from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from benchmarks import peers
from raptor_andes.standalone.models import emt_machine


def test_a_scipy_peer_crosses_events_and_counts_real_steps():
    (fault,) = emt_machine.scenarios()
    times, (setting,) = np.linspace(0, 0.1, 1001), peers.tolerances([8])
    one, two = (
        peers.scipy_contender("DOP853", scenarios, times, [setting]).prepare(setting)()
        for scenarios in ([fault], [fault, replace(fault, name="again")])
    )
    assert_allclose(two.output, [fault.exact(times)] * 2, rtol=0, atol=1e-6)
    assert 20 < one.steps < 200
    assert two.steps == 2 * one.steps
