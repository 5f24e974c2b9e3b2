"""Times whole processes, start-up included, and watches their memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil

HERE = Path(__file__).parent
SATSWEEP = str(Path(sys.executable).with_name("satsweep"))


class Measured(NamedTuple):
    seconds: float
    printed: str
    peak_mb: int
    child_peak_mb: int
    cpu_seconds: float
    child_cpu_seconds: float

    @property
    def json(self):
        return json.loads(self.printed)


def measure(*command, cores=None, watch=False, **options):
    """`cores` pins the process and all that it starts. `watch` samples resident memory."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start, peaks = time.perf_counter(), [0, 0]
        process = psutil.Popen(
            list(map(str, command)),
            stdout=out,
            stderr=errors,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
            **options,
        )
        # The process is left unreaped, so that its CPU times can still be read.
        ended = os.WEXITED | os.WNOWAIT | (os.WNOHANG if watch else 0)
        while not os.waitid(os.P_PID, process.pid, ended):
            with suppress(psutil.Error):
                children = [child.memory_info().rss for child in process.children(recursive=True)]
                now = process.memory_info().rss, max(children, default=0)
                peaks = list(map(max, peaks, now))
            time.sleep(0.1)
        seconds, cpu, code = time.perf_counter() - start, process.cpu_times(), process.wait()
        out.seek(0), errors.seek(0)
        if code:
            raise subprocess.SubprocessError(f"{command} ended with {code}:\n{errors.read()}")
        peaks_mb = (peak // 10**6 for peak in peaks)
        return Measured(seconds, out.read(), *peaks_mb, sum(cpu[:2]), sum(cpu[2:4]))


@contextmanager
def scratch():
    """A folder for cubes, under TMPDIR, that is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="satsweep-bench-") as folder:
        yield Path(folder)


def study_file(name):
    return HERE / "studies" / f"{name}.toml"


def size_of(store):
    return sum(path.stat().st_size for path in Path(store).rglob("*") if path.is_file())


def report(sections):
    """Run the sections named on the command line, or all, and print what each found."""
    found = {}
    for name in sys.argv[1:] or sections:
        found[name] = sections[name]()
        print(name, json.dumps(_rounded(found[name]), indent=2, ensure_ascii=False), flush=True)
    return found


def _rounded(value):
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    return float(f"{value:.3g}") if isinstance(value, float) else value
