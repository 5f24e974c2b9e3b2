"""Calls the model in a child process, so that a point which kills its process is one failure."""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

from ...models.declaration.arrays import Array
from ..boxes import Box, Shape
from ..cube.marks import Error
from ..errors import RunError
from .caller import Batch, Caller, Points, Shapes
from .results import Failure

# Work that a crash can take with it, and that is then done again point by point.
_POINTS_AT_RISK = 2048
_SECONDS_AT_RISK = 0.05
_OUT_OF_MEMORY = 86
CRASH = "Crash: the process was killed at this point"


class IsolatedCaller:
    """A Caller behind a pipe. A point counts as a crash only once it has crashed twice."""

    def __init__(self, payload: bytes, memory_limit: int | None) -> None:
        self._start_with = (payload, memory_limit)
        self._child: subprocess.Popen[bytes] | None = None
        self._careful_points = 0
        self.vectorised: bool = self._start()

    def point(self, point: Shape, shapes: Shapes) -> dict[str, Array] | Failure:
        return self._ask("point", point, shapes, tries=2)  # type: ignore[no-any-return]

    def box(self, box: Box, shapes: Shapes) -> dict[str, Array] | Failure:
        single = all(part.stop - part.start == 1 for part in box)
        return self._ask("box", box, shapes, tries=1 + single)  # type: ignore[no-any-return]

    def points(self, points: Points, shapes: Shapes, seconds: float) -> Batch:
        if not self._careful_points:
            first = [along[:_POINTS_AT_RISK] for along in points]
            batch = self._ask("points", first, shapes, min(seconds, _SECONDS_AT_RISK))
            if isinstance(batch, Batch):
                return batch
            self._careful_points = len(first[0])
        self._careful_points -= 1
        batch = self._ask("points", [along[:1] for along in points], shapes, 0.0, tries=2)
        if isinstance(batch, Batch):
            return batch
        return Batch(1, {n: np.full((1, *own), np.nan) for n, own in shapes.items()}, {0: batch})

    def close(self) -> None:
        if child := self._child:
            self._child = None
            child.kill()
            with suppress(OSError):
                child.communicate()

    def _start(self) -> bool:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,
        )
        vectorised = self._exchange(self._start_with)
        if isinstance(vectorised, Failure):
            raise RunError(f"The model cannot be loaded on a worker ({vectorised.error.message}).")
        return bool(vectorised)

    def _ask(self, *request: Any, tries: int = 1) -> Any:
        for _ in range(tries):
            if self._child is None:
                self._start()
            answer = self._exchange(request)
            if self._child is not None:
                break
        return answer

    def _exchange(self, request: Any) -> Any:
        child = self._child
        assert child and child.stdin and child.stdout
        try:
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            code = child.wait()
            self.close()
        message = f"{CRASH} ({_how_it_ended(code)})"
        return Failure(Error(message, message))


def _how_it_ended(code: int) -> str:
    if code == _OUT_OF_MEMORY:
        return "it went past the worker's memory limit"
    return signal.strsignal(-code) or f"signal {-code}" if code < 0 else f"exit code {code}"


def serve() -> None:
    """The child's loop."""
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what the model prints must stay out of the pipe
    payload, memory_limit = pickle.load(requests)
    threading.Thread(target=_watch, args=(memory_limit,), daemon=True).start()
    caller = Caller(pickle.loads(payload))
    answer: Any = caller.vectorised
    with suppress(EOFError, BrokenPipeError):
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            method, *arguments = pickle.load(requests)
            answer = getattr(caller, method)(*arguments)


def _watch(memory_limit: int | None) -> None:
    """End with the worker, and within its memory limit, as the worker itself would."""
    parent, process = os.getppid(), psutil.Process()
    while os.getppid() == parent:
        if memory_limit and process.memory_info().rss > memory_limit:
            os._exit(_OUT_OF_MEMORY)
        time.sleep(0.05)
    os._exit(1)
