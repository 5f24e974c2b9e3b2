"""An Ansys HFSS report: columns of sweeps, then one for each trace, whose header names the rest."""

import csv
import itertools
import re
from collections import defaultdict
from typing import Any

import numpy as np

from ....models.declaration.arrays import Array
from ....models.declaration.units import convert, convertible, declared_unit, parse_unit
from .cuts import Cut, levels, on_sphere, pattern_sheet, polarisations, power_sum
from .sheet import Sheet, Source

TITLE, HOLDS = "HFSS report", "gain"
CONVERSION = "to dB, where linear"
_QUANTITY = r"(?P<quantity>(?:Realized|System)?Gain|Dir|rE)"
_PART = r"(?P<part>Total|Theta|Phi|[LR]HCP|L3[XY]|CoPolar|CrossPolar)"
_TRACE = re.compile(rf"(?P<function>(?:\w{{1,20}}\()*){_QUANTITY}{_PART}\)* \[[^\]]*\](?P<rest>.*)")
_PAIRS = (("CoPolar", "CrossPolar"), ("L3X", "L3Y"), ("LHCP", "RHCP"))
_SWEEPS = {"Theta": "deg", "Phi": "deg", "Freq": "GHz"}


def _is_heading(line: str) -> bool:
    return bool(
        re.search(rf"{_QUANTITY}{_PART}\)* \[", line) and re.search(r"(Theta|Phi) \[", line)
    )


def recognises(head: str) -> bool:
    return any(map(_is_heading, head.split("\n", 20)[:20]))


def read(source: Source) -> Sheet:
    below = itertools.dropwhile(lambda line: not _is_heading(line[1]), source.lines())
    numbered = [(number, text) for number, text in below if text.strip(",;\t `")]
    if len(numbered) < 2:
        return pattern_sheet(source, [])
    separator = max(",;\t", key=numbered[0][1].count)
    try:
        headers, *rows = (next(csv.reader([text], delimiter=separator)) for _, text in numbered)
    except csv.Error as error:
        raise source.error(None, f"{error}. Export the report again.") from None
    lines = [number for number, _ in numbered[1:]]
    source.check_rows(len(rows) * sum(bool(_TRACE.fullmatch(h.strip())) for h in headers))
    # A column with no unit in brackets was added later. A cell past the headers is an error.
    added = {place for place, header in enumerate(headers) if "[" not in header}
    headers = [header for place, header in enumerate(headers) if place not in added]
    rows = [[cell for place, cell in enumerate(row) if place not in added] for row in rows]
    rows = [row if any(row[len(headers) :]) else row[: len(headers)] for row in rows]
    values = np.array([source.numbers(*row, len(headers)) for row in zip(lines, rows, strict=True)])
    sweeps: dict[str, Any] = {}
    traces: dict[tuple[str, str], dict[str, Array]] = defaultdict(dict)
    for header, column in zip(map(str.strip, headers), values.T, strict=True):
        if trace := _TRACE.fullmatch(header):
            function = trace["function"].lower()
            if re.fullmatch(r"((db(10|20)?)?(normalize)?\(|mag\(|abs\()*", function):
                linear = 20 if trace["quantity"] == "rE" else 10
                gains = levels(source, column, 0 if "db" in function else linear)
                name = trace["quantity"] + " normalised" * ("normalize" in function)
                traces[name, trace["rest"]][trace["part"]] = gains
        elif sweep := re.fullmatch(r"([$\w]+) \[([^\]]*)\]", header):
            sweeps[sweep[1]] = _swept(source, sweep[1], column, sweep[2])
    cuts = [cut for it in traces.items() for cut in _cuts(source, lines, sweeps, *it)]
    return pattern_sheet(source, cuts)


def _swept(source: Source, name: str, values: Array, unit: str) -> Array:
    if name not in _SWEEPS:
        return values
    given, target = parse_unit(unit), declared_unit(_SWEEPS[name])
    if not (given and convertible(given, target)):
        raise source.error(None, f"{name} is in {unit!r}. Export it in {_SWEEPS[name]}.")
    return convert(values, given, target)


def _cuts(
    source: Source,
    lines: list[int],
    sweeps: dict[str, Any],
    trace: tuple[str, str],
    parts: dict[str, Array],
) -> list[Cut]:
    labels = dict(sweeps)
    for name, text in re.findall(r"([$\w]{1,99})='([^']*)'", trace[1]):
        labels[name] = text
        if name in _SWEEPS:
            unit = re.sub(r"^[-+\d.,]*([eE][-+]?\d+)?", "", text)
            value = source.numbers(1, [text.removesuffix(unit)], 1) * len(lines)
            labels[name] = _swept(source, name, np.array(value), unit)
    if "Theta" not in labels:
        raise source.error(None, "the report does not give Theta. Export it with Theta as a sweep.")
    theta, phi = labels.pop("Theta"), labels.pop("Phi", np.zeros(len(lines)))
    if "Freq" in labels:
        labels["frequency (GHz)"] = labels.pop("Freq")
    total = parts.get("Total")
    if total is None and {"Theta", "Phi"} <= parts.keys():
        total = power_sum([parts["Theta"], parts["Phi"]])
    pair = next(([parts[a], parts[b]] for a, b in _PAIRS if {a, b} <= parts.keys()), [])
    if pair or total is not None:
        gains = polarisations(total, pair)
    else:
        gains = {"cross" if name == "CrossPolar" else name: it for name, it in parts.items()}
    return on_sphere(source, lines, theta, phi, gains, labels | {"quantity": trace[0]})
