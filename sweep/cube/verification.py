"""Reads a whole cube back, and reopens what is damaged so that the next run recomputes it."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import islice, product
from typing import Any

import numpy as np
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

from ..boxes import Shape, shape_of
from ..errors import DamageError
from ..storage.folder import is_partial
from ..storage.lease import FOLDER as LEASES
from ..storage.lease import Lease
from ..storage.location import Location
from .chunks import digest, encode, read_object
from .layout import Layout, Variable
from .ledger import LEDGER, Ledger
from .manifest import MANIFEST, ROOT, Manifest, load_manifest
from .marks import DONE, Marks
from .metadata import derived_objects, publish, shows_earlier_run
from .records import damaged_copies
from .status import load_books

_THREADS = min(8, 2 * (os.cpu_count() or 1))


class _Inspection:
    def __init__(self, location: Location) -> None:
        self.location = location
        self.problems: dict[str, str] = {}
        self.lost_blocks: set[Shape] = set()
        self._ledger_lost = False
        try:
            self.manifest, self.ledger = load_books(location)
        except DamageError:
            self._ledger_lost = True
            self.manifest = load_manifest(location)
            self.ledger = Ledger(self.manifest.layout)
        self.layout: Layout = self.manifest.layout
        self.written = [
            tuple(index) for index in np.argwhere(self.ledger.written_blocks()).tolist()
        ]

    def check_books(self) -> None:
        # A run that was killed before it had published leaves no damage: the next one goes on.
        if not (self.written or self.location.exists(ROOT) or self._ledger_lost):
            return
        for key in (
            *damaged_copies(self.location, MANIFEST),
            *damaged_copies(self.location, LEDGER),
        ):
            self.problems[key] = "damaged or missing"
        if not shows_earlier_run(self.location, self.manifest):
            wrong = _bad_metadata(self.location, self.manifest)
            self.problems |= dict.fromkeys(wrong, "wrong or missing")

    def check_block(self, index: Shape) -> int:
        """Returns how many points it has checked."""
        own = [v for v in self.layout.variables if not self.layout.is_shared(v)]
        values = {variable.name: self._read(variable, index) for variable in own}
        if any(cells is None for cells in values.values()):
            self.lost_blocks.add(index)
        elif digest(self.layout, values, self._done(index)) != self.ledger.digest(index):
            self.problems |= {self.layout.key(v, index): "not what was written" for v in own}
            self.lost_blocks.add(index)
        return self.ledger.marks(index).done + self.ledger.marks(index).failed

    def check_shared(self, variable: Variable) -> None:
        """Of the blocks that share a lost object, reopen just enough to fill it again."""
        sharers = defaultdict(list)
        for index in self.written:
            sharers[variable.select(index)].append(index)
        for blocks in sharers.values():
            if self._read(variable, blocks[0]) is None:
                covered: Any = False
                for index in blocks:
                    gives = self._done(index).any(axis=self.layout.dropped(variable))
                    if index == blocks[0] or (gives & ~np.asarray(covered)).any():
                        self.lost_blocks.add(index)
                        covered = covered | gives
                    if np.all(covered):
                        break

    def repair(self) -> None:
        # The ledger first: a kill must not leave a block marked done with its values gone.
        for index in self.lost_blocks:
            self.ledger.record(index, Marks(), 0)
        self.ledger.save(self.location)
        self.manifest.save(self.location)
        for index, variable in product(self.lost_blocks, self.layout.variables):
            if (key := self.layout.key(variable, index)) in self.problems:
                blank = np.full(variable.select(self.layout.block) + variable.own, np.nan)
                self.location.put(key, encode(self.layout, variable, blank))
        publish(self.location, self.manifest)

    def _done(self, index: Shape) -> Any:
        return self.ledger.marks(index).states(shape_of(self.layout.box(index))) == DONE

    def _read(self, variable: Variable, index: Shape) -> Any:
        try:
            values, problem = read_object(self.location, self.layout, variable, index), "missing"
        except DamageError:
            values, problem = None, "damaged"
        if values is None:
            self.problems[self.layout.key(variable, index)] = problem
        return values


def _bad_metadata(location: Location, manifest: Manifest) -> Iterator[str]:
    """Compared by meaning, since another version of Zarr may spell the same thing differently."""
    expected = derived_objects(manifest)
    for key, data in expected.items():
        stored = location.get(key)
        if stored != data and _meaning(expected | {key: stored or b""}, key) != _meaning(
            expected, key
        ):
            yield key


def _meaning(objects: dict[str, bytes], key: str) -> str | None:
    store = MemoryStore({name: Buffer.from_bytes(data) for name, data in objects.items()})
    try:
        node = zarr.open(store, path=key.partition("/")[0] if key != ROOT else "", mode="r")
        if key.endswith(ROOT):
            return repr(sorted(node.metadata.to_dict().items()))
        return repr(np.asarray(node).tolist())
    except Exception:  # damaged metadata can upset Zarr in any way
        return None


def verify_cube(
    location: Location, repair: bool, show: Callable[[int, int, int], None] = lambda *_: None
) -> dict[str, Any]:
    """`show` is told how many points are checked, of how many, by how many threads."""
    load_manifest(location)
    with Lease(location) if repair else nullcontext():
        inspection = _Inspection(location)
        inspection.check_books()
        blocks, checked, tally = iter(inspection.written), 0, inspection.ledger.tally()
        with ThreadPoolExecutor(_THREADS) as threads:
            while batch := list(islice(blocks, 8 * _THREADS)):
                show(checked, tally.done + tally.failed, _THREADS)
                checked += sum(threads.map(inspection.check_block, batch))
        for variable in filter(inspection.layout.is_shared, inspection.layout.variables):
            inspection.check_shared(variable)
        lost = sum(inspection.ledger.marks(index).done for index in inspection.lost_blocks)
        if repair and inspection.problems:
            inspection.repair()
        for key in location.list() if repair else ():
            if is_partial(key) and not key.startswith(LEASES):
                location.delete(key)
    return {
        "blocks": len(inspection.written),
        "damaged_blocks": len(inspection.lost_blocks),
        "damaged_points": lost,
        "repaired": repair and bool(inspection.problems),
        "problems": [
            {"object": key, "problem": p} for key, p in sorted(inspection.problems.items())
        ],
    }
