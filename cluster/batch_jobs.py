"""Keeps the right number of batch jobs alive, which dask-jobqueue does not do by itself."""

from __future__ import annotations

import asyncio
import itertools
import math
import queue
import re
import shlex
import signal
import sys
import threading
import time
from collections.abc import Collection
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .background import in_background, succeeds_within
from .batch_systems import BatchSystem, State, run
from .errors import ClusterError
from .pool import Pool

if TYPE_CHECKING:
    from distributed import Client

    from .profile import Profile

_ROUND_SECONDS = 0.5
_SUBMITS_A_ROUND = 20
# The queue is asked only while a job has no worker, and ever less often while that lasts.
_SHORTEST_POLL, _LONGEST_POLL = 1.0, 30.0
_MISSED_LISTINGS = 2  # a job that has just been submitted may not be listed yet
_SILENCE_SECONDS = 90.0  # after which a job whose workers have gone is given up, listed or not
_LONGEST_PAUSE = 60.0
_MOST_REFUSALS = 8
_SPARE_FAILURES = 2
_LEAVING_SECONDS = 2.5
_IDS_A_COMMAND = 200
_LOG_LINES = 12


@dataclass
class Job:
    name: str
    submitted: Any  # dask-jobqueue's Job
    state: State = State.QUEUED
    workers: list[Any] = field(default_factory=list)  # the scheduler's WorkerStates
    last_seen: float | None = None
    missed_listings: int = 0

    @property
    def id(self) -> str:
        return str(self.submitted.job_id)

    @property
    def is_lost(self) -> bool:
        silent = self.last_seen is not None and time.monotonic() - self.last_seen > _SILENCE_SECONDS
        ended = self.state is State.ENDING or self.missed_listings >= _MISSED_LISTINGS
        return not self.workers and (ended or silent)


class QueuePool(Pool):
    """A thread of its own talks to the queue: that can be slow, and must not be cut short."""

    replaces = True

    def __init__(self, client: Client, profile: Profile, system: BatchSystem | None, logs: Path):
        super().__init__(client)
        self._cluster: Any = client.cluster
        self._profile, self._system, self._logs = profile, system, logs
        self._sample = self._new_job("sample")
        self._names = (f"satsweep-{number}" for number in itertools.count())
        self._jobs: list[Job] = []
        self._cancelled: set[str] = set()
        self._tasks_left = 0
        self._failures = 0  # jobs in a row that ended before a worker of theirs connected
        self._refusals = 0  # submissions in a row that failed
        self._has_submitted = False
        self._next_submit = self._next_poll = 0.0
        self._poll_seconds = _SHORTEST_POLL
        self._fault: Exception | None = None
        self._listing: Future[dict[str, State] | None] | None = None
        self._unfit: queue.SimpleQueue[Collection[str]] = queue.SimpleQueue()
        self._replaced: set[str] = set()
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="satsweep-jobs")

    def start(self) -> None:
        self._keeper.start()

    def close(self) -> None:
        self._closing.set()
        if self._keeper.ident is not None:
            self._keeper.join()

    def tend(self, tasks_left: int) -> str | None:
        self._tasks_left = tasks_left
        if self._fault:
            raise self._fault
        waiting = [job for job in self._jobs if not job.workers]
        if queued := sum(job.state is State.QUEUED for job in waiting):
            return f"waiting in the queue ({_count(queued)})"
        if waiting:
            return f"waiting for workers to start ({_count(len(waiting))})"
        if self._refusals:
            return "waiting for the queue to accept more jobs"
        return None if self.threads() else "waiting in the queue"

    def replace(self, addresses: Collection[str]) -> None:
        self._unfit.put(set(addresses))

    def _keep(self) -> None:
        if sys.platform != "win32":
            # The commands that submit inherit this mask, so no job is queued without our knowing.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            while not self._closing.is_set() and threading.main_thread().is_alive():
                self._find_workers()
                self._replace_unfit()
                self._poll_queue()
                self._drop_lost_jobs()
                self._resize()
                self._closing.wait(_ROUND_SECONDS)
        except Exception as error:
            self._fault = error
        finally:
            self._cancel(self._jobs)
            succeeds_within(_LEAVING_SECONDS, self._wait_until_gone)

    def _find_workers(self) -> None:
        by_job: dict[str, list[Any]] = {}
        for worker in list(self._cluster.scheduler.workers.values()):
            # Several workers of one job are NAME-0, NAME-1 and so on.
            by_job.setdefault("-".join(str(worker.name).split("-")[:2]), []).append(worker)
        for job in self._jobs:
            job.workers = by_job.get(job.name, [])
            if job.workers:
                if job.last_seen is None:
                    self._failures = 0
                job.state, job.last_seen, job.missed_listings = State.RUNNING, time.monotonic(), 0

    def _replace_unfit(self) -> None:
        while not self._unfit.empty():
            unfit = set(self._unfit.get())
            self._replaced |= unfit
            for job in self._jobs:
                addresses = {worker.address for worker in job.workers}
                if addresses & unfit and addresses <= self._replaced:
                    self._drop(addresses)
                    self._cancel([job])
                elif addresses & unfit:
                    self._restart(addresses & unfit)

    def _poll_queue(self) -> None:
        waiting = [job for job in self._jobs if not job.workers]
        if not waiting or any(job.state is not State.QUEUED for job in waiting):
            self._poll_seconds = _SHORTEST_POLL
        if not (waiting and self._system) or time.monotonic() < self._next_poll:
            return
        self._listing = self._listing or in_background(self._system.states)
        if not wait([self._listing], _ROUND_SECONDS).done:
            return
        states, self._listing = self._listing.result(), None
        self._next_poll = time.monotonic() + self._poll_seconds
        self._poll_seconds = min(1.3 * self._poll_seconds, _LONGEST_POLL)
        if states is None:
            return
        for job in waiting:
            job.missed_listings = 0 if job.id in states else job.missed_listings + 1
            job.state = states.get(job.id, State.RUNNING)
            if job.state is State.QUEUED:  # perhaps once more, after pre-emption
                job.last_seen = None

    def _drop_lost_jobs(self) -> None:
        lost = [job for job in self._jobs if job.is_lost]
        self._cancel(lost)
        failed = [job for job in lost if job.last_seen is None]
        self._failures += len(failed)
        if not failed or self._failures < self._jobs_wanted() + _SPARE_FAILURES:
            return
        if not any(job.workers for job in self._jobs):
            raise ClusterError(
                f"{_count(self._failures)} in a row ended before a worker connected. Check the "
                "job script that `satsweep plan` shows, and that compute nodes can reach "
                f"{self._cluster.scheduler_address}.\n{self._log_of(failed[-1])}"
            )
        self._next_submit = time.monotonic() + _LONGEST_PAUSE

    def _jobs_wanted(self) -> int:
        threads = max(self._sample.worker_process_threads, 1)
        workers = self._profile.workers_for(self._tasks_left, threads) or 0
        return math.ceil(workers / int(self._sample.worker_processes))

    def _resize(self) -> None:
        short = self._jobs_wanted() - len(self._jobs)
        for _ in range(min(short, _SUBMITS_A_ROUND)):
            if not self._closing.is_set() and time.monotonic() >= self._next_submit:
                self._submit()
        if short < 0:
            idle = [job for job in self._jobs if not any(w.processing for w in job.workers)]
            spare = sorted(idle, key=lambda job: len(job.workers))[:-short]
            if addresses := [worker.address for job in spare for worker in job.workers]:
                wait([self._ask("retire_workers", workers=addresses)], _ROUND_SECONDS)
            self._cancel(spare)

    def _new_job(self, name: str) -> Any:
        spec, scheduler = self._cluster.new_spec, self._cluster.scheduler
        address = getattr(scheduler, "contact_address", None) or scheduler.address
        return spec["cls"](address, **spec["options"] | {"name": name})

    def _submit(self) -> None:
        name = next(self._names)
        submitted = self._new_job(name)
        try:
            asyncio.run(submitted.start())
        except (RuntimeError, OSError, ValueError) as error:
            # Sites cap the jobs that one user may queue, and controllers have bad minutes.
            self._refusals += 1
            self._next_submit = time.monotonic() + min(2**self._refusals, _LONGEST_PAUSE)
            if not self._has_submitted or (not self._jobs and self._refusals > _MOST_REFUSALS):
                said = str(error).rpartition("stderr:\n")[2].strip() or str(error).strip()
                raise ClusterError(
                    f"The queue refused the job: {said}\nCheck the profile's [options] against "
                    "the job script that `satsweep plan` shows."
                ) from None
            return
        self._jobs = [*self._jobs, Job(name, submitted)]
        self._has_submitted, self._refusals = True, 0

    def _cancel(self, jobs: Collection[Job]) -> None:
        ids = [job.id for job in jobs]
        if self._system:
            command = shlex.split(self._sample.cancel_command)
            for start in range(0, len(ids), _IDS_A_COMMAND):
                run([*command, *ids[start : start + _IDS_A_COMMAND]])
        else:
            for job in jobs:
                asyncio.run(job.submitted.close())
        self._cancelled.update(ids)
        self._jobs = [job for job in self._jobs if job.id not in self._cancelled]

    def _wait_until_gone(self) -> None:
        deadline = time.monotonic() + _LEAVING_SECONDS
        while self._system and self._cancelled and time.monotonic() < deadline:
            states = self._system.states()
            if states is not None and not self._cancelled & states.keys():
                return
            time.sleep(_ROUND_SECONDS)

    def _log_of(self, job: Job) -> str:
        ours = re.compile(rf"(?<!\d){re.escape(job.id)}(?!\d)")
        files = sorted(path for path in self._logs.glob("*") if ours.search(path.name))
        lines = [line for path in files for line in path.read_text(errors="replace").splitlines()]
        if not lines:
            return f"Job {job.id} left no log in {self._logs}. Do compute nodes see that folder?"
        return "\n  ".join([f"The log of job {job.id} ends:", *lines[-_LOG_LINES:]])


def _count(jobs: int) -> str:
    return "1 job" if jobs == 1 else f"{jobs} jobs"
