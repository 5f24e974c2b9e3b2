"""Imports once, forks the local workers, and replaces those that die.

Dask's own nannies would import everything once a worker, and the user's script with it.
"""

import asyncio
import gc
import multiprocessing
import os
import pickle
import shutil
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from .credentials import security_in
from .dask_settings import LOOPBACK, NO_DASHBOARD, quiet_logs
from .launcher import Order, kill_group

CANNOT_START = 78  # an exit code
_MOST_FAILED_STARTS = 3
_WATCH_SECONDS = 0.05
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def serve(preload: Sequence[str]) -> None:
    driver = os.getppid()
    gc.disable()
    for module in ("distributed", *preload):
        with suppress(Exception):  # the task that needs it will say what is wrong
            import_module(module)
    gc.freeze()
    gc.enable()
    try:
        order = pickle.load(sys.stdin.buffer)
    except EOFError:
        os._exit(0)
    workers: list[BaseProcess] = []
    try:
        _keep_workers(order, workers, driver)
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()
    if _driver_has_left(driver, []):
        shutil.rmtree(order.folder, ignore_errors=True)
        kill_group(os.getpid())  # a model's own subprocesses too
    os._exit(CANNOT_START)


def _keep_workers(order: Order, workers: list[BaseProcess], driver: int) -> None:
    """Returns when the driver has left, or workers keep failing to start."""
    failed_starts = 0
    while failed_starts < _MOST_FAILED_STARTS * order.workers:
        if _driver_has_left(driver, workers if len(workers) == order.workers else []):
            return
        for worker in [worker for worker in workers if not worker.is_alive()]:
            workers.remove(worker)
            failed_starts = failed_starts + 1 if worker.exitcode == CANNOT_START else 0
        if len(workers) < order.workers:
            worker = _PROCESSES.Process(target=_work, args=(order, os.getpid()))
            worker.start()
            workers.append(worker)


def _driver_has_left(driver: int, workers: Sequence[BaseProcess]) -> bool:
    """Waits a moment for that, or for the death of one of `workers`, if any are given."""
    pipe = sys.stdin.fileno()
    ready = wait([pipe, *(worker.sentinel for worker in workers)], _WATCH_SECONDS if workers else 0)
    # A fork of the driver may hold the pipe open after its death.
    return pipe in ready or os.getppid() != driver


def _work(order: Order, server: int) -> None:
    import dask.config

    threading.Thread(target=_die_with, args=(server,), daemon=True).start()
    with dask.config.set(order.settings), quiet_logs():
        asyncio.run(_run_worker(order))


def _die_with(server: int) -> None:
    while os.getppid() == server:
        time.sleep(10 * _WATCH_SECONDS)
    kill_group(server)
    os._exit(1)


async def _run_worker(order: Order) -> None:
    from distributed import Worker

    try:
        worker = await Worker(
            order.scheduler,
            host=LOOPBACK,
            nthreads=1,
            # Dask would pause a worker near its limit, for good: there are no results to spill.
            memory_limit=0,
            local_directory=order.folder,
            security=security_in(Path(order.folder)) if order.scheduler.startswith("tls") else None,
            death_timeout=60,
            **NO_DASHBOARD,
        )
    except Exception as error:
        with suppress(OSError):
            Path(order.folder, "fault").write_text(str(error.__cause__ or error))
        os._exit(CANNOT_START)
    await worker.finished()
    os._exit(0)  # without waiting for a model's thread
