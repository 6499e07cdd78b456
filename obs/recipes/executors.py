"""Where work is done: here, in processes of this computer, or on a Dask cluster."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeVar
from uuid import uuid4

from obs.errors import ObsError, UsageError
from obs.recipes.jobs import Outcome

if TYPE_CHECKING:
    from concurrent.futures import Future, ProcessPoolExecutor

    from distributed import Client

T = TypeVar("T")

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_CONNECT_SECONDS = 10
_MOST_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more


class Executor(Protocol):
    """Does pieces of work in any order."""

    def run(self, work: Callable[[T], Outcome], items: Sequence[T]) -> Iterator[tuple[T, Outcome]]:
        """Each item with its outcome, as they finish."""

    def close(self) -> None:
        """Release the workers."""


def usable_cores() -> int:
    """How many processes can run at once."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    """Set up a worker process to leave signals to the main process, and to exit when that does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        from multiprocessing import parent_process

        if parent := parent_process():  # on Windows, getppid() outlives the parent
            parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Processes:
    """A pool on this computer. Work that crashes its process fails alone."""

    def __init__(self, count: int) -> None:
        self.count = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count
        self._pool: ProcessPoolExecutor | None = None

    def run(self, work: Callable[[T], Outcome], items: Sequence[T]) -> Iterator[tuple[T, Outcome]]:
        """Each item with its outcome, as they finish."""
        waiting = deque(items)
        while waiting:
            for suspect in (yield from self._until_a_crash(work, waiting, self.count)):
                if (yield from self._until_a_crash(work, deque([suspect]), 1)):
                    yield suspect, Outcome(error="its process crashed or was killed; is memory short?")

    def _until_a_crash(
        self, work: Callable[[T], Outcome], waiting: deque[T], width: int
    ) -> Generator[tuple[T, Outcome], None, list[T]]:
        """Returns the items that were under way when a process died."""
        import multiprocessing
        from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait

        if self._pool is None:
            context = multiprocessing.get_context(START_METHOD)
            self._pool = ProcessPoolExecutor(self.count, context, _start_worker)
        running: dict[Future[Outcome], T] = {}
        try:
            while waiting or running:
                while waiting and len(running) < width + (
                    width > 1
                ):  # one in reserve, so that no worker idles
                    running[self._pool.submit(work, waiting[0])] = waiting[0]
                    waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    outcome = future.result()
                    yield running.pop(future), outcome
        except BrokenExecutor:
            self.close()
        return list(running.values())

    def close(self) -> None:
        """End the workers, even in the middle of a job. This is safe because unfinished files have hidden names."""
        if self._pool:
            import multiprocessing

            self._pool.shutdown(wait=False, cancel_futures=True)
            for worker in multiprocessing.active_children():
                worker.terminate()
                worker.join()
            self._pool = None


class Cluster:
    """A Dask scheduler whose workers see the same files and have the same obs. It redoes the work of a lost one."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._client: Client | None = None

    def run(self, work: Callable[[T], Outcome], items: Sequence[T]) -> Iterator[tuple[T, Outcome]]:
        """Each item with its outcome, as they finish."""
        if not items:
            return
        try:
            import distributed
        except ImportError:
            raise UsageError("--cluster needs Dask: pip install 'obs-toolchain[dask]'") from None
        try:
            self._client = self._client or distributed.Client(self.address, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise ObsError(f"--cluster: no Dask scheduler answers at {self.address} ({error})") from None
        # Wrapped, or Dask would search each item for futures and rebuild it. Not pure: work writes files.
        futures = {
            self._client.submit(partial(work, item), key=f"obs-{uuid4().hex}", pure=False): item
            for item in items
        }
        for future in distributed.as_completed(list(futures)):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(error=f"lost on the cluster ({type(error).__name__}: {error})")
            future.release()  # or the loss of its worker would have it done again
            yield futures.pop(future), outcome

    def close(self) -> None:
        """Disconnect; the cluster goes on."""
        if self._client:
            self._client.close()
