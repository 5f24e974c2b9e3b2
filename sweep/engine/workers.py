"""The driver's line to the workers: gives them the job, sends tasks and collects what ends."""

from __future__ import annotations

import asyncio
import operator
import queue
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from distributed import KilledWorker

from ...models.declaration.errors import InputError
from ..errors import RunError
from ..storage.location import Location
from .job import Job
from .preflight import Preflight
from .tasks import JobPlugin

if TYPE_CHECKING:
    from ...cluster import Pool

_TEND_SECONDS = 1.0
_SHORTEST_WAIT, _LONGEST_WAIT = 0.03, 0.25


class WorkerDied:
    """The outcome of a task whose worker was lost."""


class Workers:
    def __init__(self, pool: Pool, preflight: Preflight, job: Job) -> None:
        self.threads = 0
        self.note: str | None = None
        self._pool, self._preflight = pool, preflight
        self._plugin = JobPlugin(f"satsweep-{uuid.uuid4().hex}", job)
        self._has_job = False
        self._begun = self._tend_at = self._count_at = time.monotonic()
        self._lure: Any = None
        self._sent = 0
        self._unsent: list[tuple[str, Any, _Call]] = []
        self._running: dict[str, tuple[Any, Any]] = {}
        self._ended: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()

    def __len__(self) -> int:
        """How many tasks are under way."""
        return len(self._unsent) + len(self._running)

    def tend(self, tasks_left: int) -> None:
        """Look after the pool. Workers are checked when they join, before they get any work."""
        now = time.monotonic()
        if now >= self._tend_at:
            self.note, self._tend_at = self._pool.tend(tasks_left), now + _TEND_SECONDS
        if now < self._count_at:
            return
        # Often while workers are arriving, seldom once the run is under way.
        self._count_at = now + min((now - self._begun) / 20, _TEND_SECONDS)
        client, before, self.threads = self._pool.client, self.threads, self._pool.threads()
        if not self.threads:
            # A caller's adaptive cluster starts workers only when some task is waiting.
            self._lure = self._lure or client.submit(int, pure=False)
            return
        self._preflight.check()
        if not before:
            self.note = self._lure = None
        if not self._has_job:
            client.register_plugin(self._plugin, name=self._plugin.name)
            self._has_job = True

    def send(self, tag: Any, task: Callable[..., Any], *arguments: Any) -> None:
        """The task leaves with the others at the next `collect` that waits."""
        self._sent += 1
        key = f"{task.__name__}-{self._plugin.name[-32:]}{self._sent:08x}"
        # One opaque argument, or Dask would search every list and tuple for tasks of its own.
        self._unsent.append((key, tag, _Call(task, self._plugin.name, *arguments)))

    def _submit(self) -> None:
        # As one graph: a busy scheduler takes in only one at each turn of its loop.
        client: Any = self._pool.client
        keys, tags, calls = zip(*self._unsent, strict=True)
        self._unsent = []
        futures = client.map(operator.call, calls, key=list(keys))
        for key, tag, future in zip(keys, tags, futures, strict=True):
            self._running[key] = (tag, future)
            asyncio.run_coroutine_threadsafe(self._await(key, future), client.loop.asyncio_loop)

    def collect(self, wait: bool = True) -> Iterator[tuple[Any, Any]]:
        """The tag and the outcome of each task that has ended. A task's error ends the run."""
        if wait and self._unsent:
            self._submit()
        until_count = self._count_at - time.monotonic()
        timeout = min(max(until_count, _SHORTEST_WAIT), _LONGEST_WAIT) if wait else 0
        while True:
            try:
                key, outcome = self._ended.get(timeout=timeout)
            except queue.Empty:
                return
            tag, future = self._running.pop(key)
            future.release()
            timeout = 0
            if isinstance(outcome, KilledWorker):
                yield tag, WorkerDied()
            elif isinstance(outcome, RunError | InputError):
                raise outcome
            elif isinstance(outcome, BaseException):
                self._pool.threads()  # says so, if the scheduler is gone
                raise RunError(
                    f"A task failed ({type(outcome).__name__}: {outcome}). Finished work is kept: "
                    "run the same command to carry on."
                ) from outcome
            else:
                yield tag, outcome

    async def _await(self, key: str, future: Any) -> None:
        # On the client's own loop, so that a result whose worker has died cannot stall the driver.
        try:
            self._ended.put((key, await future))
        except BaseException as error:
            self._ended.put((key, error))

    def dismiss(self) -> None:
        """Leave the workers as they were found: they may be the caller's."""
        client = self._pool.client
        with suppress(Exception):
            if client.status == "running" and self._has_job:
                client.cancel([future for _, future in self._running.values()])
                client.unregister_worker_plugin(self._plugin.name)


class _Call:
    def __init__(self, task: Callable[..., Any], *arguments: Any) -> None:
        self._task, self._arguments = task, arguments

    def __call__(self) -> Any:
        return self._task(*self._arguments)


@contextmanager
def workers_of(pool: Pool, location: Location, lease: str, job: Job) -> Iterator[Workers]:
    workers = Workers(pool, Preflight(pool.client, location, lease), job)
    try:
        yield workers
    finally:
        workers.dismiss()
