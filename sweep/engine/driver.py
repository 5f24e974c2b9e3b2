"""Keeps a bounded window of tasks on the workers, and the ledger up to date."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..boxes import Shape
from ..cube.ledger import Ledger
from ..errors import RunError
from .block import Known
from .dispatch import Assignment, Dispatcher
from .isolation import CRASH
from .job import Job
from .probe import Findings
from .progress import Moment, Show
from .tasks import BlockState, Report, Target, compute_blocks, probe_model
from .workers import WorkerDied, Workers

# One task running and one waiting, so that no thread idles while the driver answers.
_TASKS_A_THREAD = 2
_SAVE_SECONDS = 0.5
_PROBE_TRIES = 4


def probe_on_a_worker(workers: Workers, points: int, show: Show) -> Findings:
    """Not in the driver, which a point could kill, and which may lack what the model needs."""
    tries = 0
    while tries < _PROBE_TRIES or len(workers):
        workers.tend(points)
        if workers.threads and not len(workers):
            workers.send(None, probe_model, tries > 0)
            tries += 1
        show(Moment(0, points, workers=workers.threads, note=workers.note or "timing the model"))
        for _, outcome in workers.collect():
            if isinstance(outcome, Findings):
                return outcome
    raise RunError(
        f"{_PROBE_TRIES} workers in a row were lost on the model's first points. "
        "Give the workers more memory or time, and try a point with `satsweep eval`."
    )


class Driver:
    def __init__(
        self,
        workers: Workers,
        job: Job,
        target: Target,
        ledger: Ledger,
        known: Sequence[Known] = (),
    ) -> None:
        self._workers, self._target, self._ledger, self._asked = workers, target, ledger, job.asked
        self._tally, pending = ledger.survey(job.asked)
        self._dispatcher = Dispatcher(pending, job.nesting.loops)
        self._known = _by_block(known, target.layout.block)
        self._unsaved, self._save_at = False, 0.0

    def run(self, show: Show) -> None:
        try:
            while len(self._dispatcher) or len(self._workers):
                self._workers.tend(len(self._dispatcher) + len(self._workers))
                self._fill_window()
                show(self._moment())
                self._collect(wait=True)
                if time.monotonic() >= self._save_at:
                    self._save()
        except BaseException:
            with suppress(RunError):
                self._collect(wait=False)
            with suppress(RunError):
                self._save()
            raise
        self._save()
        show(self._moment())
        if self._dispatcher.abandoned:
            raise RunError(
                f"{self._tally.pending:,} points are left pending, because every worker that was "
                "given them was lost. The rest is done. Run again with more memory or time."
            )

    def _moment(self) -> Moment:
        tally = self._tally
        settled = tally.done + tally.failed
        return Moment(
            settled, tally.points, tally.failed, self._workers.threads, self._workers.note
        )

    def _fill_window(self) -> None:
        workers, ledger = self._workers, self._ledger
        while len(self._dispatcher) and len(workers) < _TASKS_A_THREAD * workers.threads:
            assignment = self._dispatcher.take(workers.threads)
            work = [
                (
                    BlockState(block, ledger.marks(block), ledger.digest(block)),
                    self._known.get(block, ()),
                )
                for block in assignment.blocks
            ]
            _, isolated, seconds = assignment
            workers.send(assignment, compute_blocks, isolated, self._target, work, seconds)

    def _collect(self, wait: bool) -> None:
        for assignment, outcome in self._workers.collect(wait):
            if isinstance(outcome, WorkerDied):
                self._dispatcher.worker_died(assignment)
            else:
                self._record(assignment, outcome)

    def _record(self, assignment: Assignment, report: Report) -> None:
        self._unsaved = True
        self._ledger.keep_tracebacks(report.tracebacks)
        unfinished = assignment.blocks[len(report.states) :]
        for block, marks, digest in report.states:
            before = self._ledger.tally_block(block, self._asked)
            self._ledger.record(block, marks, digest)
            after = self._ledger.tally_block(block, self._asked)
            self._tally = self._tally._replace(
                done=self._tally.done + after.done - before.done,
                failed=self._tally.failed + after.failed - before.failed,
            )
            self._known.pop(block, None)
            if after.pending:
                unfinished.append(block)
        if any(cause.startswith(CRASH) for cause in report.tracebacks):
            self._dispatcher.isolate_all = True
        self._dispatcher.settle([s.position for s in report.states], unfinished, report.seconds)

    def _save(self) -> None:
        if self._unsaved:
            start = time.monotonic()
            self._target.require_lease()
            self._ledger.save(self._target.location)
            self._unsaved = False
            # On a slow store, at most a tenth of the driver's time goes to the ledger.
            self._save_at = start + max(_SAVE_SECONDS, 10 * (time.monotonic() - start))


def _by_block(known: Sequence[Known], block: Shape) -> dict[Shape, list[Known]]:
    parts = defaultdict(list)
    for piece in known:
        indices = piece.points // block
        for index in np.unique(indices, axis=0):
            parts[tuple(index.tolist())].append(piece.where((indices == index).all(axis=1)))
    return parts
