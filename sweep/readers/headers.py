"""Matches a file's headers to the declared columns."""

import functools
import re
import unicodedata
from collections.abc import Sequence

from ...models.errors import InputError
from ...models.tables import Column, TableKind
from .numbers import Cell, is_number
from .settings import Settings
from .units import parse_unit

_LONGEST_HEADER = 200
_WORD = re.compile(r"[^\W_]+|[%°]")
_FREQUENCY = re.compile(r"\d+([.,]\d+)? ?([kMG]Hz)?", re.IGNORECASE)


def text_of(cell: Cell) -> str:
    """A cell as a label. A workbook's 12.0 is the 12 that its user typed."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return unicodedata.normalize("NFC", text).strip()


def key_of(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(_WORD.findall(unicodedata.normalize("NFKC", name).casefold()))


@functools.lru_cache(maxsize=4096)
def splits(header: str) -> dict[str, str]:
    """Each way to take a header for a name and a unit, as {key of the name: unit}.

    What stands in brackets is the unit, known or not. Without brackets only a known unit is split
    off, as in el_mrad, AzErrDeg or "Elevation / °".
    """
    header = re.sub("[º˚]", "°", header[:_LONGEST_HEADER])
    name, unit = re.fullmatch(r"([^(\[{]*)(.*)", header, re.DOTALL).groups()  # type: ignore[union-attr]
    found = {key_of(name): _unbracketed(unit)}
    starts = [word.start() for word in _WORD.finditer(name)]
    starts += [hump.start() for hump in re.finditer(r"(?<=[a-z])[A-Z]", name)]
    for start in sorted(starts, reverse=True):
        tail = re.sub(r"^in\s+", "", header[start:])
        if start and parse_unit(tail):
            found.setdefault(key_of(header[:start]), tail)
    if unit and not parse_unit(unit):
        # As in "Elevation (measured) [mrad]", or "Error (el)".
        last = re.search(r"[(\[][^(\[]*$", unit)
        if last and last.start() and parse_unit(last[0]):
            found[key_of(name)] = _unbracketed(last[0])
        found.setdefault(key_of(header), "")
    return found


def _unbracketed(unit: str) -> str:
    unit = unit.strip()
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]", "{}") else unit


def unit_in(header: str, column: Column) -> str:
    """The unit that a header gives to `column`, or ""."""
    options = splits(header)
    known = [unit for key, unit in options.items() if key in _ranks(column)]
    unit = known[0] if known else next((u for u in options.values() if parse_unit(u)), "")
    if not known and not unit:
        unit = next(iter(options.values()))  # in brackets, and not known
    if not unit and re.search(r"%|percent|\bpct", header, re.IGNORECASE):
        return "%" if column.unit in ("%", "1") else ""
    return unit


@functools.lru_cache(maxsize=1024)
def _ranks(column: Column) -> dict[str, int]:
    ranks = dict.fromkeys(map(key_of, column.aliases), 2) | {key_of(column.name): 1}
    return ranks | dict.fromkeys(map(key_of, (*column.fallbacks, *column.needs_unit)), 3)


def _rank(header: str, column: Column) -> int | None:
    """How well a header fits a column: the lower, the better."""
    ranks = _ranks(column)
    found = [ranks[key] for key in splits(header) if key and key in ranks]
    if found:
        # Case counts only between names that differ in nothing else, such as p and P.
        return (
            0
            if min(found) == 1 and len(column.name) == 1 and header[0] == column.name
            else min(found)
        )
    return 4 if column.by_frequency and _FREQUENCY.fullmatch(header) else None


def candidates(headers: Sequence[str], kind: TableKind, settings: Settings) -> dict[str, list[int]]:
    """For each column that is found, the places of the headers that fit it best."""
    found = {name: _named(headers, text) for name, text in settings.columns.items() if text}
    taken = {place for places in found.values() for place in places}
    free = [column for column in kind.columns if column.name not in settings.columns]
    best: dict[str, int] = {}
    for place, header in enumerate(headers):
        if place in taken or not header:
            continue
        ranks = {c.name: rank for c in free if (rank := _rank(header, c)) is not None}
        if not ranks:
            continue
        # "latitude_min" is that parameter, and not a latitude in minutes.
        name = min(ranks, key=lambda name: (ranks[name], -len(name)))
        if ranks[name] < best.get(name, 9):
            best[name], found[name] = ranks[name], []
        if ranks[name] == best[name]:
            found[name].append(place)
    return {name: places for name, places in found.items() if places}


def _named(headers: Sequence[str], text: str) -> list[int]:
    exact = [place for place, header in enumerate(headers) if header == text]
    if not exact and text.isdecimal() and 0 < int(text[:9]) <= len(headers):
        return [int(text) - 1]
    if not exact and is_number(text):
        exact = [i for i, h in enumerate(headers) if h.rstrip("0").rstrip(".,") == text]
    key = key_of(text)
    return exact or [i for i, h in enumerate(headers) if key in (key_of(h), *splits(h))]


def missing(found: dict[str, list[int]], kind: TableKind, settings: Settings) -> list[str]:
    wanted = [c.name for c in kind.columns if c.required or settings.columns.get(c.name)]
    return [name for name in wanted if name not in found]


def choose(
    where: str, headers: Sequence[str], kind: TableKind, settings: Settings
) -> dict[str, int]:
    """The place of each column, or an error that shows how to name it."""
    found = candidates(headers, kind, settings)
    listed = ", ".join(repr(header[:40]) for header in headers[:30] if header)
    for name in missing(found, kind, settings):
        if text := settings.columns.get(name):
            raise InputError(f"{where}: no column {text!r} for {name}. The columns are {listed}.")
        raise InputError(
            f"{where}: no column for {name} among {listed}. "
            f'Name it with columns.{name} = "its header", or its number from 1.'
        )
    if not found:
        names = ", ".join(column.name for column in kind.columns[:30])
        raise InputError(f"{where}: none of the columns {listed} is one of: {names}.")
    places: dict[str, int] = {}
    for name, (place, *others) in found.items():
        if others:
            raise InputError(
                f"{where}: both column {place + 1} ({headers[place]!r}) and column {others[0] + 1} "
                f"({headers[others[0]]!r}) could be {name}. Choose, as in columns.{name} = {place + 1}."
            )
        if place in places.values():
            raise InputError(f"{where}: the setting columns names column {place + 1} twice.")
        places[name] = place
    return places
