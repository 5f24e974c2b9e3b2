"""Matches a file's headers to the declared columns."""

import functools
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence

from ...models.declaration.errors import InputError, warn
from ...models.declaration.numbers import Cell, readings
from ...models.declaration.tables import Column, TableKind
from ...models.declaration.units import measures, parse_unit
from .settings import Settings

_LONGEST_HEADER = 200
_ALIAS = 2
_WORD = re.compile(r"[^\W_]+|[%°]")
# A remark in brackets that changes what the numbers mean.
_BEARS_ON_UNIT = re.compile(
    r"[x×*^/]\s*\d|\d\s*[x×]|west|south|\b[WS]\b|rad|tenth|%", re.IGNORECASE
)
_FREQUENCY = re.compile(r"\d+([.,]\d+)? ?([kMG]Hz)?", re.IGNORECASE)


def text_of(cell: Cell) -> str:
    """A cell as a label. A workbook's 12.0 is the 12 that its user typed."""
    text = cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")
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
    name = re.split(r"[(\[{]", header)[0]
    unit = header[len(name) :]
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
        remark = unit[: last.start()] if last else ""
        if last and remark and parse_unit(last[0]) and not _BEARS_ON_UNIT.search(remark):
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
    """How well each name fits a column: the lower, the better."""
    ranks = dict.fromkeys(map(key_of, column.aliases), _ALIAS) | {key_of(column.name): 1}
    return ranks | dict.fromkeys(map(key_of, (*column.fallbacks, *column.needs_unit)), 3)


class Matcher:
    """Finds the columns of one kind of table, under the user's settings."""

    def __init__(self, kind: TableKind, settings: Settings) -> None:
        self.kind, self.named = kind, settings.columns
        free = [column for column in kind.columns if column.name not in self.named]
        self._by_frequency = [column.name for column in free if column.by_frequency]
        self._by_key: dict[str, list[tuple[int, Column]]] = {}
        for column in free:
            for key, rank in _ranks(column).items():
                self._by_key.setdefault(key, []).append((rank, column))

    def candidates(self, headers: Sequence[str]) -> dict[str, list[int]]:
        """For each column that is found, the places of the headers that fit it best."""
        found = {name: _named(headers, text) for name, text in self.named.items() if text}
        taken = {place for places in found.values() for place in places}
        best: dict[str, int] = {}
        for place, header in enumerate(headers):
            if header and place not in taken and (fits := list(self._fits(header))):
                rank, name = min(fits)
                if name not in best or rank < best[name]:
                    best[name], found[name] = rank, []
                if rank == best[name]:
                    found[name].append(place)
        return {name: places for name, places in found.items() if places}

    def _fits(self, header: str) -> Iterator[tuple[int, str]]:
        for index, (key, text) in enumerate(splits(header).items()):
            for rank, column in self._by_key.get(key, ()):
                # latitude_min is no latitude in minutes.
                unit = parse_unit(text) if index else None
                if unit and not (measures(unit, column) and unit.direction in column.hemispheres):
                    continue
                # Case counts only in single letters, such as p and P.
                exact = rank == 1 and len(key) == 1 and header.startswith(column.name)
                yield 0 if exact else rank, column.name
        if _FREQUENCY.fullmatch(header):
            yield from ((4, name) for name in self._by_frequency)

    def missing(self, found: Collection[str]) -> list[str]:
        wanted = [c.name for c in self.kind.columns if c.required or self.named.get(c.name)]
        return [name for name in wanted if name not in found]

    def choose(self, where: str, headers: Sequence[str]) -> dict[str, int]:
        """The place of each column, or an error that shows how to name it."""
        found = self.candidates(headers)
        listed = ", ".join(repr(header[:40]) for header in headers[:30] if header)
        for name in self.missing(found):
            if text := self.named.get(name):
                raise InputError(f"{where}: no column {text!r} for {name} among {listed}.")
            raise InputError(
                f"{where}: no column for {name} among {listed}. "
                f'Name it with columns.{name} = "its header", or its number from 1.'
            )
        if not found:
            names = ", ".join(column.name for column in self.kind.columns)
            raise InputError(f"{where}: none of the columns {listed} is one of: {names}.")
        places: dict[str, int] = {}
        for name, (place, *others) in found.items():
            if others:
                both = " and ".join(f"column {i + 1} ({headers[i]!r})" for i in (place, others[0]))
                raise InputError(
                    f"{where}: both {both} could be {name}. "
                    f"Choose, as in columns.{name} = {place + 1}."
                )
            if place in places.values():
                raise InputError(f"{where}: the setting columns names column {place + 1} twice.")
            places[name] = place
        self._warn_of_rivals(where, headers, places)
        return places

    def _warn_of_rivals(self, where: str, headers: Sequence[str], places: dict[str, int]) -> None:
        """A column's own name wins over its aliases, but the user may have meant the other."""
        for place, header in enumerate(headers):
            rank, name = min(self._fits(header), default=(0, ""))
            if rank == _ALIAS and name in places and place not in places.values():
                warn(
                    f"{where}: {name} is read from {headers[places[name]]!r}, not {header!r}. "
                    f"Choose, as in columns.{name} = {place + 1}."
                )


def _named(headers: Sequence[str], text: str) -> list[int]:
    exact = [place for place, header in enumerate(headers) if header == text]
    if not exact and text.isdecimal() and 0 < int(text[:9]) <= len(headers):
        return [int(text) - 1]
    if not exact and (number := readings(text)):  # a frequency, with more or fewer zeros
        exact = [i for i, h in enumerate(headers) if number.get(".") in readings(h).values()]
    key = key_of(text)
    return exact or [i for i, h in enumerate(headers) if key in (key_of(h), *splits(h))]
