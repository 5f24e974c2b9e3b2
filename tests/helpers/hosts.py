"""A driver, a scheduler, workers and an S3 server on hosts of their own, with no route out.

The hosts are network namespaces on a bridge. That needs root, iproute2 and nftables.
"""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

from servers import BIN, s3_environment, started, wait_for

NAMES = ("driver", "scheduler", "store", "w1", "w2", "w3")
ADDRESSES = {name: f"10.99.0.{number}" for number, name in enumerate(NAMES, 1)}
SCHEDULER, STORE = f"tcp://{ADDRESSES['scheduler']}:8786", "s3://cubes/long.zarr"
NO_PAGES = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
DROP_ALL = "table ip cut {{ {} }}".format(
    " ".join(
        f"chain {hook} {{ type filter hook {hook} priority 0; {side}ifname eth0 drop; }};"
        for hook, side in (("input", "i"), ("output", "o"))
    )
)
READ = """
import json, sys
import numpy as np, xarray as xr
from counting import formula
from satsweep import sweep

cube = sweep.open(sys.argv[1]).load()
found = {key: cube.attrs[key] for key in ("points", "done", "failed")}
places = np.argwhere(cube.y.notnull().values)
found["finished"] = [(cube.a.item(i), cube.b.item(j)) for i, j in places]
plain = xr.open_zarr(sys.argv[1])
found["wrong"] = sum(int((abs(c.y - formula(c.a, c.b)) > 1e-9).sum()) for c in (cube, plain))
found["blank"] = len(found["finished"]) - int(plain.y.count())
print(json.dumps(found | {"problems": sweep.verify(sys.argv[1])["problems"]}))
"""


class Hosts:
    def __init__(self, folder, stack):
        self.folder, self._stack, self._prefix = folder, stack, f"satsweep{os.urandom(4).hex()}"
        self.processes = {}
        self.environment = {
            **{k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")},
            **s3_environment(0),
            "AWS_ENDPOINT_URL": f"http://{ADDRESSES['store']}:9000",
            "PYTHONPATH": str(Path(__file__).parent),
            "DASK_TEMPORARY_DIRECTORY": str(folder),
        }
        for name in ("bridge", *NAMES):
            self._ip("netns", "add", self._prefix + name)
            stack.callback(self._ip, "netns", "delete", self._prefix + name)
        self.run("bridge", "ip", "link", "add", "switch", "up", "type", "bridge")
        for name, address in ADDRESSES.items():
            peer = "peer", "name", "eth0", "netns", self._prefix + name
            self.run(
                "bridge", "ip", "link", "add", name, "up", "master", "switch", "type", "veth", *peer
            )
            steps = f"address add {address}/24 dev eth0\nlink set eth0 up\nlink set lo up"
            self.run(name, "ip", "-batch", "-", input=steps)

    @staticmethod
    def _ip(*words):
        subprocess.run(["ip", *words], check=True)

    def _on(self, host, command):
        return ["ip", "netns", "exec", self._prefix + host, *map(str, command)]

    def run(self, host, *command, **options):
        options |= {"env": self.environment, "capture_output": True, "text": True, "timeout": 240}
        done = subprocess.run(self._on(host, command), **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start(self, host, *command, name=None, ready=""):
        """In place of any earlier process of that name."""
        name = name or host
        self.kill(name)
        with (self.folder / f"{name}.log").open("w") as log:
            options = {"env": self.environment, "cwd": self.folder, "stdout": log, "stderr": log}
            process = self._stack.enter_context(started(*self._on(host, command), **options))
        self.processes[name] = process
        wait_for(lambda: ready in self.said(name))
        return process

    def said(self, name):
        return (self.folder / f"{name}.log").read_text()

    def signal(self, name, number):
        if (process := self.processes.get(name)) and process.poll() is None:
            os.killpg(process.pid, number)

    def kill(self, name):
        self.signal(name, signal.SIGKILL)
        if name in self.processes:
            self.processes[name].wait()

    def cut(self, host):
        self.run(host, "nft", DROP_ALL)

    def heal(self, host):
        self.run(host, "nft", "flush ruleset")

    def start_store(self):
        """moto, behind `relay.py`."""
        moto = BIN / "moto_server", "-H", "127.0.0.1", "-p", 5000
        self.start("store", *moto, name="moto", ready="Running on")
        relay = Path(__file__).with_name("relay.py"), ADDRESSES["store"], 9000, 5000, self.folder
        self.start("store", sys.executable, *relay, ready="ready")
        bucket = "from relay import Request; Request('PUT', '/cubes', b'', {}).send(5000)"
        self.run("store", sys.executable, "-c", bucket)

    def start_scheduler(self):
        self.start(
            "scheduler",
            BIN / "dask",
            "scheduler",
            "--host",
            ADDRESSES["scheduler"],
            *NO_PAGES,
            ready="Scheduler at",
        )

    def start_worker(self, host, *wrapper):
        options = "--host", ADDRESSES[host], "--nthreads", 1, "--no-nanny", *NO_PAGES
        return self.start(host, *wrapper, BIN / "dask", "worker", SCHEDULER, *options)

    def drive(self, study, *options):
        return self.start(
            "driver", BIN / "satsweep", *study.arguments, "--cluster", SCHEDULER, *options
        )

    def read(self, study):
        """What the cube holds, once none of it is found wrong, by our reader or by plain xarray."""
        found = json.loads(self.run("driver", sys.executable, "-c", READ, study.store))
        assert not (found["wrong"] or found["problems"] or found["failed"]), found
        assert found["blank"] <= 0 and found["done"] == len(found["finished"]), found
        return {tuple(point) for point in found["finished"]}


@contextmanager
def hosts_in(folder, workers=("w1", "w2")):
    with ExitStack() as stack:
        hosts = Hosts(folder, stack)
        hosts.start_scheduler()
        for worker in workers:
            hosts.start_worker(worker)
        hosts.start_store()
        wait_for(lambda: all("Registered to" in hosts.said(worker) for worker in workers))
        yield hosts
