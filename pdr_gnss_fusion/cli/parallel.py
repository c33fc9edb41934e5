"""Running independent tasks in several processes.

Each task has a process and a pipe of its own. A pool shares one pipe among its workers, and waits
for ever on it if one of them is ended while it writes a result.
"""

from __future__ import annotations

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from pdr_gnss_fusion.base.errors import InputError, in_words
from pdr_gnss_fusion.cli.console import ENDING_SIGNALS

_Result = TypeVar("_Result")
_ENDED = "its process was ended, perhaps for lack of memory; try fewer --jobs"
_INTERRUPTS = {signal.SIGINT, *ENDING_SIGNALS}


@contextmanager
def outcomes(
    tasks: Mapping[str, Callable[[], _Result]], jobs: int
) -> Iterator[Iterator[tuple[str, _Result | InputError]]]:
    """Yield an iterator over each task's name and its result or InputError, as they finish."""
    if min(jobs, len(tasks)) <= 1:
        yield ((name, _outcome(task)) for name, task in tasks.items())
        return
    with closing(_side_by_side(tasks, jobs)) as results:
        yield results


def _side_by_side(
    tasks: Mapping[str, Callable[[], _Result]], jobs: int
) -> Generator[tuple[str, _Result | InputError], None, None]:
    waiting = deque(tasks.items())
    running: dict[Any, tuple[str, multiprocessing.Process]] = {}  # by the pipe's end
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                name, task = waiting.popleft()
                ours, theirs = multiprocessing.Pipe(duplex=False)
                worker = multiprocessing.Process(target=_work, args=(task, theirs), daemon=True)
                with theirs, _interrupts_held():
                    worker.start()
                    running[ours] = name, worker
            ready: Any = wait(list(running))[0]
            try:
                outcome = ready.recv()
            except (EOFError, OSError):
                outcome = InputError(_ENDED)
            name, worker = running.pop(ready)
            ready.close()
            worker.join()
            yield name, outcome
    finally:
        for _, worker in running.values():
            worker.kill()  # they write nothing, so nothing is left half done
            worker.join()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker inherits the mask, so none reaches it before it has set its own handlers."""
    _hold(True)
    try:
        yield
    finally:
        _hold(False)


def _hold(held: bool) -> None:
    if hasattr(signal, "pthread_sigmask"):  # not on Windows
        signal.pthread_sigmask(signal.SIG_BLOCK if held else signal.SIG_UNBLOCK, _INTERRUPTS)


def _work(task: Callable[[], object], pipe: Connection) -> None:
    for number in _INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)  # what a terminal sends is the parent's to answer
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _hold(False)
    pipe.send(_outcome(task))


def _outcome(task: Callable[[], _Result]) -> _Result | InputError:
    try:
        return task()
    except InputError as error:
        return error
    except OSError as error:
        return InputError(in_words(error))
    except MemoryError:
        return InputError(_ENDED)
