"""Outputs over fewer axes, whose objects several blocks have a part in.

Blocks do not write such an object, since two could undo each other. They stage an offer, and the
driver takes the offers for one object in turn.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.declaration.arrays import Array
from ..errors import RunError
from ..storage.fence import Writer
from .layout import Variable
from .objects import Entry, Stored


class Offer(NamedTuple):
    """The object `staged` has `entry`, and holds all that the object with `base` did."""

    staged: str
    base: Entry
    entry: Entry


def differing(first: Array, second: Array, tolerance: float = 1e-9) -> NDArray[np.bool_]:
    """By more than rounding. Near zero that is judged by the size of the other values."""
    sizes = np.abs(first[np.isfinite(first)])
    floor = tolerance / 1000 * (sizes.mean() if sizes.size else 0)
    return np.asarray(~np.isclose(first, second, tolerance, floor, equal_nan=True))


def require_alike(variable: Variable, first: Array, second: Array) -> None:
    if differing(np.fmin(first, second), np.fmax(first, second)).any():
        raise RunError(
            f"The output {variable.name} changes with a parameter that its depends_on leaves "
            "out. Add that parameter to the declaration, and run with --overwrite."
        )


def merged(variable: Variable, stored: Array, values: Array) -> Array | None:
    """`stored` with its gaps filled, or None if none can be. A stored number never changes."""
    require_alike(variable, stored, values)
    gaps = np.isnan(stored) & ~np.isnan(values)
    return np.where(gaps, values, stored) if gaps.any() else None


def take_offers(writer: Writer, stored: Stored, entry: Entry, offers: Iterable[Offer]) -> Entry:
    """The entry of the object once it holds all that is offered."""
    location = writer.location
    for offer in offers:
        if offer.base == entry:
            writer.commit({stored.key: offer.staged})
            entry = offer.entry
            continue
        if offer.entry != entry:
            writer.require()  # without the lease, the offer is gone
            ours, theirs = stored.read(location, entry)[1], stored.fetch(location, offer.staged)[1]
            if (values := merged(stored.variable, ours, theirs)) is not None:
                data, entry = stored.encode(values)
                writer.write({stored.key: data})
        location.delete(offer.staged)
    return entry
