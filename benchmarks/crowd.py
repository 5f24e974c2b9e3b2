"""A Dask cluster class for overhead.py: a great many real workers, in a few processes.

Each has its own connections and heartbeat, which is all that the scheduler sees of a worker.
"""

import asyncio
import subprocess
import sys

import dask.config
from distributed import Scheduler, SpecCluster, Worker

from satsweep.cluster.dask_settings import DASK_SETTINGS, LOOPBACK, NO_DASHBOARD, NO_WEB_PAGES

PROCESSES = 4
# What a worker does for itself alone would otherwise fill the cores.
IDLE = {
    "distributed.admin.tick.interval": "60s",
    "distributed.admin.system-monitor.interval": "60s",
}


class Crowd(SpecCluster):
    def __init__(self, size):
        options = {"host": LOOPBACK, "port": 0, **NO_DASHBOARD}
        super().__init__(scheduler={"cls": Scheduler, "options": options})
        for _ in range(PROCESSES):
            command = [sys.executable, __file__, self.scheduler_address, str(size // PROCESSES)]
            subprocess.Popen(command, stderr=subprocess.DEVNULL)


async def serve(address, count):
    options = {"host": LOOPBACK, "nthreads": 1, "memory_limit": 0, **NO_DASHBOARD}
    workers = [await Worker(address, **options) for _ in range(count)]
    for worker in workers:
        await worker.finished()


if __name__ == "__main__":
    with dask.config.set(DASK_SETTINGS | NO_WEB_PAGES | IDLE):
        asyncio.run(serve(sys.argv[1], int(sys.argv[2])))
