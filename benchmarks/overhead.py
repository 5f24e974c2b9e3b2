"""What the driver spends on each worker, and from that how many one driver could keep busy.

The workers' model only sleeps, so that many of them fit on a few cores. The scheduler is inside
the driver's process, as it is on a batch queue. The result is a projection: it takes the driver's
CPU time to grow in step with the number of workers.
"""

import subprocess
import time

import psutil
from measuring import HERE, SATSWEEP, report, scratch
from servers import started, wait_for

from satsweep import sweep

STUDY = f"""
model = "{HERE}/studies/toys.py:nap"
fixed = {{ seconds = 0.25 }}
chunks = {{ a = 1, b = 4 }}
axes = {{ a = {{ start = 1, stop = 100000, step = 1 }}, b = [1, 2, 3, 4] }}
"""
WINDOW_SECONDS = 30


def load_with(workers):
    with scratch() as folder:
        (folder / "nap.toml").write_text(STUDY)
        command = (SATSWEEP, "run", "nap.toml", "--workers", workers)
        with started(*command, cwd=folder, stderr=subprocess.PIPE) as run:
            wait_for(lambda: f"{workers} workers" in run.stderr.readline())
            time.sleep(10)
            driver = psutil.Process(run.pid)

            def reading():
                blocks = sweep.status(folder / "nap.zarr")["done"] / 4
                return time.monotonic(), sum(driver.cpu_times()[:2]), blocks

            before = reading()
            time.sleep(WINDOW_SECONDS)
            seconds, cpu, blocks = (b - a for a, b in zip(before, reading(), strict=True))
            memory = driver.memory_info().rss // 10**6
    return {
        "driver_share_of_a_core": cpu / seconds,
        "driver_ms_a_block": 1000 * cpu / blocks,
        "driver_mb": memory,
        "workers_busy": blocks / seconds / workers,
    }


def projection():
    few, many = 16, 64
    loads = {workers: load_with(workers) for workers in (few, many)}
    low, high = (loads[workers]["driver_share_of_a_core"] for workers in (few, many))
    each = (high - low) / (many - few)
    return loads | {"ms_a_second_for_each_worker": 1000 * each, "workers": many + (1 - high) / each}


if __name__ == "__main__":
    report({"projection": projection})
