"""What the driver spends on its workers, and from that how many one driver could keep busy.

The model only sleeps, so that many workers fit on a few cores. The scheduler is inside the driver's
process, as it is on a batch queue. Two costs are measured apart: that of the tasks of 1,000 worker
threads in a few processes, and that of keeping in touch with one more process. Their sum is a
projection to 1,000 processes, on which nothing has been run.
"""

import subprocess
import time

import psutil
from measuring import HERE, SATSWEEP, report, scratch
from servers import started, wait_for

from satsweep import sweep

STUDY = """
model = "{toys}:nap"
fixed = {{ seconds = {seconds} }}
chunks = {{ a = 1, b = 4 }}
axes = {{ a = {{ start = 1, stop = 200000, step = 1 }}, b = [1, 2, 3, 4] }}
"""
THREADED = 'kind = "local"\nworkers = 8\noptions = { threads_per_worker = 125, memory_limit = 0 }'
SETTLING_SECONDS, WINDOW_SECONDS = 30, 60


def load(workers, block_seconds, *options):
    with scratch() as folder:
        study = STUDY.format(toys=HERE / "studies" / "toys.py", seconds=block_seconds / 4)
        (folder / "nap.toml").write_text(study)
        (folder / "threaded.toml").write_text(THREADED)
        command = (SATSWEEP, "run", "nap.toml", *(options or ("--workers", workers)))
        with started(*command, cwd=folder, stderr=subprocess.PIPE) as run:
            wait_for(lambda: f"{workers} workers" in run.stderr.readline())
            time.sleep(SETTLING_SECONDS)
            driver = psutil.Process(run.pid)

            def reading():
                blocks = sweep.status(folder / "nap.zarr")["done"] / 4
                return time.monotonic(), sum(driver.cpu_times()[:2]), blocks

            before = reading()
            time.sleep(WINDOW_SECONDS)
            seconds, cpu, blocks = (b - a for a, b in zip(before, reading(), strict=True))
            return {
                "driver_share_of_a_core": cpu / seconds,
                "driver_ms_a_block": 1000 * cpu / blocks,
                "driver_mb": driver.memory_info().rss // 10**6,
                "workers_busy": blocks * block_seconds / seconds / workers,
            }


def projection():
    threads = load(1000, 5, "--cluster", "threaded.toml")
    # With points of 10 s these get a task as seldom as the threads do, so it is counted twice.
    few, many = load(16, 40), load(64, 40)
    each = (many["driver_share_of_a_core"] - few["driver_share_of_a_core"]) / (64 - 16)
    return {
        "1000_threads": threads,
        "16_processes": few,
        "64_processes": many,
        "ms_a_second_for_each_process": 1000 * each,
    }


if __name__ == "__main__":
    report({"projection": projection})
