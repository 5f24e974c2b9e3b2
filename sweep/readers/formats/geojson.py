"""GeoJSON (RFC 7946): points are longitude, latitude and height, and properties are columns."""

import json
import re
from typing import Any

from ..files import decoded
from .places import MAX_DEPTH, Feature, places_sheet, too_deep
from .sheet import Sheet, Source

TITLE, HOLDS = "GeoJSON", "latitude"


def recognises(head: str) -> bool:
    return bool(re.match(r'(\s*\[)*\s*\{\s*"', head[:1000]) or re.match(r"\s*\[{3}", head))


def read(source: Source) -> Sheet:
    try:
        document = json.loads(decoded(source.data(), source.settings.encoding), parse_int=float)
    except json.JSONDecodeError as error:
        raise source.error(
            error.lineno, f"this is not valid JSON ({error.msg}). Save it again."
        ) from None
    except RecursionError:
        raise too_deep(source) from None
    _check_depth(source, document)
    if not (
        isinstance(document, dict) and document.keys() & {"features", "geometry", "coordinates"}
    ):
        raise source.error(None, "this JSON has no features. Save it as GeoJSON or CSV.")
    system = json.dumps(document.get("crs"))
    if not re.search(r"^null$|CRS84|\b(4326|4979|4258|4269)\b", system):
        raise source.error(None, f"its crs is {system[:100]}. Save it in WGS 84 (EPSG:4326).")
    features = document.get("features", [document])
    if not (isinstance(features, list) and all(isinstance(it, dict) for it in features)):
        raise source.error(None, "features must be a list of objects. Save it again.")
    return places_sheet(source, map(_feature, features), "feature")


def _check_depth(source: Source, document: Any) -> None:
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        groups = (
            it.values() if isinstance(it, dict) else it
            for it in level
            if isinstance(it, dict | list)
        )
        if not (level := [item for group in groups for item in group]):
            return
    raise too_deep(source)


def _feature(feature: dict[str, Any]) -> Feature:
    geometry, properties = feature.get("geometry", feature), feature.get("properties")
    shape = geometry.get("type") if isinstance(geometry, dict) else None
    properties = properties if isinstance(properties, dict) else {}
    own = {"id": feature["id"]} if "id" in feature else {}
    return Feature(
        _points(geometry), f"{shape or 'feature with no geometry'!s:.30}", own | properties
    )


def _points(geometry: Any) -> list[Any]:
    match geometry:
        case {"type": "Point", "coordinates": point}:
            return [point]
        case {"type": "MultiPoint", "coordinates": list(points)}:
            return points
        case {"type": "GeometryCollection", "geometries": list(members)}:
            return [point for member in members for point in _points(member)]
    return []
