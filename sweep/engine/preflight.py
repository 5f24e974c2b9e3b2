"""Checks each worker before it is given real work, so that a bad set-up is named at once."""

from __future__ import annotations

import asyncio
import os
import sys
import threading
from collections.abc import Iterable
from concurrent.futures import Future, wait
from importlib.metadata import version
from typing import TYPE_CHECKING

from ...models.declaration.errors import InputError
from ..errors import StoreError
from ..storage.location import Location

if TYPE_CHECKING:
    from distributed import Client

# Text for eval(), because a function would need satsweep, and the same Python, to be unpickled.
_ASK_VERSIONS = """(
    "%d.%d" % __import__("sys").version_info[:2],
    __import__("importlib.util").util.find_spec("satsweep")
    and __import__("importlib.metadata").metadata.version("satsweep"),
)"""
_WAIT_SECONDS = 0.5


class Preflight:
    """Checks the workers of one run, each of them once. `key` is an object in the run's store."""

    def __init__(self, client: Client, location: Location, key: str) -> None:
        self._client, self._location, self._key = client, location, key
        self._passed: set[str] = set()
        self._asked: set[str] = set()
        self._outcome: Future[Iterable[str]] = Future()

    def check(self) -> None:
        """Raise InputError if a worker cannot take part. Call it again as workers join.

        It waits for the first workers only. Later ones may be busy, or dead, by the time they are
        asked, so a later call reports on them.
        """
        while True:
            connected = set(self._client.nthreads())
            if self._outcome.done():
                self._passed.update(self._outcome.result())
                self._asked = set()
            if not self._asked or not self._asked <= connected:
                self._start(connected - self._passed)
            if self._passed or not self._asked:
                return
            wait([self._outcome], _WAIT_SECONDS)

    def _start(self, workers: set[str]) -> None:
        self._asked, self._outcome = workers, Future()
        if workers:
            arguments = sorted(workers), self._outcome
            threading.Thread(target=self._examine, args=arguments, daemon=True).start()

    def _examine(self, workers: list[str], outcome: Future[Iterable[str]]) -> None:
        try:
            answers = self._ask(workers, eval, _ASK_VERSIONS)
            _refuse({worker: _version_fault(answer) for worker, answer in answers.items()})
            answers = self._ask(list(answers), _store_fault, self._location, self._key)
            _refuse({worker: _import_fault(answer) for worker, answer in answers.items()})
        except InputError as error:
            outcome.set_exception(error)
            return
        except Exception:  # the scheduler has gone, which is not for this check to report
            pass
        outcome.set_result(workers)

    def _ask(self, workers: list[str], *call: object) -> dict[str, object]:
        if not workers:
            return {}
        answers = self._client.run(*call, workers=workers, on_error="return")
        # A worker that has left meanwhile is not at fault.
        return {w: answer for w, answer in answers.items() if not isinstance(answer, OSError)}


def _version_fault(answer: object) -> str | None:
    python, ours = f"{sys.version_info.major}.{sys.version_info.minor}", version("satsweep")
    if not isinstance(answer, tuple | list) or not answer[1]:
        return f"cannot import satsweep. Install satsweep {ours} in the workers' environment."
    if answer[1] != ours:
        return f"has satsweep {answer[1]}, and the driver {ours}. Install the same on both."
    if answer[0] != python:
        return f"runs Python {answer[0]}, and the driver {python}. Use the same on both."
    return None


def _import_fault(answer: object) -> str | None:
    if isinstance(answer, BaseException):
        return f"cannot import satsweep ({answer}). Install it again in the workers' environment."
    return None if answer is None else str(answer)


async def _store_fault(location: Location, key: str) -> str | None:
    # In a thread: a worker that waits for a slow store must still answer its scheduler.
    return await asyncio.to_thread(_try_store, location, key)


def _try_store(location: Location, key: str) -> str | None:
    try:
        if not location.exists(key):
            return (
                f"does not see the store that the driver sees at {location}. Choose a folder that "
                "all machines mount at the same path, or an object store."
            )
    except (StoreError, InputError, ImportError) as error:
        return f"cannot read the store. {error}"
    probe = f"{key}.{os.urandom(8).hex()}.probe"
    try:
        location.put(probe, b"")
        location.delete(probe)
    except StoreError as error:
        return f"cannot write to the store. {error}"
    return None


def _refuse(faults: dict[str, str | None]) -> None:
    if fault := next(filter(None, faults.values()), None):
        first, *others = [worker for worker in faults if faults[worker] == fault]
        more = f" (like {len(others)} more)" if others else ""
        raise InputError(f"The worker at {first}{more} {fault}")
