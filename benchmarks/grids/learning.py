"""Steps per second of ANDES's reinforcement-learning environment, under trapezoid and under RAPTOR.

`python -m benchmarks.grids.learning` rewrites the table in docs/guides/reinforcement-learning.md.
"""

import argparse
import time

import andes
import numpy as np
from andes.rl import AndesEnv

from benchmarks import pages
from benchmarks.machine import hardware

CASES = {
    "IEEE 14": "ieee14/ieee14_esst3a.xlsx",
    "IEEE 39": "ieee39/ieee39_full.xlsx",
    "WECC": "wecc/wecc_full.xlsx",
}
STEPS, LARGEST_ACTION, EPISODES = 40, 0.01, 3
# Exact in binary. At 0.1 s and 1/30 s, rounding leaves trapezoid a last step of no length, and it stops.
STEP, SOLVER_STEP = 1 / 8, 1 / 32


def environment(case: str, **config: object) -> AndesEnv:
    return AndesEnv(
        andes.get_case(case),
        obs=[("GENROU", "omega")],
        acts=[("SynGen", "paux")],
        reward_fn=lambda obs, action, env: 0.0,
        dt=STEP,
        tf=STEP * STEPS,
        tds_config={"tstep": SOLVER_STEP, **config},
    )


def episode(env: AndesEnv) -> tuple[float, np.ndarray]:
    """Its time with the reset, and the speeds after each step. Every episode has the same random actions."""
    actions = LARGEST_ACTION * np.random.default_rng(0).uniform(-1, 1, (STEPS, *env.action_space.shape))
    began, speeds = time.perf_counter(), []
    env.reset()
    for action in actions:
        if not env.step(action)[-1]["success"]:
            raise RuntimeError(f"{env.ss.TDS.config.method} stopped: {env.ss.TDS.err_msg}")
        speeds.append(env.ss.GENROU.omega.v.copy())  # the observations are rounded to float32
    return time.perf_counter() - began, np.array(speeds)


def measure(case: str) -> list[str]:
    _, reference = episode(environment(case, method="raptor", reltol=1e-8, abstol=1e-11))
    rates, errors = [], []
    for method in "trapezoid", "raptor":
        env = environment(case, method=method)
        seconds, speeds = zip(*(episode(env) for _ in range(EPISODES)), strict=True)
        rates.append(STEPS / min(seconds))
        errors.append(f"{np.abs(speeds[0] - reference).max():.0e}")
    return [*(f"{rate:.0f}" for rate in rates), f"{rates[1] / rates[0]:.1f}×", *errors]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    andes.config_logger(50)
    header = [
        "Grid",
        "Environment steps per second, trapezoid",
        "Environment steps per second, RAPTOR",
        "Speed-up",
        "Error in machine speed, trapezoid (pu)",
        "Error in machine speed, RAPTOR (pu)",
    ]
    table = pages.table(header, [[name, *measure(case)] for name, case in CASES.items()])
    print(table)
    page = pages.DOCS / "guides" / "reinforcement-learning.md"
    pages.rewrite(page, {"learning": f"{table}\n\nMeasured on {hardware()}."})


if __name__ == "__main__":
    main()
