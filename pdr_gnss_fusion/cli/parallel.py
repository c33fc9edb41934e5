"""Running independent tasks in several processes."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from typing import TypeVar

from pdr_gnss_fusion.errors import InputError

_Result = TypeVar("_Result")


@contextmanager
def outcomes(
    tasks: Mapping[str, Callable[[], _Result]], jobs: int
) -> Iterator[Iterator[tuple[str, _Result | InputError]]]:
    """Yield an iterator over each task's name and its result or InputError, as they finish."""
    if min(jobs, len(tasks)) <= 1:
        yield ((name, _outcome(task)) for name, task in tasks.items())
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), initializer=_leave_signals_to_parent)
    try:
        names = {pool.submit(task): name for name, task in tasks.items()}
        yield ((names.pop(done), _outcome(done.result)) for done in as_completed(names))
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()  # they write nothing, so nothing is left half done
        raise
    finally:
        pool.shutdown()


def _outcome(task: Callable[[], _Result]) -> _Result | InputError:
    try:
        return task()
    except InputError as error:
        return error
    except (BrokenExecutor, MemoryError):
        return InputError("its process was ended, perhaps for lack of memory; try fewer --jobs")


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
