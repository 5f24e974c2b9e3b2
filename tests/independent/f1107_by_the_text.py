"""F.1107 Annex 1 as nested loops of plain Python. It shares no code with satsweep."""

import random
from math import acos, asin, atan2, cos, degrees, inf, log10, pi, radians, sin, sqrt, tan

EARTH, ORBIT = 6378.137, 42164.17


def line(x, xs, ys):
    if x <= xs[0]:
        return ys[0]
    for i in range(1, len(xs)):
        if x < xs[i]:
            return ys[i - 1] + (ys[i] - ys[i - 1]) * (x - xs[i - 1]) / (xs[i] - xs[i - 1])
    return ys[-1]


def dish(name, peak, angle):
    r = 10 ** ((peak - 7.7) / 20)
    main, g1 = peak - 0.0025 * (r * angle) ** 2, 2 + 15 * log10(r)
    if name == "f1245-sine-squared":
        edge = 15.85 * r**-0.6 if r > 100 else 39.8 * r**-0.8
        f = 10 * log10(0.9 * sin(3 * pi * angle / (2 * edge)) ** 2 + 0.1)
        if angle < edge:
            return max(main, g1 + f)
        if r > 100:
            return (32 - 25 * log10(angle) if angle < 48 else -10) + f
        return (42 - 25 * log10(angle) if angle < 48 else 0) - 5 * log10(r) + f
    if angle < 20 / r * sqrt(peak - g1):
        return main
    edge, start, back = {
        ("f699", True): (15.85 * r**-0.6, 32, -10),
        ("f699", False): (100 / r, 52 - 10 * log10(r), 10 - 10 * log10(r)),
        ("f1245", True): (12.02 * r**-0.6, 29, -13),
        ("f1245", False): (0, 39 - 5 * log10(r), -3 - 5 * log10(r)),
    }[name, r > 100]
    return g1 if angle < edge else start - 25 * log10(angle) if angle < 48 else back


def omni(peak, elevation, downtilt, k=0.7):
    s = elevation + downtilt
    x = abs(90 * s / (90 + downtilt if s >= 0 else 90 - downtilt)) / (107.6 * 10 ** (-peak / 10))
    if x < 1:
        return peak - 12 * x**2
    if x < sqrt(1.25 - log10(k + 1) / 1.2):
        return peak - 15 + 10 * log10(k + 1)
    return peak - 15 + 10 * log10(x**-1.5 + k)


def look(latitude, apart, declination=0):
    """Elevation and azimuth, from the great circle to the point below the satellite."""
    lat, apart, dec = radians(latitude), radians(apart), radians(declination)
    central = acos(min(1, sin(lat) * sin(dec) + cos(lat) * cos(dec) * cos(apart)))
    azimuth = atan2(sin(apart), cos(lat) * tan(dec) - sin(lat) * cos(apart))
    return degrees(atan2(cos(central) - EARTH / ORBIT, sin(central))), degrees(azimuth)


def separation(elevation, azimuth, other_elevation, other_azimuth):
    a, b, across = radians(elevation), radians(other_elevation), radians(azimuth - other_azimuth)
    return degrees(acos(max(-1, min(1, sin(a) * sin(b) + cos(a) * cos(b) * cos(across)))))


def refracted(e, h):
    if e < -1:
        return e
    sea, rise = 1.728 + 0.5411 * e + 0.03723 * e * e, 0.1815 + 0.06272 * e + 0.0138 * e * e
    return min(90, e + 1 / (sea + h * rise + h * h * (0.01727 + 0.008288 * e)))


def i_over_n(latitude, longitude, azimuth, elevation, satellites, **options):
    """A power ratio. `options` are named as the models' parameters; `rain` is a function."""
    get = options.get
    mask = get("pfd_mask", {"angle": [5, 25], "pfd": [-126, -116]})
    gases = get("gases", {"angle": [0], "loss": [0]})
    peak, pattern, tilt = get("peak_gain", 42), get("pattern", "f1245"), get("inclination", 0)
    area = (0.299792458 / get("frequency", 11)) ** 2 / (4 * pi)
    noise = 1.380649e-23 * 290 * 1e6 * 10 ** (get("noise_figure", 4) / 10)
    total = 0
    for satellite in satellites:
        entries = [0]
        for swing in {0, tilt, -tilt}:
            if get("inclination_moves") == "satellite":
                arrival, bearing = look(latitude, satellite - longitude, swing)
            else:
                arrival, bearing = look(
                    latitude + swing, satellite - longitude, get("declination", 0)
                )
            if get("refraction") == "p619":
                arrival = refracted(arrival, get("altitude", 0) / 1000)
            if arrival < 0:
                continue
            angle = separation(elevation, azimuth, arrival, bearing)
            if pattern == "f1336-omni":
                gain = omni(peak, arrival - elevation, get("downtilt", 0))
            else:
                gain = dish(pattern, peak, angle)
            if gain >= peak - 3:
                gain -= get("polarisation_advantage", 0)
            level = line(arrival, mask["angle"], mask["pfd"]) + gain - get("feeder_loss", 3)
            level -= line(arrival, gases["angle"], gases["loss"])
            level -= get("rain", lambda *_: 0)(arrival, angle)
            entries.append(10 ** (level / 10) * area / noise)
        total += max(entries)
    return total


def arc_separation(latitude, azimuth, elevation, steps=400):
    """By trying points all along the visible arc."""
    if (edge := EARTH / ORBIT / cos(radians(latitude))) > 1:
        return inf
    longitudes = (degrees(acos(edge)) * (2 * step / steps - 1) for step in range(steps + 1))
    return min(separation(elevation, azimuth, *look(latitude, apart)) for apart in longitudes)


def band_separation(latitude, azimuth, elevation, inclination):
    """By trying a grid of the places that inclined satellites pass through, and then finer ones."""
    places = [(apart, inclination * n / 10) for apart in range(-180, 180) for n in range(-10, 11)]
    for step in (0.2, 0.04, 0.008, 0):
        seen = ((look(latitude, *place), place) for place in places)
        angles = [(separation(elevation, azimuth, *at), place) for at, place in seen if at[0] >= 0]
        least, (apart, north) = min(angles, default=(inf, (0, 0)))
        places = [
            (apart + i * step, max(-inclination, min(inclination, north + j * step)))
            for i in range(-25, 26)
            for j in range(-25, 26)
        ]
    return least


def bearing(latitude, longitude, far_latitude, far_longitude):
    a, b, apart = radians(latitude), radians(far_latitude), radians(far_longitude - longitude)
    return degrees(atan2(sin(apart), cos(a) * tan(b) - sin(a) * cos(apart))) % 360


def next_station(latitude, longitude, azimuth, length):
    lat, az, arc = radians(latitude), radians(azimuth), length / EARTH
    far = asin(sin(lat) * cos(arc) + cos(lat) * sin(arc) * cos(az))
    east = atan2(sin(az) * sin(arc) * cos(lat), cos(arc) - sin(lat) * sin(far))
    return degrees(far), longitude + degrees(east)


def random_routes(count, area, hops, lengths, variation, trends):
    """Lists of station places, transmitter first."""
    draw = random.Random(1)
    south, north, west, east = area
    for _ in range(count):
        wanted, places = draw.randint(*hops), []
        while len(places) <= wanted:
            places = [(draw.uniform(south, north), draw.uniform(west, east))]
            trend, failures = draw.uniform(*trends), 0
            while len(places) <= wanted and failures < 32:
                azimuth = trend + draw.uniform(-variation, variation)
                place = next_station(*places[-1], azimuth, draw.uniform(*lengths))
                failures += 1
                if south <= place[0] <= north and west <= place[1] <= east:
                    places.append(place)
                    failures = 0
        yield places


def along(places, satellites, **options):
    """I/N of each receiver of one direction; a receiver faces the station before it."""
    return [
        i_over_n(*places[k], bearing(*places[k], *places[k - 1]), 0, satellites, **options)
        for k in range(1, len(places))
    ]
