"""satsweep beside the alternatives, as whole processes with start-up and writing included.

python benchmarks/ratios.py [SECTION]...
"""

import statistics
import sys

from measuring import HERE, SATSWEEP, measure, report, scratch, study_file

from satsweep import sweep


def ours(study, workers, cores=None):
    """By default on as many cores as workers, which the driver has to share.

    On one core the time is CPU time, which other work on the machine hardly changes.
    """
    with scratch() as folder:
        store = folder / "cube.zarr"
        run = measure(
            SATSWEEP, "run", study, "-o", store, "--workers", workers, cores=cores or workers
        )
        alone = (cores or workers) == 1
        seconds = run.cpu_seconds + run.child_cpu_seconds if alone else run.seconds
        return rate(sweep.status(store)["done"], seconds) | {
            "driver_cores": run.cpu_seconds / run.seconds,
            "worker_cores": run.child_cpu_seconds / run.seconds,
        }


def peer(name):
    with scratch() as folder:
        run = measure(sys.executable, HERE / "peers.py", name, folder / "cube.zarr", cores=2)
        return rate(int(run.printed.split()[-1]), run.seconds)


def rate(points, seconds):
    return {"points": points, "seconds": seconds, "points_a_second": points / seconds}


def side_by_side(first, second, rounds=1):
    """The two in turns. Gives the round with the median ratio."""
    pairs = [(first(), second()) for _ in range(rounds)]
    ratios = [a["points_a_second"] / b["points_a_second"] for a, b in pairs]
    middle = ratios.index(statistics.median_low(ratios))
    return {"satsweep": pairs[middle][0], "beside": pairs[middle][1], "ratio": ratios[middle]}


def boresight():
    def literal():
        return rate(1, measure(sys.executable, HERE / "literal_annex1.py", cores=1).cpu_seconds)

    return side_by_side(lambda: ours(study_file("boresight"), 1), literal)


def monte_carlo(*point):
    """The sampling alone, since a sweep would pay for imports and rain curves only once."""
    run = measure(sys.executable, HERE / "literal_interference.py", *point, cores=1)
    return rate(1, run.json["point_seconds"])


def interference():
    return side_by_side(lambda: ours("six-axes", 1), lambda: monte_carlo("s1857.interference"))


def network():
    point = "s2029.network", "mask_offset=7.3", "sigma=0.2"
    return side_by_side(lambda: ours(study_file("network"), 1), lambda: monte_carlo(*point))


def cheap():
    return side_by_side(lambda: ours(study_file("cheap"), 2), lambda: peer("xarray"), rounds=3)


def plain():
    found = side_by_side(lambda: ours(study_file("plain"), 2), lambda: peer("xyzpy"), rounds=3)
    other = peer("pipefunc")
    ratio = found["satsweep"]["points_a_second"] / other["points_a_second"]
    return found | {"pipefunc": other, "ratio_to_pipefunc": ratio}


def two_workers():
    """The ratio of the two `worker_cores` is what a machine of steady speed would give."""
    study = study_file("compute-bound")
    return side_by_side(lambda: ours(study, 2), lambda: ours(study, 1, cores=2))


if __name__ == "__main__":
    sections = (boresight, interference, network, cheap, plain, two_workers)
    report({section.__name__: section for section in sections})
