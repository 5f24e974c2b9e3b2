"""The kernel on one core, beside §7 done literally in the same run. All times are CPU times.

    python benchmarks/sites.py

`call` is one call of the model. `run` is a whole `satsweep run`, driver and worker together.
"""

import json
import sys
import time
import warnings

import numpy as np
from measuring import HERE, SATSWEEP, measure, report, scratch, study_file

from satsweep import sweep
from satsweep.models import s1857

TERMINALS = {
    "round": {},
    "ellipse": {"diameter": 0.65, "height": 0.2, "c": 0.2},
    "panel": {"pattern": "panel", "diameter": 0.6, "c": 0.2},
    "cessation": {"cease_at": 1.0},
}
SITES = {"latitude": np.linspace(-60, 60, 160), "longitude": np.linspace(-55, 55.2, 160)}
GRID = {"alpha": np.arange(11, 21) / 10, "c": np.arange(1, 51) / 100}
GRID["diameter"] = np.arange(30, 130, 2) / 100


def of_call(axes, **fixed):
    start = time.process_time()
    found = s1857.boresight(**dict(zip(axes, np.ix_(*axes.values()), strict=True)), **fixed)
    return (time.process_time() - start) / found["max_boresight"].size


def of_run(study, folder):
    store = folder / f"{study.stem}.zarr"
    run = measure(SATSWEEP, "run", study, "-o", store, "--workers", 1, cores=1)
    return (run.cpu_seconds + run.child_cpu_seconds) / sweep.status(store)["done"]


def map_study(name, folder):
    fixed = TERMINALS[name] | {"satellite_longitude": 0}
    lines = ['model = "s1857.boresight"', "[fixed]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in fixed.items()]
    lines += ["[axes]", *(f"{key} = {values.tolist()}" for key, values in SITES.items())]
    (path := folder / f"{name}.toml").write_text("\n".join(lines))
    return path


def kernel():
    warnings.simplefilter("ignore", sweep.InputWarning)
    s1857.boresight()  # compiles, the first time
    literal = measure(sys.executable, HERE / "literal_annex1.py", cores=1).json["seconds"]
    some = {name: values[::3] for name, values in SITES.items()}
    with scratch() as folder:
        seconds = {
            name: (
                of_call(some, satellite_longitude=0, **fixed),
                of_run(map_study(name, folder), folder),
            )
            for name, fixed in TERMINALS.items()
        }
        seconds["grid"] = of_call(GRID), of_run(study_file("boresight"), folder)
    return {"literal_seconds": literal} | {
        name: {
            how: {"ms_a_point": 1000 * each, "ratio": literal / each}
            for how, each in zip(("call", "run"), both, strict=True)
        }
        for name, both in seconds.items()
    }


if __name__ == "__main__":
    report({"kernel": kernel})
