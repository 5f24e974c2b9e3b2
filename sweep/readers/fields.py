"""Settles the unit of each column, from its header, a row of units, the title and the settings."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...models.errors import InputError, InputWarning
from ...models.tables import Column, TableKind
from .headers import key_of, splits, unit_in
from .settings import Settings
from .units import Unit, convertible, declared_unit, measures, parse_unit, unit_for

NO_UNIT = re.compile(r"[(\[]?\s*(|-+|–|—|none|units?)\s*[)\]]?", re.IGNORECASE)
_ANGLE_UNIT = re.compile(
    r"\b((m|milli|u|µ|μ|micro)rad(ian)?s?|radians?|(?-i:rad))\b(?!/)"
    r"|\barc(min|sec)\w*|\b(m|milli)deg\w*\b(?!/)",
    re.I,
)
_UNITS_LINE = re.compile(r"\W*(?:angle |angular |error )?units?\W+(\w+)\W*", re.IGNORECASE)


class Heading(NamedTuple):
    """What stands above the numbers. `title` holds (line, text) for each line above the header."""

    where: str
    headers: Sequence[str]
    units: Sequence[str] = ()
    title: Sequence[tuple[int, str]] = ()


@dataclass(frozen=True)
class Field:
    """A declared column as one file has it. `unit` is None where the file does not give one."""

    column: Column
    place: int
    header: str
    unit: Unit | None = None
    hemisphere_place: int | None = None

    @property
    def label(self) -> str:
        return f"column {self.place + 1} ({self.header or self.column.name})"


def fields_of(
    heading: Heading, places: Mapping[str, int], kind: TableKind, settings: Settings
) -> list[Field]:
    columns = [column for column in kind.columns if column.name in places]
    _check_settings_apply(heading.where, columns, settings)
    fields = [Field(c, places[c.name], heading.headers[places[c.name]]) for c in columns]
    return [
        field if field.column.text else replace(field, unit=_unit(heading, field, settings))
        for field in fields
    ]


def warn_of_assumed_bandwidth(where: str, fields: Sequence[Field]) -> None:
    for field in fields:
        if field.unit is None and declared_unit(field.column.unit).bandwidth:
            warnings.warn(
                f"{where}, {field.label}: no unit is given, so it is read as {field.column.unit}. "
                'Put the unit in the header, or set bandwidth, as in bandwidth = "4 kHz".',
                InputWarning,
                stacklevel=2,
            )


def _unit_set_for(column: Column, settings: Settings) -> str:
    """One unit for the whole table goes to each column that it can measure."""
    if isinstance(settings.unit, Mapping):
        return settings.unit.get(column.name, "")
    unit = unit_for(settings.unit, column.unit)
    return settings.unit if unit and measures(unit, column) else ""


def _check_settings_apply(where: str, columns: Sequence[Column], settings: Settings) -> None:
    numeric = [column for column in columns if not column.text]
    listed = ", ".join(f"{column.name} in {column.unit or 'no unit'}" for column in numeric)
    if settings.unit and not any(_unit_set_for(column, settings) for column in numeric):
        raise InputError(f"{where}: unit = {settings.unit!r} fits no column ({listed}).")
    if settings.bandwidth and not any(declared_unit(c.unit).bandwidth for c in numeric):
        raise InputError(f"{where}: no column is a density ({listed}). Leave bandwidth out.")


def _unit(heading: Heading, field: Field, settings: Settings) -> Unit | None:
    column = field.column
    where = f"{heading.where}, {field.label}"
    if not column.unit:
        return None
    chosen = _unit_set_for(column, settings)
    in_file = [unit_in(field.header, column), *heading.units[field.place : field.place + 1]]
    texts = [text for text in in_file if not NO_UNIT.fullmatch(text)]
    if chosen:
        texts = [text for text in texts if _is_binding(text, column, settings)] + [chosen]
    if not texts and not settings.bandwidth:
        texts = _unit_in_title(heading, field)
    if not texts and set(splits(field.header)) & set(map(key_of, column.needs_unit)):
        raise InputError(
            f"{where}: this may be a percentage or a fraction. "
            f'Say which in the header, or set unit.{column.name} = "%" or "fraction".'
        )
    units = {text: _understood(where, text, column, settings) for text in texts}
    if not units and settings.bandwidth and declared_unit(column.unit).bandwidth:
        return replace(declared_unit(column.unit), bandwidth=settings.bandwidth)
    return _agreed(where, {text: unit for text, unit in units.items() if unit}, column)


def _is_binding(text: str, column: Column, settings: Settings) -> bool:
    """A setting settles what a file leaves unclear, but never overrules what it plainly says."""
    unit = parse_unit(text)
    return unit is not None and (measures(unit, column) or isinstance(settings.unit, str))


def _understood(where: str, text: str, column: Column, settings: Settings) -> Unit | None:
    target = declared_unit(column.unit)
    unit = unit_for(text, column.unit)
    if unit is None:
        raise InputError(
            f"{where}: unknown unit {text!r}. Say what it is, as in "
            f'unit.{column.name} = "{column.unit}".'
        )
    if column.relative and measures(unit, column):
        return target
    if unit.family == target.family and target.bandwidth and settings.bandwidth:
        if unit.bandwidth not in (None, settings.bandwidth):
            raise InputError(f"{where}: {text} contradicts the setting bandwidth. Remove one.")
        return replace(unit, bandwidth=settings.bandwidth)
    if unit.direction not in (column.hemispheres or "N"):  # an azimuth may be from north
        raise InputError(f"{where}: {column.name} cannot be measured in {text}.")
    if unit.family != target.family or (unit.bandwidth and not target.bandwidth):
        leave = "" if column.required else f" Set columns.{column.name} = false to leave it out."
        raise InputError(
            f"{where}: {column.name} is in {column.unit}, and {text} does not convert.{leave}"
        )
    return unit


def _agreed(where: str, units: Mapping[str, Unit], column: Column) -> Unit | None:
    if not units:
        return None
    said = " and as ".join(units)
    bandwidths = {unit.bandwidth for unit in units.values()} - {None}
    directions = {unit.direction for unit in units.values()} - {""}
    sizes = {(unit.scale, unit.offset) for unit in units.values()}
    if max(len(sizes), len(bandwidths), len(directions)) > 1:
        raise InputError(f"{where}: the unit is given as {said}. Remove the one that is wrong.")
    unit = replace(
        next(iter(units.values())),
        bandwidth=next(iter(bandwidths), None),
        direction=next(iter(directions), ""),
    )
    if not convertible(unit, declared_unit(column.unit)):
        raise InputError(
            f'{where}: {said} has no reference bandwidth. Set it, as in bandwidth = "4 kHz".'
        )
    return unit


def _unit_in_title(heading: Heading, field: Field) -> list[str]:
    """Take a line such as "Units: mrad" at its word, and refuse to overlook any other mention."""
    if field.column.unit != "deg" or field.column.hemispheres:
        return []
    for _, text in heading.title:
        stated = _UNITS_LINE.fullmatch(text)
        if stated and (unit := parse_unit(stated[1])) and unit.family == "angle":
            return [stated[1]]
    for line, text in heading.title:
        if mention := _ANGLE_UNIT.search(text):
            raise InputError(
                f"{heading.where}, {field.label}: no unit is given, but line {line} mentions "
                f'{mention[0]}. Set unit = "{mention[0]}" or unit = "deg".'
            )
    return []
