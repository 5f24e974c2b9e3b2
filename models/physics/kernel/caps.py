"""The probability that stable errors put a direction inside a contour of the beam, on air.

For one azimuth error the beam moves on a great circle through the zenith. The contour of a dish,
an ellipse or a panel cuts an interval of elevation error from it in closed form, and cessation
clips that. What remains is an integral over the azimuth error, in stretches that end wherever
the integrand changes quickly.
"""

import math

from ..compiler import inlined, inner
from .directions import find_turns, swung
from .elementary import acos, asin, atan2, clip, greater, lesser, root, sincos, wrap
from .law import density, mass, tail
from .layout import LANES, LIMIT, MOST_BLOCKS, PANEL, Array, Record

_NEGLIGIBLE = (1e-8, 1e-5)  # of the sum so far: in a probability, and on the way to a limit
_WIDE = 12.0  # the ratio of errors that one block of nodes can span
_MINOR = 2000.0  # times the negligible: a stretch of less needs no more nodes for being wide
_FOR_KINKS = 2  # more blocks, where cessation clips the intervals
_ERROR, _WEIGHT, _LOW, _HIGH, _OPEN, _SHUT = (LANES * row for row in range(6))


@inner
def within_angle(point: Record, law: Array, nodes: Array, radius: float) -> float:
    """Pr{θ ≤ radius}, for a round beam."""
    wide = radius > math.pi / 2
    found = within(point, law, nodes, sincos(radius)[0], -1.0 if wide else 1.0)
    return on_air(point, law, nodes) - found if wide else found


@inner
def on_air(point: Record, law: Array, nodes: Array) -> float:
    if point.cease >= math.pi:
        return 1.0
    edge, total = _cease_edge(point), 0.0
    for low, high in ((0.0, edge), (math.pi - edge, math.pi)):
        total += 2 * _stretch(point, law, nodes, low, high, 0.0, 0.0, 0.0)
    return lesser(total, 1.0)


@inner
def within(point: Record, law: Array, nodes: Array, radius: float, sign: float) -> float:
    """Pr{u / scale ≤ radius}, of the direction or with a `sign` of −1 of its opposite."""
    point.caps += 1
    across = radius if point.shape == PANEL else radius * math.sqrt(point.tt) / point.narrow
    widest = asin(across / point.flat) if across < point.flat else math.pi / 2
    crossings = _crossings(point, radius, sign)
    mirrored = point.y == 0 and point.st == 0
    total, negligible = 0.0, _NEGLIGIBLE[int(point.question == LIMIT)]
    # The beam gets there from its own side of the zenith, or over it.
    for far in range(2):
        behind = (abs(point.bearing) > math.pi / 2) != (far == 1)
        shift = math.pi if behind else 0.0
        centre = wrap(point.bearing + shift)
        likeliest = 1.0
        if (point.shape == PANEL or sign > 0) and behind and radius < 0.5 * point.narrow:
            over = math.pi / 2 - point.elevation + asin(point.flat) * sincos(widest)[1]
            over -= 1.6 * radius / point.narrow
            likeliest = 4 * tail(law, over / point.c) if over > 0 else 1.0
        if far and likeliest * mass(point, law, centre - widest, centre + widest) <= (
            negligible * total
        ):
            break
        cuts = _cuts(point, crossings, centre, shift, widest)
        for i in range(crossings, cuts - 1):
            low, high = point.cut[i], point.cut[i + 1]
            middle = (low + high) / 2
            if high > low and not (mirrored and wrap(middle) < 0):
                turn = wrap(middle) - middle
                least = negligible * total / likeliest
                found = _stretch(point, law, nodes, low + turn, high + turn, radius, sign, least)
                total += 2 * found if mirrored else found
    return total


@inlined
def _cease_edge(point: Record) -> float:
    """How far from 0 and from π an azimuth error can leave the terminal on air."""
    narrow = point.cease < math.pi / 2 and point.sin_cease < point.cos0
    return asin(point.sin_cease / point.cos0) if narrow else math.pi / 2


@inlined
def _crossings(point: Record, radius: float, sign: float) -> int:
    """Where the contour is crossed with no elevation error, the integrand is nearly a step.

    Puts those turns from the bearing at the start of `cut`, and counts them.
    """
    if point.narrow == 1:
        if point.shape == PANEL:
            rise = (point.flat**2 + point.cos0**2 - radius**2) / 2
        else:
            rise = sign * root(1 - radius**2) - point.z * point.sin0
        run = point.flat * point.cos0
        if abs(rise) >= run:
            return 0
        point.cut[0] = acos(rise / run)
        point.cut[1] = -point.cut[0]
        return 2
    if point.turns < 0:
        find_turns(point)
    count, wanted = 0, radius**2
    for i in range(point.turns):
        start, stop = point.turn_value[i], point.turn_value[i + 1]
        if (start < wanted) != (stop < wanted):
            low, high = point.turn[i], point.turn[i + 1]
            turn = low + (high - low) / math.pi * acos(1 - 2 * (wanted - start) / (stop - start))
            for _ in range(12):
                value, slope = swung(point, turn)
                low, high = (turn, high) if (value < wanted) == (start < wanted) else (low, turn)
                step = (wanted - value) / slope
                if abs(step) < 1e-4:
                    turn += step
                    break
                turn = turn + step if low < turn + step < high else (low + high) / 2
            point.cut[count] = turn
            count += 1
    return count


@inlined
def _cuts(point: Record, crossings: int, centre: float, shift: float, widest: float) -> int:
    """After the crossings in `cut`, the azimuth errors at which stretches end, in order."""
    low, high = centre - widest, centre + widest
    point.cut[crossings], point.cut[crossings + 1], count = low, high, crossings + 2
    edge = _cease_edge(point)
    for i in range(crossings + (6 if point.cease < math.pi else 2)):
        if i < crossings:
            turn = point.cut[i] - shift
        else:
            which = i - crossings
            turn = (which & 1) * math.pi + (0.0, edge, -edge)[which >> 1] - centre
        error = centre + wrap(turn)
        error = 0.0 if abs(error) < 1e-15 else error
        if low < error < high:
            at = count
            while point.cut[at - 1] > error:
                point.cut[at] = point.cut[at - 1]
                at -= 1
            point.cut[at] = error
            count += 1
    return count


@inner
def _stretch(
    point: Record,
    law: Array,
    nodes: Array,
    low: float,
    high: float,
    radius: float,
    sign: float,
    least: float,
) -> float:
    """The integral over azimuth errors of one sign. With a `sign` of 0 there is no contour."""
    side, ceases = math.copysign(1.0, low + high), point.cease < math.pi
    near, far = lesser(abs(low), abs(high)), lesser(greater(abs(low), abs(high)), point.largest)
    if far <= near or (
        ceases and _cease_edge(point) < (near + far) / 2 < math.pi - _cease_edge(point)
    ):
        return 0.0
    whole = mass(point, law, near, far)
    if whole <= least:
        return 0.0
    # Nodes are even in the 16th root of 1 + error / core, which is nearly its logarithm.
    core, start, stop = point.core, 1 + near / point.core, 1 + far / point.core
    matters = whole > _MINOR * least
    blocks = point.blocks * (1 + (matters and stop > _WIDE * start)) + _FOR_KINKS * ceases
    blocks, ends = min(blocks, MOST_BLOCKS), int(near > 0)
    for _ in range(4):
        start, stop = math.sqrt(start), math.sqrt(stop)
    per_c, linear, cubic = 1 / point.c, point.linear, point.cubic
    total = weights = 0.0
    for block in range(blocks * (blocks - 1) // 2, blocks * (blocks + 1) // 2):
        for i in range(LANES):
            g = start + (stop - start) * nodes[ends, block, 0, i]
            power = g * g
            power *= power
            power *= power
            power *= power
            point.lane[_ERROR + i] = side * core * (power - 1)
            point.lane[_WEIGHT + i] = nodes[ends, block, 1, i] * power / g
        if ceases:
            _while_on_air(point)
        if point.shape == PANEL:
            _of_panel(point, radius)
        elif sign != 0:
            _of_aperture(point, radius, sign)
        for i in range(LANES):
            error, begin, end = point.lane[_ERROR + i], point.lane[_LOW + i], point.lane[_HIGH + i]
            weight = density(law, error * per_c) * per_c + linear + 3 * cubic * error * error
            weight *= point.lane[_WEIGHT + i]
            if sign == 0:
                inside = mass(point, law, point.lane[_OPEN + i], point.lane[_SHUT + i])
            else:
                inside = _clipped(point, law, i, begin, end, ceases)
                if point.shape == PANEL and weight > 0:  # a beam under the plane is mirrored
                    twice = 2 * point.elevation
                    inside += _clipped(point, law, i, twice - end, twice - begin, ceases)
            total += weight * inside
            weights += weight
    return greater(total * whole / weights, 0.0) if weights > 0 else 0.0


@inlined
def _clipped(point: Record, law: Array, i: int, low: float, high: float, ceases: bool) -> float:
    if ceases:
        start, stop = point.lane[_OPEN + i], point.lane[_SHUT + i]
        apart = (low + high - start - stop) / 2
        turn = wrap(apart) - apart
        low, high = greater(low + turn, start), lesser(high + turn, stop)
    return mass(point, law, low, high) if high > low else 0.0


@inner
def _of_aperture(point: Record, radius: float, sign: float) -> None:
    """u² is a quadratic in t, the direction's part along the axis above the beam."""
    x, y, z, sin0, cos0 = sign * point.x, sign * point.y, sign * point.z, point.sin0, point.cos0
    lean, room = -point.st / point.tt, radius**2 / point.tt
    thin = (point.narrow / point.tt) ** 2
    for i in range(LANES):
        sine, cosine = sincos(point.lane[_ERROR + i])
        s, ahead = x * sine + y * cosine, x * cosine - y * sine
        middle = atan2(ahead * sin0 - z * cos0, ahead * cos0 + z * sin0)
        half, rest = root(room - thin * s * s), ahead * ahead + z * z
        low, high = lean * s - half, lean * s + half
        point.lane[_LOW + i] = middle + atan2(low, root(rest - low * low))
        point.lane[_HIGH + i] = middle + atan2(high, root(rest - high * high))


@inner
def _of_panel(point: Record, radius: float) -> None:
    """u² is a quadratic in the cosine of the beam's elevation."""
    x, y, elevation = point.x, point.y, point.elevation
    for i in range(LANES):
        sine, cosine = sincos(point.lane[_ERROR + i])
        s, ahead = x * sine + y * cosine, x * cosine - y * sine
        half = root(radius * radius - s * s)
        point.lane[_LOW + i] = elevation - acos(clip(ahead - half, -1.0, 1.0))
        point.lane[_HIGH + i] = elevation - acos(clip(ahead + half, -1.0, 1.0))


@inner
def _while_on_air(point: Record) -> None:
    sin0, cos0, sin_cease, cos_cease = point.sin0, point.cos0, point.sin_cease, point.cos_cease
    for i in range(LANES):
        sine, cosine = sincos(point.lane[_ERROR + i])
        middle = atan2(sin0 * cos0 * (cosine - 1), cos0 * cos0 * cosine + sin0 * sin0)
        half = atan2(root(sin_cease**2 - (cos0 * sine) ** 2), cos_cease)
        point.lane[_OPEN + i], point.lane[_SHUT + i] = middle - half, middle + half
