"""The driver's end of the fork server, the process from which local workers are forked."""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from .processes import kill_tree
from .threads import THREAD_LIMITS

# glibc would hand each large temporary array back to the kernel, and fault it in again.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_CLOSING_SECONDS = 2
_warm: list[Launcher] = []


class Order(NamedTuple):
    """What the fork server is to run."""

    scheduler: str
    workers: int
    folder: str  # scratch space, which holds the credentials of a tls:// scheduler
    settings: dict[str, Any]


class Launcher:
    """Starts a fork server, which does its imports and then waits for its order.

    It has a session of its own, so Ctrl-C reaches only the driver, and a pipe from the driver,
    whose closing ends it and its workers, however the driver went.
    """

    def __init__(self, preload: Sequence[str]) -> None:
        program = (
            f"import sys; sys.path[:] = {[str(entry) for entry in sys.path]!r}; "
            f"from {__package__}.fork_server import serve; serve({list(preload)!r})"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", program],
            stdin=subprocess.PIPE,
            env=_KEEP_FREED_MEMORY | os.environ | THREAD_LIMITS,
            start_new_session=True,
        )
        self._ordered = False

    @property
    def exit_code(self) -> int | None:
        return self._process.poll()

    def send(self, order: Order) -> None:
        assert self._process.stdin
        self._ordered = True
        with suppress(OSError):  # it has died, which exit_code will show
            pickle.dump(order, self._process.stdin)
            self._process.stdin.flush()

    def kill_workers(self, pids: Collection[int]) -> None:
        """Kill those of `pids` that are its workers, with what they started. It forks others."""
        import psutil

        with suppress(psutil.Error):
            ours = psutil.Process(self._process.pid).children(recursive=True)
            for worker in ours:
                if worker.pid in pids:
                    kill_tree(worker)

    def close(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        if self._ordered:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_CLOSING_SECONDS)
        if self.exit_code is None:
            kill_group(self._process.pid)
        self._process.wait()


def kill_group(leader: int) -> None:
    """End a process of ours that leads its own group, and with it whatever it started."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def warm_up(preload: Sequence[str] = ()) -> None:
    """Have local workers' imports, and those of `preload`, done while the caller does its own.

    The next local cluster takes the process over. If none does, it ends with the caller.
    """
    if not _warm:
        _warm.append(Launcher(preload))
        atexit.register(_close_unused)


def launch(preload: Sequence[str]) -> Launcher:
    return _warm.pop() if _warm else Launcher(preload)


def _close_unused() -> None:
    while _warm:
        _warm.pop().close()
