"""Work that is now and then long, done so that it does not hold up the other nodes of a process."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

_Item = TypeVar("_Item")

_BRIEF = 0.005  # s for which a result is awaited in each round
_LONGEST = 0.3  # s, after which it is awaited to its end, so that a fast replay cannot outrun it


class BackgroundJob(Generic[_Item]):
    """Runs one job at a time on a thread. Until it is idle, nothing else may touch its data."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._job: Future[list[_Item]] | None = None
        self._began = 0.0

    @property
    def idle(self) -> bool:
        """Whether the last job's result has been taken."""
        return self._job is None

    def start(self, job: Callable[[], list[_Item]]) -> None:
        """Begin a job, when idle."""
        self._job, self._began = self._thread.submit(job), time.monotonic()

    def take(self, *, block: bool = False) -> list[_Item]:
        """Return the job's result, or nothing while it runs. If `block`, wait for it."""
        if (job := self._job) is None:
            return []
        block |= time.monotonic() > self._began + _LONGEST
        if not wait([job], None if block else _BRIEF).done:
            return []
        self._job = None
        return job.result()
