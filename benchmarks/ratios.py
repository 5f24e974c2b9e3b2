"""satsweep beside the alternatives, as whole processes with start-up and writing included.

    python benchmarks/ratios.py [SECTION]...

With no section named, it runs all and draws docs/images/performance.png.
"""

import statistics
import sys

from measuring import HERE, SATSWEEP, measure, report, scratch, study_file

from satsweep import sweep

# For the chart: the label, the least ratio that is wanted, and the aim.
TARGETS = {
    "boresight": ("s1857.boresight\nbeside §7 in NumPy", 20_000, 100_000),
    "interference": ("s1857.interference\nbeside Monte Carlo", 2_000, 20_000),
    "network": ("s2029.network\nbeside Monte Carlo", 2_000, 20_000),
    "plain": ("plain function\nbeside xyzpy", 7, 10),
    "two_workers": ("two workers\nbeside one", 1.8, 1.95),
    "cheap": ("cheap vectorised model\nbeside xarray + Dask", 1, 1.5),
}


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


def draw(found):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    labels, least, aims = zip(*TARGETS.values(), strict=True)
    ratios = [found[name]["ratio"] for name in TARGETS]
    axes.barh(labels, ratios, height=0.55, color="#a6c8e4", label="measured")
    axes.plot(least, labels, "|", color="black", markersize=18, mew=2, label="required")
    axes.plot(aims, labels, "d", color="black", markerfacecolor="white", label="aim")
    for label, ratio, aim in zip(labels, ratios, aims, strict=True):
        text = f"{float(f'{ratio:.3g}'):,.10g}×"
        axes.annotate(text, (max(ratio, aim), label), (8, -4), textcoords="offset points")
    axes.set(xscale="log", xlim=(0.5, 20 * max(*ratios, *aims)), xlabel="times as fast")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(HERE.parent / "docs" / "images" / "performance.png", dpi=130)


if __name__ == "__main__":
    sections = (boresight, interference, network, cheap, plain, two_workers)
    results = report({section.__name__: section for section in sections})
    if results.keys() == TARGETS.keys():
        draw(results)
