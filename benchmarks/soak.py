"""Kills runs at random moments, and checks after each that no cell is wrong or lost.

    python benchmarks/soak.py [KILLS [SEED]]

The study grows now and then, so that kills also fall in extensions. Exits 1 at the first fault.
"""

import json
import os
import random
import signal
import sys
import time
from collections import Counter
from contextlib import suppress

import psutil
import xarray as xr
from counting import assert_right, formula
from long_study import LongStudy
from measuring import SATSWEEP, measure, scratch
from servers import is_gone, wait_for

from satsweep import sweep

WAYS = ("SIGINT", "SIGTERM", "kill driver", "kill workers, then driver", "kill all")
KILLS_A_CUBE = 20  # checking an ever larger cube would take most of the time


def stop(driver, way, draw):
    """Returns at once after a kill, so that the next run may meet workers that are still alive."""
    family = psutil.Process(driver.pid).children(recursive=True)
    if way.startswith("SIG"):
        os.killpg(driver.pid, getattr(signal, way))
        driver.wait(60)
        return family
    for process in family if way != "kill driver" else ():
        with suppress(psutil.NoSuchProcess):
            process.kill()
    if way == "kill workers, then driver":
        time.sleep(draw.uniform(0, 2))
    driver.kill()
    return family


def checked(study, before, done_before):
    """The points that have a value, once none is found to be wrong or lost."""
    try:
        cube = sweep.open(study.store)
    except sweep.InputError:  # killed before the cube was made
        assert not before
        return before, 0
    assert not (abs(cube.y - formula(cube.a, cube.b)) > 1e-9).any(), "a cell is wrong"
    assert not (problems := sweep.verify(study.store)["problems"]), problems
    now = study.finished_points()
    assert before <= now and done_before <= cube.attrs["done"] <= len(now), "a cell is lost"
    assert not cube.attrs["failed"], "a kill was taken for a failed point"
    return now, cube.attrs["done"]


def start_up_seconds():
    """Kills must reach past the start-up, however slow the machine."""
    with scratch() as folder:
        study = LongStudy(folder)
        study.sweep([0], [0])
        return measure(SATSWEEP, *study.arguments).seconds


def soak_one_cube(kills, latest, draw):
    """The ways it was killed, the seconds of work that were done twice, and the files left over."""
    ways, finished, done, left = Counter(), set(), 0, []
    with scratch() as folder:
        study = LongStudy(folder, seconds=0.04)
        a, b = draw.sample(range(1000), 20), draw.sample(range(1000), 8)
        while ways.total() < kills:
            while done > len(a) * len(b) - 150 or draw.random() < 0.2:
                axis = a if draw.random() < 0.7 else b
                axis += draw.sample(sorted(set(range(1000)) - set(axis)), 10 if axis is a else 1)
            study.sweep(a, b)
            with study.start() as driver:
                time.sleep(draw.uniform(0.3, latest))
                if driver.poll() is None:
                    ways[way := draw.choice(WAYS)] += 1
                    left += stop(driver, way, draw)
                else:
                    assert driver.returncode == 0, driver.stderr.read()
            finished, done = checked(study, finished, done)
        measure(SATSWEEP, *study.arguments)
        assert_right(sweep.open(study.store))
        assert_right(xr.open_zarr(study.store))
        wait_for(lambda: all(is_gone(process.pid) for process in left))
        redone = (len(study.computed()) - study.points) * study.seconds
        return ways, redone, len(list((folder / "long.zarr").rglob("*.partial")))


def main(kills=100, seed=0):
    draw, latest = random.Random(seed), start_up_seconds() + 2.5
    ways, redone, litter = Counter(), 0, 0
    while ways.total() < kills:
        found = soak_one_cube(min(KILLS_A_CUBE, kills - ways.total()), latest, draw)
        ways, redone, litter = ways + found[0], redone + found[1], litter + found[2]
        print(f"{ways.total()} kills", file=sys.stderr)
    found = {"kills": ways, "seconds_redone_a_kill": round(redone / kills, 2), "litter": litter}
    print(json.dumps(found, indent=2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
