"""Models that note each point they are given in a file, so that a test sees what was computed."""

from pathlib import Path

import numpy as np

from satsweep import sweep


def note(log, *values):
    points = zip(*(array.ravel().tolist() for array in np.broadcast_arrays(*values)), strict=True)
    with Path(log).open("a") as file:
        file.write("".join(" ".join(map(str, point)) + "\n" for point in points))


def noted(log):
    """The points computed since the last look."""
    lines = log.read_text().splitlines() if log.exists() else []
    log.unlink(missing_ok=True)
    return sorted(tuple(map(float, line.split())) for line in lines)


def formula(a, b):
    return np.sin(a) + 1000 * b


def plain(a, b, log):
    note(log, a, b)
    return {"y": formula(a, b)}


@sweep.model
def vectorised(a, b, log):
    note(log, a, b)
    return {"y": formula(a, b)}


def assert_right(cube):
    np.testing.assert_allclose(cube.y, formula(cube.a, cube.b).transpose(*cube.y.dims), rtol=1e-14)


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
