"""Tells whether a correction of a built-in model has changed a user's model that calls it.

A fingerprint cannot say, since it does not know what the built-in model is given. So finished
points are computed again, here, for a few seconds.
"""

from __future__ import annotations

import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from ...models.catalog import corrected_models
from ...models.declaration.errors import InputError, warn
from ..boxes import Shape, box_at, product_mask, shape_of
from ..cube.format1 import entry_of
from ..cube.ledger import Ledger
from ..cube.manifest import Manifest
from ..cube.marks import DONE
from ..cube.objects import Stored
from ..errors import DamageError
from ..storage.location import Location
from .caller import Caller, Calls
from .isolation import IsolatedCaller
from .job import Job
from .results import Failure

_SECONDS, _FEWEST_BLOCKS = 10.0, 16


def require_same_results(location: Location, manifest: Manifest, ledger: Ledger, job: Job) -> None:
    """`manifest` and `ledger` have the cube as stored, which may be smaller than the job's."""
    models = corrected_models(job.parcel.pickled)
    if not models:
        return
    job = _over_the_cube(job, manifest)
    named = "; ".join(f"in {name}, {text}" for name, texts in models.items() for text in texts)
    blocks = np.random.default_rng(0).permutation(np.argwhere(ledger.written_blocks()))
    share, compared = _SECONDS / max(min(len(blocks), _FEWEST_BLOCKS), 1), 0
    with closing(
        IsolatedCaller(job.to_bytes(), job.timeout) if job.timeout else Caller(job)
    ) as calls:
        end = time.monotonic() + _SECONDS
        for block in blocks.tolist():
            alike, differing = _compare(location, ledger, job, calls, tuple(block), share)
            compared += alike
            if differing:
                raise InputError(
                    f"{location} holds results that the model no longer gives, as at {differing}, "
                    f"and they must not be mixed. It calls on satsweep's own, which have been "
                    f"corrected since: {named}.\nChoose another store (-o), or start afresh with "
                    "--overwrite. If the difference has another cause, say so with --same-model."
                )
            if time.monotonic() > end:
                break
    if compared < (done := ledger.tally().done):
        warn(
            f"The model calls on satsweep's own, which have been corrected since {location} was "
            f"made: {named}. {compared:,} of its {done:,} finished points were computed again, and "
            "have not changed. If a correction may touch the others, run with --overwrite."
        )


def _over_the_cube(job: Job, manifest: Manifest) -> Job:
    """Asks also for the values that the study has dropped, where the cube holds them as numbers."""
    columns, asked = list(job.columns), list(job.asked)
    for dim, axis in enumerate(manifest.axes):
        if all(values.dtype != object for values in columns[dim].values()):
            columns[dim] = {name: axis.columns[name] for name in columns[dim]}
            asked[dim] = np.ones(len(axis), dtype=bool)
    return replace(job, columns=columns, asked=asked)


def _compare(
    location: Location, ledger: Ledger, job: Job, calls: Calls, block: Shape, seconds: float
) -> tuple[int, str]:
    """How many points of a block came out as stored, and one that did not."""
    layout, end = ledger.layout, time.monotonic() + seconds
    box, shapes = layout.box(block), {v.name: v.own for v in layout.variables}
    objects = [Stored(layout, variable, variable.select(block)) for variable in layout.variables]
    try:
        stored = [part.read(location, entry_of(location, ledger, part))[1] for part in objects]
    except DamageError:
        return 0, ""
    done = ledger.marks(block).states(shape_of(box)) == DONE
    asked = product_mask(ledger.asked_of(block, job.asked))
    alike = 0
    for within in np.random.default_rng(0).permutation(np.argwhere(done & asked)):
        point = tuple((within + [part.start for part in box]).tolist())
        if not isinstance(found := calls.point(point, shapes), Failure):
            for variable, values in zip(layout.variables, stored, strict=True):
                before = values[variable.select(within)]
                if not np.allclose(found[variable.name], before, 1e-6, 1e-9, equal_nan=True):
                    return alike, job.describe(box_at(point))
            alike += 1
        if time.monotonic() > end:
            break
    return alike, ""
