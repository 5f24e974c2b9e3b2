"""The tasks that run on workers. They write their own blocks and return only marks."""

from __future__ import annotations

import pickle
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from distributed import WorkerPlugin, get_worker

from ...cluster import limit_threads
from ..boxes import Shape
from ..cube.layout import Layout
from ..cube.marks import Marks
from ..errors import RunError
from ..storage.location import Location
from .block import Block, Known
from .caller import Caller, Calls
from .isolation import IsolatedCaller
from .job import Job
from .probe import Findings, probe

# Unpacking changes sys.modules, which all the workers of one process share.
_UNPACKING = threading.Lock()


class JobPlugin(WorkerPlugin):
    """Carries the job to every worker, late joiners too. It is unpacked by the first task."""

    def __init__(self, name: str, job: Job) -> None:
        self.name = name
        self._payload = job.to_bytes()

    def setup(self, worker: Any) -> None:
        self._memory_limit = worker.memory_manager.memory_limit
        self._job: Job | None = None
        self._limited: set[int] = set()
        self._calls: dict[tuple[bool, int], Caller | IsolatedCaller] = {}

    def teardown(self, worker: Any) -> None:
        for calls in self._calls.values():
            if isinstance(calls, IsolatedCaller):
                calls.close()

    def unpack(self, isolated: bool) -> tuple[Calls, Job]:
        key = (isolated, threading.get_ident() if isolated else 0)
        with _UNPACKING:
            try:
                self._job = self._job or pickle.loads(self._payload)
                if not isolated and key not in self._calls:
                    self._calls[key] = Caller(self._job)
            except (Exception, SystemExit) as error:
                raise RunError(
                    f"The model cannot be loaded on a worker ({type(error).__name__}: {error}). "
                    "Install there what it needs, and run again."
                ) from None
        if threading.get_ident() not in self._limited:
            limit_threads()
            self._limited.add(threading.get_ident())
        if key not in self._calls:
            self._calls[key] = IsolatedCaller(self._payload, self._memory_limit)
        return self._calls[key], self._job


@dataclass(frozen=True)
class Target:
    """Where a run writes, for as long as its `lease` is there."""

    location: Location
    lease: str
    layout: Layout
    call_points: int

    def require_lease(self) -> None:
        if not self.location.exists(self.lease):
            raise RunError(
                f"{self.location} was removed, or taken over by another run, while this one was "
                "writing to it. Run the study again."
            )


class BlockState(NamedTuple):
    """A block's entry in the ledger. A task is given one, and reports the next."""

    position: Shape
    marks: Marks
    digest: int


@dataclass
class Report:
    states: list[BlockState] = field(default_factory=list)
    tracebacks: dict[str, str] = field(default_factory=dict)
    seconds: float = 0.0


def _unpack(plugin: str, isolated: bool) -> tuple[Calls, Job]:
    carrier = get_worker().plugins[plugin]
    assert isinstance(carrier, JobPlugin)
    return carrier.unpack(isolated)


def probe_model(plugin: str, isolated: bool) -> Findings:
    return probe(*_unpack(plugin, isolated))


def compute_blocks(
    plugin: str,
    isolated: bool,
    target: Target,
    work: Sequence[tuple[BlockState, Sequence[Known]]],
    seconds: float,
) -> Report:
    """Saves what it has and returns after about `seconds`, even in the middle of a block."""
    calls, job = _unpack(plugin, isolated)
    report, start = Report(), time.monotonic()
    for state, known in work:
        block = Block(target.layout, state.position)
        block.load(target.location, state.marks, state.digest)
        for points in known:
            block.adopt(points)
        block.compute(calls, job, target.call_points, start + seconds)
        marks, digest = block.seal()
        objects = list(block.objects(target.location))
        _require_right_to_write(target)
        for key, data in objects:
            target.location.put(key, data)
        report.states.append(BlockState(state.position, marks, digest))
        report.tracebacks |= block.tracebacks
        report.seconds = time.monotonic() - start
        if report.seconds > seconds:
            break
    return report


def _require_right_to_write(target: Target) -> None:
    """A task that was given up, or that outlived its driver, could undo newer work."""
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    if task is None or task.state == "cancelled":
        raise RunError("The task was cancelled.")
    target.require_lease()
