"""Spreads the jobs of a study over local processes, or over a Dask cluster."""

import contextlib
import functools
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any

from tqdm import tqdm

from raptor_andes import __version__
from raptor_andes.adapter.episodes.case_files import Case
from raptor_andes.adapter.episodes.disturbances import Episodes
from raptor_andes.adapter.errors import Refused
from raptor_andes.studies.running.interrupts import ctrl_c_deferred

Job = Callable[[Episodes, Any], Any]
Results = Generator[tuple[Any, Any], None, None]  # each item with its result, as they finish


@dataclass(frozen=True)
class Crash:
    """Stands for the result of a job that raised, or that kept ending its process."""

    reason: str


_DIED = Crash("The worker's process died each time that it ran this.")
_lock = threading.Lock()  # a Dask worker has threads, and they share its one System
_loaded: list[Episodes] = []


class _Bar(tqdm):
    monitor_interval = 0  # its thread would rule out `fork`


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (workers < 1 or workers != int(workers)):
        raise Refused(f"The number of workers is {workers}, but must be a whole number from 1 up.")
    if workers is not None and scheduler is not None:
        raise Refused("Give a number of local workers or a scheduler, but not both.")


def run_all(
    episodes: Episodes,
    job: Job,
    items: Sequence[Any],
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Results:
    """Ctrl-C waits while the caller has a result in hand, and is raised after all that have finished."""
    if not items:
        return
    count = min(int(workers or _cores()), len(items))
    if scheduler is not None:
        results = _on_cluster(episodes.case, job, items, scheduler)
    elif count == 1:
        results = _in_this_process(episodes.case, job, items)
    else:
        results = _on_processes(episodes.case, job, items, count)
    _loaded[:] = [episodes]
    try:
        with contextlib.closing(results):
            yield from _Bar(results, total=len(items), disable=not progress, leave=False, unit="run")
    finally:
        _loaded.clear()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(case: Case, job: Job, item: Any) -> Any:
    with _lock:
        if not _loaded or _loaded[0].case != case:
            _loaded[:] = [Episodes(case)]
            _loaded[0].warm_up()
        try:
            return job(_loaded[0], item)
        except Exception as error:  # such as one in a user's model: the other jobs must still run
            _loaded.clear()  # its state is unknown
            return Crash(f"{type(error).__name__}: {error}")


def _in_this_process(case: Case, job: Job, items: Sequence[Any]) -> Results:
    for item in items:
        result = _work(case, job, item)
        with ctrl_c_deferred():
            yield item, result


# Local processes

_case_of_process: list[Case] = []


def _on_processes(case: Case, job: Job, items: Sequence[Any], count: int) -> Results:
    waiting = deque(items)
    while waiting:
        suspects = yield from _until_a_death(case, job, waiting, count)
        for item in suspects:  # alone, to tell the job that ends its process from those beside it
            if (yield from _until_a_death(case, job, deque([item]), 1)):
                with ctrl_c_deferred():
                    yield item, _DIED


def _until_a_death(
    case: Case, job: Job, waiting: deque, count: int
) -> Generator[tuple[Any, Any], None, list]:
    """Returns the items that were under way when a process died."""
    running: dict[Future, Any] = {}
    with _pool(case, count) as pool, contextlib.suppress(BrokenProcessPool):
        try:
            while waiting or running:
                while waiting and len(running) < 2 * count:
                    with ctrl_c_deferred():
                        future = pool.submit(_work_in_process, job, waiting[0])
                        running[future] = waiting.popleft()
                yield from _next_finished(running)
        except KeyboardInterrupt:
            with contextlib.suppress(BrokenProcessPool):
                while running:  # the pool waits for these in any case
                    yield from _next_finished(running)
            raise
    return list(running.values())


def _next_finished(running: dict[Future, Any]) -> Results:
    finished = wait(running, return_when=FIRST_COMPLETED).done
    with ctrl_c_deferred():
        for future in finished:
            result = future.result()
            yield running.pop(future), result


@contextlib.contextmanager
def _pool(case: Case, count: int) -> Iterator[ProcessPoolExecutor]:
    # A fork inherits the loaded and traced case, which saves seconds. It is safe only without other threads.
    forks = sys.platform == "linux" and threading.active_count() == 1 and "jax" not in sys.modules
    context = multiprocessing.get_context("fork" if forks else "spawn")
    pool = ProcessPoolExecutor(count, context, _start_process, (case,))
    try:
        try:
            pool.submit(int).result()
        except BrokenProcessPool as error:
            raise Refused(
                "Worker processes cannot start. In a script, put the call under "
                '`if __name__ == "__main__":`, or pass workers=1.'
            ) from error
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_process(case: Case) -> None:
    _case_of_process[:] = [case]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _work_in_process(job: Job, item: Any) -> Any:
    return _work(_case_of_process[0], job, item)


# Dask


def _on_cluster(case: Case, job: Job, items: Sequence[Any], address: str) -> Results:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise Refused("A scheduler needs Dask. In the clone, run: pip install '.[dask]'") from error
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Refused(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        # As a task and not as scattered data, the case is made again if the worker that held it dies.
        shipped = client.submit(functools.partial(_unchanged, case), pure=False)
        work = functools.partial(_work_on_cluster, __version__, job)
        futures = client.map(work, [shipped] * len(items), list(items), pure=False)
        owners = dict(zip(futures, items, strict=True))
        try:
            for future in as_completed(futures, loop=client.loop):
                if future.cancelled():
                    raise Refused(f"The scheduler at {address} was lost, or it cancelled the study.")
                try:
                    result = future.result()
                except KilledWorker:
                    result = _DIED
                with ctrl_c_deferred():
                    yield owners.pop(future), result
        except KeyboardInterrupt:
            finished = [future for future in owners if future.status == "finished"]
            results = client.gather(finished)
            with ctrl_c_deferred():
                yield from zip(map(owners.get, finished), results, strict=True)
            raise


def _unchanged(case: Case) -> Case:
    return case


def _work_on_cluster(release: str, job: Job, case: Case, item: Any) -> Any:
    if release != __version__:
        raise Refused(
            f"A worker has raptor-andes {__version__}, and this machine {release}. They must match."
        )
    return _work(case, job, item)
