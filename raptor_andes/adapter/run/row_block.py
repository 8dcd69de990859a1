"""The memory for a run's rows.

The first write to each page costs more than the rows themselves: up to a quarter of a large grid's run. So
another core touches the pages while this one integrates.
"""

import itertools
import mmap
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from raptor_andes.simd.arrays import Floats

_WORTH_A_THREAD = 2**23  # bytes
_SHARES = (0.02, 0.1, 0.25, 0.5, 1.0)  # few parts, since each makes the threads pass Python's lock


class RowBlock:
    def __init__(self, count: int, width: int) -> None:
        self.rows = np.empty((count, width))
        self._parts: deque[tuple[int, Future]] = deque()
        if self.rows.nbytes >= _WORTH_A_THREAD:
            helper = ThreadPoolExecutor(1)
            for first, end in itertools.pairwise(int(share * count) for share in _SHARES):
                self._parts.append((first, helper.submit(_touch, self.rows[first:end])))
            helper.shutdown(wait=False)

    def claim(self, end: int) -> None:
        """Must come before any write to the rows up to `end`."""
        while self._parts and self._parts[0][0] < end:
            touching = self._parts.popleft()[1]
            if not touching.cancel():
                touching.result()

    def close(self) -> None:
        while self._parts:
            self._parts.pop()[1].cancel()


def _touch(rows: Floats) -> None:
    rows.reshape(-1)[:: mmap.PAGESIZE // rows.itemsize] = 0.0
