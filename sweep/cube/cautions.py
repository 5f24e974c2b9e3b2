"""The cautions that a cube keeps: on inputs in its manifest, and on outputs in its marks."""

from __future__ import annotations

import functools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..boxes import whole
from ..storage.location import Location
from ..study.regions import Flagged, Mask, Patch, throughout
from .corrections import as_caution, corrected
from .layout import Variable
from .ledger import Ledger
from .manifest import Manifest
from .marks import Marks


def renewed(old: Iterable[Flagged], new: Iterable[Flagged], asked: Sequence[Mask]) -> list[Flagged]:
    """The `new` cautions where a study is `asked`, and the `old` ones in the rest of the cube."""
    joined: dict[tuple[Any, ...], Flagged] = {}
    for part in (*(f.among(asked, inside=False) for f in old), *(f.among(asked) for f in new)):
        if part.patches:
            key = part.text, *part.dims
            before = joined[key].patches if key in joined else ()
            joined[key] = part._replace(patches=[*before, *part.patches])
    return list(joined.values())


def flagged_by_outputs(manifest: Manifest, ledger: Ledger) -> Iterator[Flagged]:
    @functools.cache
    def patch_of(marks: Marks, bit: int) -> Patch:
        return Patch.of(whole(marks.extent), marks.flags(marks.extent) & (1 << bit) > 0)

    for bit, (text, outputs) in enumerate(manifest.watched):
        patches = [
            patch._replace(start=[part.start for part in manifest.layout.box(index)])
            for index in ledger.blocks_with_flags()
            if (patch := patch_of(ledger.marks(index), bit)).points
        ]
        if patches:
            yield Flagged(text, outputs, list(range(len(manifest.axes))), patches)


def cautions_of(location: Location, manifest: Manifest, ledger: Ledger) -> list[Flagged]:
    outdated = map(as_caution, corrected(location, manifest, ledger))
    return [*outdated, *manifest.cautions, *flagged_by_outputs(manifest, ledger)]


def counted(manifest: Manifest, cautions: Iterable[Flagged]) -> list[dict[str, Any]]:
    return [{"text": each.text, "points": each.points(manifest.layout.sizes)} for each in cautions]


def located(manifest: Manifest, cautions: Iterable[Flagged]) -> list[dict[str, Any]]:
    """As JSON data that names its points by their labels, so that it holds for any selection."""
    return [
        {
            "text": flagged.text,
            "points": flagged.points(manifest.layout.sizes),
            "outputs": flagged.outputs,
            "labels": {
                manifest.axes[d].name: manifest.axes[d].labels.tolist() for d in flagged.dims
            },
            "patches": flagged.patches,
        }
        for flagged in cautions
    ]


def skipped_cells(manifest: Manifest, variable: Variable) -> dict[str, str]:
    """An attribute that locates the cells of an output whose points are all skipped, if any are."""
    found = [each for each in manifest.skips if {*each.dims} <= {*variable.dims}]
    if len(found) < len(manifest.skips):
        found = [throughout(manifest.skips, variable.dims, manifest.layout.sizes)]
    found = [each for each in found if each.patches]
    return {"skips": json.dumps(located(manifest, found))} if found else {}
