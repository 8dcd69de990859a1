"""Copies stretches of values into output rows."""

from raptor_andes.simd.arrays import LANES, Floats, Indices
from raptor_andes.simd.compilation import kernel
from raptor_andes.simd.lanes import is_clean, item, load, multiply_add, splat, store


@kernel
def copy_runs(values: Floats, runs: Indices, rows: Floats, first: int, checked: int) -> bool:
    """Says if the runs that start in a column before `checked` are finite."""
    poison, scalar_poison = splat(0.0), 0.0
    for row in range(len(values)):
        for run in range(len(runs)):
            source, count = row * values.shape[1] + runs[run, 0], runs[run, 2]
            target, whole = row * rows.shape[1] + first + runs[run, 1], count - count % LANES
            checking = runs[run, 1] < checked
            for k in range(0, whole, LANES):
                vector = load(values, source + k)
                store(rows, target + k, vector)
                if checking:
                    poison = multiply_add(vector, 0.0, poison)
            for k in range(whole, count):
                store(rows, target + k, item(values, source + k))
                if checking and runs[run, 1] + k < checked:
                    scalar_poison += item(values, source + k) * 0.0
    return scalar_poison == 0.0 and is_clean(poison)
