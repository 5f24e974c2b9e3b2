"""Deals runs random faults, and checks that no cell is wrong or lost and that no run hangs.

    python benchmarks/soak.py [FAULTS [SEED]]

Cubes are made in turns by local workers on a disk, and by hosts of their own on S3, which needs
what `make test-hosts` does. A study grows now and then, so that faults also fall in extensions.
Exits 1 at the first thing that is wrong.
"""

import json
import os
import random
import signal
import sys
import time
from collections import Counter
from contextlib import ExitStack, suppress

import psutil
import xarray as xr
from counting import formula
from hosts import STORE, hosts_in
from long_study import LongStudy
from measuring import scratch
from servers import is_gone, wait_for

from satsweep import sweep

FAULTS_A_CUBE = 25  # checking an ever larger cube would take most of the time
HANGING_SECONDS = 120
WORKERS = ("w1", "w2", "w3")


class Local:
    """Each method under FAULTS deals one. Those under ENDINGS also end the run."""

    ENDINGS = ("sigint", "sigterm", "kill_driver", "kill_all")
    FAULTS = (*ENDINGS, "kill_worker", "freeze_worker", "freeze_worker_for_good", "freeze_driver")

    def __init__(self, folder, draw, stack):
        self.study, self.draw, self.stack = LongStudy(folder, seconds=0.04), draw, stack
        self.family = []

    def start(self, *options):
        self.driver = self.stack.enter_context(self.study.start(*options))

    def said(self):
        return self.driver.stderr.read()

    def never_began(self):
        """The fault fell on its first call to the scheduler, and it said so."""
        return self.driver.returncode == 2 and "Cannot connect" in self.said()

    def pause(self):
        """Mostly brief, and sometimes for longer than the driver waits."""
        time.sleep(
            self.draw.uniform(0.2, 3) if self.draw.random() < 0.8 else self.draw.uniform(16, 22)
        )

    def children(self):
        with suppress(psutil.Error):
            self.family += (found := psutil.Process(self.driver.pid).children(recursive=True))
            return found
        return []

    def signal_worker(self, number):
        with suppress(psutil.Error, IndexError):
            worker = self.draw.choice([child for child in self.children() if not child.children()])
            worker.send_signal(number)
            return worker
        return None

    def sigint(self, number=signal.SIGINT):
        self.children()
        os.killpg(self.driver.pid, number)
        self.driver.wait(15)

    def sigterm(self):
        self.sigint(signal.SIGTERM)

    def kill_driver(self):
        """The next run may meet workers that are still alive."""
        self.children()
        self.driver.kill()

    def kill_all(self):
        for process in self.children():
            with suppress(psutil.Error):
                process.kill()
        self.driver.kill()

    def kill_worker(self):
        self.signal_worker(signal.SIGKILL)

    def freeze_worker(self):
        if worker := self.signal_worker(signal.SIGSTOP):
            self.pause()
            with suppress(psutil.Error):
                worker.resume()

    def freeze_worker_for_good(self):
        self.signal_worker(signal.SIGSTOP)

    def freeze_driver(self):
        self.driver.send_signal(signal.SIGSTOP)
        self.pause()
        self.driver.send_signal(signal.SIGCONT)

    def read(self):
        cube = sweep.open(self.study.store)
        for one in (cube, xr.open_zarr(self.study.store)):
            assert not (abs(one.y - formula(one.a, one.b)) > 1e-9).any(), "a cell is wrong"
        assert not (problems := sweep.verify(self.study.store)["problems"]), problems
        assert not cube.attrs["failed"], "a fault was taken for a failed point"
        return self.study.finished_points()

    def settle(self):
        """A process that was frozen when its driver was killed can end only once it thaws."""
        for process in self.family:
            with suppress(psutil.Error):
                process.resume()
        wait_for(lambda: all(is_gone(process.pid) for process in self.family))


class Spread(Local):
    ENDINGS = ("sigterm", "kill_driver", "kill_scheduler")
    FAULTS = (
        *ENDINGS,
        *("kill_worker", "freeze_worker", "freeze_worker_for_good", "freeze_driver"),
        *("cut_worker", "cut_worker_for_good", "cut_store", "cut_driver"),
        *("late_move", "late_upload", "late_ledger", "deliver_late_writes"),
    )

    def __init__(self, folder, draw, stack):
        super().__init__(folder, draw, stack)
        self.study = LongStudy(folder, STORE, seconds=0.06)
        self.hosts = stack.enter_context(hosts_in(folder, WORKERS))
        self.absent = None

    def start(self, *options):
        for worker in WORKERS:
            if self.hosts.processes[worker].poll() is not None:
                self.hosts.start_worker(worker)
        self.driver = self.hosts.drive(self.study, *options)

    def said(self):
        return self.hosts.said("driver")

    def one_worker(self):
        return self.draw.choice([worker for worker in WORKERS if worker != self.absent])

    def kill_scheduler(self):
        self.hosts.kill("scheduler")
        assert self.driver.wait(HANGING_SECONDS) in (0, 1) or self.never_began(), self.said()
        self.bring_back()
        self.hosts.start_scheduler()
        for worker in WORKERS:
            self.hosts.start_worker(worker)

    def kill_worker(self):
        self.hosts.start_worker(self.one_worker())

    def freeze_worker(self):
        self.hosts.signal(worker := self.one_worker(), signal.SIGSTOP)
        self.pause()
        self.hosts.signal(worker, signal.SIGCONT)

    def bring_back(self):
        """One that was away "for good" returns when the next goes, perhaps in a later run."""
        if self.absent:
            self.hosts.heal(self.absent)
            self.hosts.signal(self.absent, signal.SIGCONT)
        self.absent = None

    def freeze_worker_for_good(self):
        self.bring_back()
        self.absent = self.one_worker()
        self.hosts.signal(self.absent, signal.SIGSTOP)

    def cut_worker_for_good(self):
        self.bring_back()
        self.absent = self.one_worker()
        self.hosts.cut(self.absent)

    def cut(self, host):
        self.hosts.cut(host)
        self.pause()
        self.hosts.heal(host)

    def cut_worker(self):
        self.cut(self.one_worker())

    def cut_store(self):
        self.cut("store")

    def cut_driver(self):
        self.cut("driver")

    def late_move(self, path="/y/c/"):
        (self.hosts.folder / "hold").write_text(path)

    def late_upload(self):
        self.late_move(".attempt-")

    def late_ledger(self):
        self.late_move("/ledger")

    def deliver_late_writes(self):
        (deliver := self.hosts.folder / "deliver").touch()
        wait_for(lambda: not deliver.exists())

    def read(self):
        return self.hosts.read(self.study)

    def settle(self):
        self.bring_back()
        self.deliver_late_writes()
        time.sleep(3)


def soak_one_cube(kind, count, draw):
    """The faults that were dealt, and the seconds of work that were done twice."""
    faults = Counter()
    with scratch() as folder, ExitStack() as stack:
        rig = kind(folder, draw, stack)
        study, (a, b) = rig.study, (draw.sample(range(1000), n) for n in (2, 8))

        def finish():
            code = rig.driver.wait(HANGING_SECONDS + 600 * study.seconds)
            assert code == 0 or rig.never_began(), rig.said()

        # What is late from this first cube would be wrong in the one that overwrites it.
        study.sweep(draw.sample(range(1000, 2000), 6), b)
        rig.start()
        getattr(rig, "late_move", lambda: None)()
        finish()
        study.sweep(a, b)
        study.computed()
        rig.start("--overwrite")
        finish()
        finished = rig.read()
        while faults.total() < count:
            while len(finished) > len(a) * len(b) - 600 or draw.random() < 0.2:
                axis = a if draw.random() < 0.7 else b
                axis += draw.sample(sorted(set(range(1000)) - set(axis)), 10 if axis is a else 1)
            study.sweep(a, b)
            rig.start()
            time.sleep(draw.uniform(0, 4))
            fault = None
            while fault not in rig.ENDINGS and faults.total() < count:
                time.sleep(draw.uniform(0.3, 2))
                if rig.driver.poll() is not None:
                    break
                faults[fault := draw.choice(rig.FAULTS)] += 1
                print(time.strftime("%T"), fault, file=sys.stderr)
                getattr(rig, fault)()
            rig.driver.wait() if fault in rig.ENDINGS else finish()
            before, finished = finished, rig.read()
            assert before <= finished, "a cell is lost"
        rig.start()
        finish()
        rig.settle()
        assert len(rig.read()) == study.points, "a cell is missing"
        return faults, (len(study.computed()) - study.points) * study.seconds


def main(count=300, seed=0):
    draw, faults, redone = random.Random(seed), Counter(), 0
    while faults.total() < count:
        kind = Spread if faults.total() // FAULTS_A_CUBE % 3 < 2 else Local
        dealt, seconds = soak_one_cube(kind, min(FAULTS_A_CUBE, count - faults.total()), draw)
        faults, redone = faults + dealt, redone + seconds
        print(f"{faults.total()} faults", file=sys.stderr)
    print(
        json.dumps({"faults": faults, "seconds_redone_a_fault": round(redone / count, 2)}, indent=2)
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
