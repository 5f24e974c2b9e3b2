"""Tries the model on a few points, to learn its outputs and what a point costs."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...models.declaration.arrays import Array
from ..boxes import Box, Shape, box_at, fill, overlap, shape_of, size_of, tile_at
from .block import Known
from .caller import Calls, Shapes
from .job import Job
from .results import FLAGS, Failure

CALL_MEMORY = 256e6
_MOST_CALL_POINTS = 2**20
_MOST_POINTS_KEPT = 4096
_MOST_TRIES, _FEWEST_TRIES, _SECONDS_OF_TRIES = 1000, 8, 10.0
_TIMING_SECONDS = 0.1


@dataclass
class Findings:
    """With no `shapes`, every point that was tried failed."""

    shapes: Shapes = field(default_factory=dict)
    point_seconds: float = 0.0
    call_points: int = 1
    call_bytes: int = 0
    kept: list[Known] = field(default_factory=list)
    failures: list[tuple[Shape, Failure]] = field(default_factory=list)
    unsteady: list[str] = field(default_factory=list)


class _Trial(NamedTuple):
    box: Box
    outputs: dict[str, Array]
    seconds: float
    peak_bytes: int

    @property
    def point_seconds(self) -> float:
        return self.seconds / size_of(self.box)


def probe(calls: Calls, job: Job, avoid: Sequence[Box] = ()) -> Findings:
    """The boxes to `avoid` are in calls that have not returned to other workers."""
    points = (p for p in _spread(job.sizes) if not any(overlap(box_at(p), box) for box in avoid))
    findings, begun = Findings(), time.monotonic()
    for point in points:
        start = time.monotonic()
        outputs = calls.point(point, {})
        if not isinstance(outputs, Failure):
            findings.shapes = {name: np.shape(values) for name, values in outputs.items()}
            findings.point_seconds = time.monotonic() - start
            if math.prod(job.sizes[dim] for dim in job.nesting.within) == 1:
                findings.kept.append(_known_point(point, outputs))
                _time_points(calls, points, findings)
            else:
                _time_calls(calls, job, findings, avoid)
            break
        findings.failures.append((point, outputs))
        if len(findings.failures) >= _FEWEST_TRIES and start - begun > _SECONDS_OF_TRIES:
            break
    return findings


def _spread(sizes: Shape) -> Iterator[Shape]:
    """Different points from all over the grid, since a model may fail in part of it."""
    points = math.prod(sizes)
    for flat in np.random.default_rng(0).choice(points, min(points, _MOST_TRIES), replace=False):
        yield tuple(map(int, np.unravel_index(flat, sizes)))


def _known_point(point: Shape, outputs: dict[str, Array]) -> Known:
    return Known(np.array([point]), {name: np.array([v]) for name, v in outputs.items()})


def _time_points(calls: Calls, points: Iterator[Shape], findings: Findings) -> None:
    """The first call is left out where there is time for more: it may have paid for imports."""
    if findings.point_seconds > _SECONDS_OF_TRIES:
        return
    seconds: list[float] = []
    for point in points:
        start = time.monotonic()
        outputs = calls.point(point, findings.shapes)
        seconds.append(time.monotonic() - start)
        if not isinstance(outputs, Failure):
            findings.kept.append(_known_point(point, outputs))
        findings.point_seconds = sum(seconds) / len(seconds)
        if len(seconds) >= 32 or sum(seconds) > _TIMING_SECONDS:
            return


def _time_calls(calls: Calls, job: Job, findings: Findings, avoid: Sequence[Box]) -> None:
    """Grow the call until a larger one is no faster for each point, or takes too much memory."""
    trials = _Trials(calls, job, findings, avoid)
    # Costly set-up for each call is expected of a model that takes values one at a time.
    size = 256 if job.nesting.outside else 16 if findings.point_seconds < 0.02 else 2
    best = None
    while trial := trials.run(size, traced=True):
        points = size_of(trial.box)
        if best is None or trial.point_seconds < 0.8 * best.point_seconds:
            best = trial
        elif trial.seconds > 0.002:
            break
        fitting = points * CALL_MEMORY / max(trial.peak_bytes, 1)
        growth = 8 if trial.seconds < 0.05 else 4
        size = int(min(points * growth, fitting, _MOST_CALL_POINTS))
        if points == trials.most_points or size < 2 * points:
            break
    if best is None:
        return
    findings.call_points, findings.call_bytes = size_of(best.box), best.peak_bytes
    findings.point_seconds = best.point_seconds
    if best.seconds < 3 * _TIMING_SECONDS:
        # Tracing memory slows a call down, so the time is taken again without it.
        again = trials.run(findings.call_points, traced=False) or best
        findings.point_seconds = again.point_seconds
        findings.unsteady = _unsteady(calls, again, findings.shapes)


class _Trials:
    """Each call moves on to other values, so that the model's caches do not flatter it."""

    def __init__(self, calls: Calls, job: Job, findings: Findings, avoid: Sequence[Box]) -> None:
        self._calls, self._job, self._findings, self._avoid = calls, job, findings, avoid
        self._made = 0
        self.most_points = math.prod(job.sizes[dim] for dim in job.nesting.within)

    def run(self, points: int, traced: bool) -> _Trial | None:
        for _ in range(4):
            box = self._next_box(points)
            if any(overlap(box, other) for other in self._avoid):
                continue
            start, shapes = time.monotonic(), self._findings.shapes
            outputs, peak = (
                self._calls.traced_box(box, shapes) if traced else (self._calls.box(box, shapes), 0)
            )
            seconds = time.monotonic() - start
            if not isinstance(outputs, Failure):
                self._keep(box, outputs, seconds)
                return _Trial(box, outputs, seconds, peak)
        return None

    def _next_box(self, points: int) -> Box:
        sizes, nesting = self._job.sizes, self._job.nesting
        tile = fill(sizes, points, nesting.within[::-1])
        # Whole tiles only, starting in the middle, where costs are typical.
        choices = [size // extent for size, extent in zip(sizes, tile, strict=True)]
        index = [
            (n // 2 + self._made * (dim in nesting.within)) % n for dim, n in enumerate(choices)
        ]
        carry = self._made
        for dim in reversed(nesting.outside):
            index[dim] = (index[dim] + carry) % choices[dim]
            carry //= choices[dim]
        self._made += 1
        return tile_at(index, tile, sizes)

    def _keep(self, box: Box, outputs: dict[str, Array], seconds: float) -> None:
        """Keep costly results, unless the gap that they leave would cut another call in two."""
        points, shape = size_of(box), shape_of(box)
        whole_call = points == self.most_points or not self._job.nesting.outside
        if whole_call and points <= _MOST_POINTS_KEPT and seconds > 0.02:
            values = {
                name: np.broadcast_to(outputs[name], shape + own).reshape(points, *own)
                for name, own in self._findings.shapes.items()
            }
            rows = np.indices(shape).reshape(len(shape), -1).T + [part.start for part in box]
            self._findings.kept.append(Known(rows, values))


def _unsteady(calls: Calls, trial: _Trial, shapes: Shapes) -> list[str]:
    """The outputs that differ when a point is evaluated alone."""
    shape = shape_of(trial.box)
    within = tuple(size // 2 for size in shape)
    alone = calls.point(tuple(p.start + i for p, i in zip(trial.box, within, strict=True)), shapes)
    if isinstance(alone, Failure):
        return []
    together = {n: np.broadcast_to(v, shape + shapes[n])[within] for n, v in trial.outputs.items()}
    return [
        n
        for n in shapes
        if n != FLAGS and not np.allclose(alone[n], together[n], 1e-6, 1e-12, equal_nan=True)
    ]
